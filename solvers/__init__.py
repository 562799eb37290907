"""Sparse precision and covariance estimation: arrays in, certified fits out.

The names below are the public interface. The modules behind them are not.
"""

from .covariance import Covariance
from .evaluator import evaluate
from .path import fit_path, lambda_max
from .result import ConvergenceWarning, Evaluation, Fit, Status

__all__ = [
    "ConvergenceWarning",
    "Covariance",
    "Evaluation",
    "Fit",
    "Status",
    "evaluate",
    "fit_path",
    "lambda_max",
]
