"""The warning that the estimators give. It is here so that only they import scikit-learn."""

from sklearn import exceptions

from covlab.solvers.core import result


class ConvergenceWarning(result.ConvergenceWarning, exceptions.ConvergenceWarning):  # type: ignore[misc]
    """A filter for covlab's category catches it, and so does one for scikit-learn's."""
