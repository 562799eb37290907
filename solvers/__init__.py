"""Sparse precision and covariance estimation: arrays in, certified fits out.

The names below are the public interface. The modules behind them are not.
"""

from .covariance import Covariance
from .evaluator import evaluate
from .group.layouts import block_groups, column_groups, diagonal_groups
from .path import fit_path, lambda_max
from .result import ConvergenceWarning, Evaluation, Fit, Status

__all__ = [
    "ConvergenceWarning",
    "Covariance",
    "Evaluation",
    "Fit",
    "Status",
    "block_groups",
    "column_groups",
    "diagonal_groups",
    "evaluate",
    "fit_path",
    "lambda_max",
]
