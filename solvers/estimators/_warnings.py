"""The warnings that the estimators give. They are here so that only they import scikit-learn."""

import inspect
import warnings

from sklearn import exceptions

from covlab.solvers.core import result


class ConvergenceWarning(result.ConvergenceWarning, exceptions.ConvergenceWarning):  # type: ignore[misc]
    """A filter for covlab's category catches it, and so does one for scikit-learn's."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Point at the user's line that called the estimator."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
