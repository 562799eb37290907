"""Estimators for scikit-learn."""

from .base import DTrace, GraphicalLasso, GroupGraphicalLasso, SparseCovariance

__all__ = ["DTrace", "GraphicalLasso", "GroupGraphicalLasso", "SparseCovariance"]
