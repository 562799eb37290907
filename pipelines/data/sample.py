"""What a generator or a data set returns."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, field, fields, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from covlab.solvers import Covariance
from covlab.solvers._numerics import validation
from covlab.solvers._numerics.arrays import Floats
from covlab.solvers.inputs.sample_info import Coding, SampleInfo
from covlab.solvers.inputs.transformation import Candidates, Transformation, refuse_entrywise


@dataclass(frozen=True)
class Sample:
    X: Floats | Covariance
    """n x p samples, or their covariance where that is all there is."""
    precision: csr_array | None = None
    """The truth, where it is known."""
    covariance: csr_array | None = None
    """The truth, for a model whose covariance is the sparse one."""
    options: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Prior knowledge, such as `groups` and `zeros`, for the methods that have that option."""
    names: Sequence[str] | None = None
    groups: np.ndarray | None = None
    """A label for each sample, for grouped folds."""
    candidates: Candidates | None = None
    """The samples before a transformation that each fold must fit for itself."""
    cautions: Sequence[str] = ()
    classes: np.ndarray | None = None
    """A label for each sample, where each label has a network of its own. The truth is then block
    diagonal, with the labels in the order of their first samples."""
    covariates: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Numbers or labels for each sample, by name, which `data.adjust` can remove."""
    design: Floats | None = None
    """The covariates that are to be removed, as columns of numbers."""

    @property
    def info(self) -> SampleInfo:
        info = SampleInfo(self.design)
        return info if self.classes is None else info.with_classes(self.classes)

    @property
    def content(self) -> dict[str, Any]:
        """What a data set's key is made from. The fields of later releases count only if set."""
        first = {
            "X": self.X,
            "precision": self.precision,
            "covariance": self.covariance,
            "options": self.options,
            "names": self.names,
        }
        later: dict[str, Any] = {} if self.groups is None else {"groups": self.groups}
        if self.candidates:
            later["candidates"] = [self.candidates.X, astuple(self.candidates.transformation)]
        described = {"classes": self.classes, "design": self.design}
        later |= {name: value for name, value in described.items() if value is not None}
        if self.covariates:
            later["covariates"] = {k: v.astype(str) for k, v in self.covariates.items()}
        return first | later

    def adjusted(self, names: Sequence[str]) -> "Sample":
        if not names:
            return self
        for name in names:
            validation.choice("covariate for data.adjust", name, self.covariates)
        columns = {name: self.covariates[name] for name in names}
        validation.finite("The covariates", design := Coding.of(columns)(columns))
        return replace(self, design=design)

    def transformed(self, transformation: Transformation) -> "Sample":
        """The truth keeps the part that belongs to the variables that are left."""
        if not transformation:
            return self
        if isinstance(self.X, Covariance):
            raise ValueError("transform, min_present and top_variance need samples.")
        refuse_entrywise(self.options, transformation)
        X, later = transformation.within(self.classes, np.asarray(self.X, float), self.names)
        fitted = transformation.fit(
            X, transformation.present(X), self.names, self.info.of_rows(later)
        )
        kept = fitted.columns
        blocks = np.arange(len(self.info.labels) or 1)[:, None] * X.shape[1]
        places = (blocks + kept).ravel()
        precision, covariance = (
            None if truth is None else csr_array(truth)[places][:, places]
            for truth in (self.precision, self.covariance)
        )
        return replace(
            self,
            X=fitted.apply(X),
            precision=precision,
            covariance=covariance,
            names=None if self.names is None else [self.names[j] for j in kept],
            groups=None if self.groups is None else self.groups[later],
            classes=None if self.classes is None else self.classes[later],
            design=None if self.design is None else self.design[later],
            candidates=Candidates.of(X, np.ones(X.shape[1], bool), transformation),
        )

    @classmethod
    def of(cls, given: Any) -> "Sample":
        """From what a user's function returns: samples, or a dict of the fields."""
        if isinstance(given, Sample):
            return given
        given = dict(given) if isinstance(given, Mapping) else {"X": given}
        valid = [each.name for each in fields(cls) if each.name not in ("candidates", "cautions")]
        if unknown := given.keys() - valid:
            raise validation.unknown("key of a sample", min(unknown), valid)
        if "X" not in given:
            raise ValueError("A sample needs the key X.")
        if hasattr(given["X"], "columns"):
            given.setdefault("names", [str(name) for name in given["X"].columns])
        if not isinstance(given["X"], Covariance):
            given["X"] = validation.numbers("X", given["X"])
        if given.get("names") is not None:
            given["names"] = [str(name) for name in given["names"]]
        for labels in ("groups", "classes"):
            if given.get(labels) is not None:
                given[labels] = np.asarray(given[labels]).astype(str)
        covariates = dict(given.get("covariates", {}))
        given["covariates"] = {str(name): np.asarray(each) for name, each in covariates.items()}
        for name, each in [("classes", given.get("classes")), *given["covariates"].items()]:
            if each is not None and each.shape != np.shape(given["X"])[:1]:
                raise ValueError(f"A sample's {name} needs one value for each row of X.")
        return cls(**given)
