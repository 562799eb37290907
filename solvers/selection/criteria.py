"""The rules that choose a tuning value. Experiments, `covlab fit` and the estimators share them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, triu

from covlab.solvers._numerics import validation
from covlab.solvers._numerics.arrays import Floats
from covlab.solvers._numerics.sparse import count_edges
from covlab.solvers.core.losses import LOSSES, deviance, edge_price
from covlab.solvers.core.result import Fit, Status
from covlab.solvers.inputs.covariance import Covariance
from covlab.solvers.registry import FAMILIES, Method

from .splits import Resample

RULES = ("cv", "cv1se", "ebic", "bic", "aic", "stars")
Trial = tuple[Sequence[Fit], Floats]
"""A resample's fits, and the factor of the samples that it held out."""


@dataclass(frozen=True)
class Score:
    """Of one grid value. NaN rules the value out, and `fault` says why."""

    value: float = np.nan
    error: float = np.nan
    """The standard error of a cross-validated loss."""
    fault: str = ""


@dataclass(frozen=True)
class Rule:
    name: str = "cv"
    folds: int = 5
    shuffle: bool = True
    loss: str | None = None
    gamma: float = 0.5
    subsamples: int = 20
    instability: float = 0.05

    def __post_init__(self) -> None:
        validation.choice("selection rule", self.name, RULES)
        validation.integer("folds", self.folds, 2)
        validation.integer("subsamples", self.subsamples, 2)
        validation.positive("instability", self.instability)
        if self.gamma != 0:
            validation.positive("gamma", self.gamma)

    @property
    def resamples(self) -> list[Resample]:
        if self.name == "stars":
            return [Resample("subsample", i, self.subsamples) for i in range(self.subsamples)]
        count = self.folds * self.name.startswith("cv")
        return [Resample("fold", i, count, self.shuffle) for i in range(count)]

    def loss_for(self, method: Method) -> str:
        return validation.choice(
            "loss", self.loss or FAMILIES[method.family].loss, LOSSES[method.estimates]
        )

    def score(
        self, method: Method, covariance: Covariance, fits: Sequence[Fit], trials: Sequence[Trial]
    ) -> list[Score]:
        """For each of `fits`, which are those on all the samples. Less is better."""
        scores = []
        for index, fit in enumerate(fits):
            others = [path[index] for path, _ in trials]
            places = ["", *(f" in {each.kind} {each.index + 1}" for each in self.resamples)]
            faults = [
                f"{each.status}{place}: {each.message}"
                for each, place in zip([fit, *others], places, strict=True)
                if each.status != Status.CONVERGED
            ]
            if faults:
                scores.append(Score(fault=faults[0]))
                continue
            matrices = [each.matrix for each in others]
            score = self._score(method, covariance, fit.matrix, matrices, [t[1] for t in trials])
            scores.append(
                score if np.isfinite(score.value) else Score(fault="not positive definite")
            )
        return scores

    def _score(
        self,
        method: Method,
        covariance: Covariance,
        matrix: csr_array,
        others: list[csr_array],
        held_out: list[Floats],
    ) -> Score:
        if self.name == "stars":
            shares = frequencies(others).data
            return Score(
                float(np.sum(2 * shares * (1 - shares)) / (covariance.p * (covariance.p - 1) / 2))
            )
        if not others:
            fit = deviance(matrix, covariance, method.estimates)
            return Score(
                fit
                + count_edges(matrix)
                * edge_price(self.name, covariance.n or 0, covariance.p, self.gamma)
            )
        losses = np.array(
            list(map(LOSSES[method.estimates][self.loss_for(method)], others, held_out))
        )
        if not np.isfinite(losses).all():
            return Score()
        return Score(float(losses.mean()), float(losses.std(ddof=1) / len(losses) ** 0.5))

    def best(self, scores: Sequence[Score]) -> int:
        """Of scores that run from the sparsest estimate to the densest."""
        values = np.array([score.value for score in scores])
        if np.isnan(values).all():
            raise ValueError(f"No grid value can be chosen. The first is {scores[0].fault}.")
        if self.name != "stars":
            return int(np.nanargmin(values))
        # The densest estimate before instability first passes its bound (Liu and others, 2010).
        stable = np.flatnonzero(
            ~np.isnan(values) & (np.fmax.accumulate(values) <= self.instability)
        )
        return int(stable[-1] if len(stable) else np.argmin(np.isnan(values)))

    def choose(self, scores: Sequence[Score]) -> int:
        best = self.best(scores)
        if self.name != "cv1se":
            return best
        limit = scores[best].value + scores[best].error
        return next(index for index, score in enumerate(scores) if score.value <= limit)


def frequencies(matrices: Sequence[csr_array]) -> csr_array:
    """For each pair above the diagonal, the share of the estimates that have it."""
    return csr_array(
        sum(triu(matrix != 0, 1, "csr").astype(float) for matrix in matrices) / len(matrices)
    )
