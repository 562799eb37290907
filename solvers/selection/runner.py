"""Fitting the resamples that a criterion or the bootstrap asks for."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

from covlab.solvers._numerics.arrays import Floats
from covlab.solvers.core.result import Fit
from covlab.solvers.inputs.preparation import Preparation
from covlab.solvers.inputs.sample_info import NO_INFO, SampleInfo
from covlab.solvers.inputs.transformation import Candidates
from covlab.solvers.path import WarmPath
from covlab.solvers.settings import Settings

from .criteria import Trial
from .splits import Resample


class Runner(Protocol):
    """Fits each resample at these grid values. `covlab fit` has one that uses a cluster."""

    def __call__(self, resamples: Sequence[Resample], values: Floats) -> list[Trial]: ...

    def using(self, options: Mapping[str, Any]) -> "Runner":
        """A runner for the same method with these options."""


@dataclass
class LocalRunner:
    """Fits in this process. Each fold's solver is kept, so that it starts warm at the next call."""

    X: Floats
    groups: Any
    preparation: Preparation
    settings: Settings
    seed: int
    callback: Callable[[Fit], None]
    candidates: Candidates | None = None
    info: SampleInfo = NO_INFO
    folds: dict[Resample, tuple[WarmPath, Floats]] = field(default_factory=dict)

    def __call__(self, resamples: Sequence[Resample], values: Floats) -> list[Trial]:
        trials: list[Trial] = []
        for resample in resamples:
            path, held_out = self.folds.get(resample) or self._start(resample)
            if resample.kind == "fold":  # The other kinds are too many to keep.
                self.folds[resample] = path, held_out
            trials.append((path(values), held_out))
        return trials

    def using(self, options: Mapping[str, Any]) -> "LocalRunner":
        return replace(self, settings=Settings.parse(self.settings.name, options), folds={})

    def _start(self, resample: Resample) -> tuple[WarmPath, Floats]:
        rows = resample.rows(len(self.X), resample.rng(self.seed), self.groups, self.info.classes)
        # Counts of edges over resamples need the same variables in all, and a fold's loss does not.
        own = self.candidates if resample.kind == "fold" else None
        covariance, held_out = self.preparation.split(
            own.in_fold(rows[0], self.info) if own else self.X, *rows, self.info
        )
        return WarmPath(covariance, self.settings, self.callback), held_out
