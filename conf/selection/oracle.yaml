# The best value of selection.metric, which knows the truth.
name: oracle
