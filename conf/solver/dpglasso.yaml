name: dpglasso
