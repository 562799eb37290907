"""Sparse covariance matrices, whose zeros are marginal independences."""
