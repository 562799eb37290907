# The Bayesian information criterion.
name: bic
