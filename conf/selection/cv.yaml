# K-fold cross-validation.
name: cv
