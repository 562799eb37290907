"""A metric of the user's own: `function(estimate, truth, **params)`, named by `_target_`."""

from collections.abc import Mapping
from dataclasses import dataclass
from inspect import signature
from numbers import Real
from typing import Any

import numpy as np

from covlab.pipelines.config.targets import function_named, load_code
from covlab.pipelines.config.user_calls import user_call
from covlab.solvers._numerics import validation

from .estimate import Estimate

KEYS = ("_target_", "name", "params", "sparse", "files")


@dataclass(frozen=True)
class UserMetric:
    name: str
    target: str
    code: Mapping[str, str]
    params: Mapping[str, Any]
    sparse: bool
    """Whether it takes sparse arrays."""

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
            signature(function).bind(None, None, **self._keywords(function, None))
        except TypeError as error:
            raise ValueError(f"{target} must take (estimate, truth, **params): {error}.") from None
        return self

    def identity(self) -> Any:
        return [self.name, self.target, self.code, self.params, self.sparse]

    def __call__(self, estimate: Estimate, seed: np.random.SeedSequence) -> float:
        """It gets copies, so that it cannot change what the other metrics see."""
        matrices = [estimate.matrix, estimate.truth.matrix if estimate.truth.known else None]
        if not self.sparse:
            validation.memory(f"The metric {self.name}, without sparse: true,", estimate.p, 2)
        given = [m if m is None else m.copy() if self.sparse else m.toarray() for m in matrices]
        with user_call(self.target, self.code, seed) as (function, _):
            value = function(*given, **self._keywords(function, estimate.covariance))
        if not isinstance(value, Real | np.bool_):
            raise ValueError(f"{self.target} must return one number, not {type(value).__name__}.")
        return float(value)

    def _keywords(self, function: Any, covariance: Any) -> dict[str, Any]:
        wanted = "covariance" in signature(function).parameters
        return {**self.params, "covariance": covariance} if wanted else dict(self.params)
