"""Estimators for scikit-learn, which standardise, choose lambda, and report in the data's units."""

from .covariance import SparseCovariance
from .group import GroupGraphicalLasso
from .precision import DTrace, GraphicalLasso

__all__ = ["DTrace", "GraphicalLasso", "GroupGraphicalLasso", "SparseCovariance"]
