"""Sparse precision and covariance estimation: arrays in, certified fits out.

The names below are the public interface. The modules behind them are not.
"""

from . import _moved
from .core.result import ConvergenceWarning, Evaluation, Fit, Status
from .families.group.groups import block_groups, column_groups, diagonal_groups
from .inputs.covariance import Covariance
from .path import evaluate, fit_path, lambda_max

_moved.install()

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
