"""The graphical lasso with hidden variables: a sparse matrix minus one of low rank."""
