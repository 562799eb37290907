"""A metric of the user's own: `function(estimate, truth, **params)`, named by `_target_`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from inspect import signature
from numbers import Real
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from covlab.pipelines.config.targets import function_named, load_code
from covlab.pipelines.config.user_calls import user_call
from covlab.solvers.numerics import memory, validation

from .estimate import Estimate
from .matrices import Unknown

KEYS = ("_target_", "name", "params", "sparse", "files")
OF_TEST_ROWS = {"test", "test_classes"}


@dataclass(frozen=True)
class UserMetric:
    name: str
    target: str
    code: Mapping[str, str]
    params: Mapping[str, Any]
    sparse: bool
    """Whether the function takes sparse arrays."""

    @classmethod
    def of(cls, config: Mapping[str, Any]) -> "UserMetric":
        if unknown := config.keys() - set(KEYS):
            raise validation.unknown("key of a metric", min(unknown), KEYS)
        if "_target_" not in config:
            raise ValueError("A metric of your own needs a _target_, its function.")
        target, params = str(config["_target_"]), config.get("params") or {}
        if not isinstance(files := config.get("files") or [], list):
            raise ValueError(f"The files of the metric {target} must be a list.")
        code, name = load_code(target, files), str(config.get("name") or target.rpartition(".")[2])
        if not name.isidentifier():
            raise ValueError(f"The metric's name {name!r} may hold letters, digits and _ only.")
        self = cls(
            name, target, code, params, validation.flag("sparse", config.get("sparse", False))
        )
        function = function_named(target)
        try:
            signature(function).bind(None, None, **(dict(params) | dict.fromkeys(self.asked)))
        except TypeError as error:
            raise ValueError(f"{target} must take (estimate, truth, **params): {error}.") from None
        return self

    @cached_property
    def asked(self) -> dict[str, bool]:
        """The function's parameters that covlab fills, each with whether it is optional.

        Apart from `covariance`, covlab leaves a parameter alone if `params` sets it, or if it has a
        default other than None.
        """
        parameters = list(signature(function_named(self.target)).parameters.values())
        return {
            parameter.name: parameter.default is None
            for place, parameter in enumerate(parameters)
            if parameter.name == "covariance"
            or (
                place >= 2
                and parameter.name in SUPPLIED.keys() - self.params.keys()
                and (parameter.default is None or parameter.default is parameter.empty)
            )
        }

    @property
    def sees_test_rows(self) -> bool:
        return bool(self.asked.keys() & OF_TEST_ROWS)

    @property
    def needs_test_rows(self) -> bool:
        return any(not self.asked.get(name, True) for name in OF_TEST_ROWS)

    @property
    def takes_any_kind(self) -> bool:
        """Whether the metric is comparable between precision and covariance estimates."""
        return bool(self.asked.keys() & {"precision", "estimates"})

    def identity(self) -> Any:
        return [self.name, self.target, self.code, self.params, self.sparse]

    def __call__(self, estimate: Estimate, seed: np.random.SeedSequence) -> float:
        if not self.sparse:
            memory.require(f"The metric {self.name}, without sparse: true,", estimate.p, 2)
        matrix, (truth, fault) = estimate.matrix, _truth(estimate)
        keywords = dict(self.params)
        for name, is_optional in self.asked.items():
            try:
                keywords[name] = self._given(SUPPLIED[name](estimate))
            except Unknown:
                if not is_optional:
                    raise
        with user_call(self.target, self.code, seed) as (function, _):
            value = function(self._given(matrix), self._given(truth), **keywords)
        if not isinstance(value, Real | np.bool_):
            raise ValueError(f"{self.target} must return one number, not {type(value).__name__}.")
        if fault and np.isnan(float(value)):
            raise fault
        return float(value)

    def _given(self, value: Any) -> Any:
        """Return a copy of an array, so that the function cannot change what other metrics see."""
        if isinstance(value, csr_array):
            return value.copy() if self.sparse else value.toarray()
        return value.copy() if isinstance(value, np.ndarray) else value


def _truth(estimate: Estimate) -> tuple[csr_array | None, Unknown | None]:
    """Return the true matrix, if there is one, and the error that computing it raised, if any.

    A truth that cannot be inverted is filled with NaN, so that a metric that ignores it still
    works.
    """
    if not estimate.truths.known:
        return None, None
    try:
        return estimate.truth, None
    except Unknown as fault:
        return csr_array(np.full((estimate.p, estimate.p), np.nan)), fault


def _test_classes(estimate: Estimate) -> np.ndarray | None:
    test = estimate.test
    return None if test.classes is None else np.array(test.labels)[test.classes]


SUPPLIED: dict[str, Callable[[Estimate], Any]] = {
    "covariance": lambda estimate: estimate.covariance,
    "precision": lambda estimate: estimate.precision,
    "estimates": lambda estimate: estimate.kind,
    "tuning": lambda estimate: estimate.fit.tuning,
    "test": lambda estimate: estimate.test.rows,
    "test_classes": _test_classes,
}
"""The arguments that covlab supplies to a metric that has a parameter of the same name."""
