"""Numerical helpers that know nothing of covariance estimation."""
