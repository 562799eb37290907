"""Estimators for scikit-learn, which choose the edges and report in the data's units."""

from .covariance import SparseCovariance
from .edge_tests import EdgeTests
from .group import GroupGraphicalLasso
from .joint import JointGraphicalLasso
from .latent import LatentGraphicalLasso
from .precision import DTrace, GraphicalLasso

__all__ = [
    "DTrace",
    "EdgeTests",
    "GraphicalLasso",
    "GroupGraphicalLasso",
    "JointGraphicalLasso",
    "LatentGraphicalLasso",
    "SparseCovariance",
]
