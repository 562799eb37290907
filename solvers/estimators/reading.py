"""How an estimator reads a user's table, in `fit` and for new samples."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from covlab.solvers.inputs.coding import Coding
from covlab.solvers.inputs.covariance import Covariance
from covlab.solvers.inputs.dataset import Dataset
from covlab.solvers.inputs.margins import kind_named
from covlab.solvers.inputs.prepare import Prepared, Steps, complete_rows, prepare, rule_for_gaps
from covlab.solvers.inputs.transformation import Transformation, Transformed
from covlab.solvers.numerics import validation
from covlab.solvers.numerics.arrays import Floats, Ints, Mask

from ._covariates import listed_columns, split_off, subject_numbers, with_categories_numbered
from ._warnings import warn


@dataclass(eq=False, repr=False, kw_only=True)
class TableReader(BaseEstimator):  # type: ignore[misc]
    """The part of every estimator that checks and prepares data, and keeps track of its columns."""

    correlation: str | None = "pearson"
    missing: str | None = None
    constant: str = "error"
    transformation: str | None = None  # An attribute called transform would make it a transformer.
    min_present: float | None = None
    top_variance: int | None = None
    adjust: Any = None
    subject: Any = None
    _coding: Coding | None = field(default=None, init=False)
    _subjects: list[Any] | None = field(default=None, init=False)
    _centred: Ints | None = field(default=None, init=False)
    """The indices in `_subjects` of the subjects whose means were removed."""
    _transformed: Transformed | None = field(default=None, init=False)
    _columns: Ints | None = field(default=None, init=False)
    """The columns that the network covers, if it does not cover all."""
    _labels: list[Any] | None = field(default=None, init=False)
    """A table's column labels, of any type. `feature_names_in_` holds only strings."""

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self._missing is not None
        return tags

    @property
    def _missing(self) -> str | None:
        return rule_for_gaps(self.missing, self.correlation)

    def _prepare(self, X: Any, classes: Any = None, groups: Any = None) -> Prepared:
        """Check and prepare the user's data, and remember what new samples will need."""
        # Forget the previous fit, so that its results do not remain if this one fails.
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)
        data = self._dataset(X, groups).with_classes(classes)
        transformation = Transformation(self.transformation, self.min_present, self.top_variance)
        steps = Steps(transformation, self._missing, self.constant)
        if not data.has_samples and (self.missing is not None or self.constant != "error"):
            raise ValueError("missing and constant apply to samples, and this is a Covariance.")
        if data.has_samples and _looks_like_covariance(data.values):
            warn(  # Warn before fitting, since this may explain why the fit fails.
                f"X is square and symmetric, but it is read as {data.n} samples. If it is a "
                "covariance or correlation matrix of n samples, fit "
                "covlab.solvers.Covariance(X, n)."
            )
        prepared = prepare(data, steps)
        prepared.require_classes(data.labels)
        self._centred = prepared.centred
        self._transformed = prepared.transformed if transformation else None
        self._columns = prepared.columns if len(prepared.columns) < data.p else None
        self._centre = np.zeros(data.p)  # It covers the columns that are left out, too.
        if prepared.rows is not None and self._columns is not None and not transformation.kind:
            self._centre = column_means(data.values[prepared.rows])
        return prepared

    def _dataset(self, X: Any, groups: Any) -> Dataset:
        """Return a user's table as a `Dataset`, with its covariates and subjects split off.

        The remaining columns are checked as scikit-learn does.
        """
        labels, covariates, subjects, self._coding = getattr(X, "columns", None), None, None, None
        self._subjects = self._centred = None
        if named := self._describing(listed_columns(X, self.adjust)):
            X, columns, labels = split_off(X, **named)
            if "adjust" in named:
                self._coding = Coding.of({name: columns[name] for name in named["adjust"]})
                covariates = self._coding(columns)
            if "subject" in named:
                self._subjects = list(dict.fromkeys(columns[self.subject]))
                subjects = subject_numbers(columns[self.subject], self._subjects)
        if isinstance(X, Covariance):
            self.n_features_in_, groups = X.p, None
            if X.names is not None:
                self.feature_names_in_ = np.array(X.names, object)
        else:
            limits = {"ensure_min_samples": 2, "ensure_min_features": 2, "ensure_all_finite": False}
            X = validate_data(self, self._numbered(X), dtype=np.float64, order="C", **limits)
        if groups is not None and (groups := np.asarray(groups)).shape != (len(X),):
            raise ValueError(f"Grouped folds need a group label for each of the {len(X)} samples.")
        labels = getattr(self, "feature_names_in_", labels)
        self._labels = None if labels is None else list(labels)
        names = None if labels is None else [str(label) for label in labels]
        return Dataset(X, names, covariates, fold_groups=groups, subjects=subjects)

    def _describing(self, covariates: list[Any]) -> dict[str, list[Any]]:
        """Return the covariate and subject columns, keyed by the parameter that names them."""
        named = {"adjust": covariates, "subject": [] if self.subject is None else [self.subject]}
        return {parameter: names for parameter, names in named.items() if names}

    def _numbered(self, X: Any) -> Any:
        return with_categories_numbered(X) if kind_named(self.correlation).is_ordinal else X

    def _samples(self, X: Any) -> tuple[Floats, Mask, Floats | None]:
        """Return new samples in the network's columns, a mask of complete rows, and covariates."""
        if not (named := self._describing(list(self._coding.levels) if self._coding else [])):
            return *self._variables(X), None
        X, columns, _ = split_off(X, **named)
        samples, complete = self._variables(X)
        parts = [self._coding(columns)] if self._coding else []
        if self._centred is not None:
            numbers = subject_numbers(columns[self.subject], self._subjects or [])
            parts.append(members := 1.0 * (numbers[:, None] == self._centred))
            if (new := ~members.any(axis=1)).any():
                raise ValueError(
                    f"`fit` did not see the subject {columns[self.subject][new][0]!r}, so its mean "
                    "is unknown."
                )
        if not parts:
            return samples, complete, None
        covariates = np.hstack(parts)
        known = complete_rows(Dataset(samples[:, :0], covariates=covariates), self._missing)
        return samples, complete & known, np.nan_to_num(covariates)

    def _variables(self, X: Any) -> tuple[Floats, Mask]:
        """Check and transform new samples, and return them with a mask of the complete rows.

        Only the columns that the network covers are returned.
        """
        samples = validate_data(
            self, self._numbered(X), dtype=np.float64, reset=False, ensure_all_finite=False
        )
        # scikit-learn compares the labels only if they are strings.
        unchecked = self._labels and not hasattr(self, "feature_names_in_")
        if unchecked and hasattr(X, "columns") and list(X.columns) != self._labels:
            raise ValueError("The columns must have the labels that `fit` saw, in the same order.")
        if (fitted := self._transformed) is not None:
            samples, complete = fitted.of_new_rows(samples)
            complete_rows(Dataset(samples[Transformation(fitted.kind).lost_rows :]), self._missing)
            return samples, complete
        complete = complete_rows(Dataset(samples), self._missing)
        if self._columns is None:
            return samples, complete
        samples = samples[:, self._columns]
        return samples, complete_rows(Dataset(samples), self._missing)

    def _widened(self, matrix: Any) -> Any:
        """Return the matrix with a row and a column of zeros for each isolated variable.

        A pseudo-inverse treats a constant variable in the same way.
        """
        if (columns := self._columns) is None:
            return matrix
        shape = (self.n_features_in_, self.n_features_in_)
        if isinstance(matrix, np.ndarray):
            wide = np.zeros(shape)
            wide[np.ix_(columns, columns)] = matrix
            return wide
        entries = matrix.tocoo()
        return csr_array((entries.data, (columns[entries.row], columns[entries.col])), shape)

    def _all_names(self) -> list[Any]:
        return self._labels or list(getattr(self, "feature_names_in_", range(self.n_features_in_)))

    def _names(self) -> list[Any]:
        """Return the labels of the columns that the network covers."""
        labels = self._all_names()
        return labels if self._columns is None else [labels[j] for j in self._columns]


def column_means(X: Floats) -> Floats:
    """Return the means of the cells that are present, and 0 for an empty column."""
    return np.nansum(X, axis=0) / np.maximum(np.sum(~np.isnan(X), axis=0), 1)


def _looks_like_covariance(X: Floats) -> bool:
    is_square = X.shape[0] == X.shape[1]
    return is_square and np.allclose(X, X.T, rtol=validation.ROUNDING, atol=0, equal_nan=True)
