# The extended BIC of each graph's unpenalised refit.
name: refit
