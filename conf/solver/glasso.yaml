name: glasso
