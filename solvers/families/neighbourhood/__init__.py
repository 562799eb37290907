"""Neighbourhood regression: each variable on all the others, by the scaled lasso."""
