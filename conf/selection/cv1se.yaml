# The sparsest estimate within a standard error of the best in cross-validation.
name: cv1se
