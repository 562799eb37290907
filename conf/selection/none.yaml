# Fit the whole grid, and choose nothing.
name: none
