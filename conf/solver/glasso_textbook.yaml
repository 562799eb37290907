name: glasso_textbook
