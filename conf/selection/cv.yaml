# K-fold cross-validation.
name: cv
folds: 5
