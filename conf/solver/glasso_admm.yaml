name: glasso_admm
