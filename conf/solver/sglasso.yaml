name: sglasso
