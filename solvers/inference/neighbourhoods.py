"""Each variable's likely neighbours, and the number of common factors that go with them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, diags_array

from covlab.solvers.core.result import Fit
from covlab.solvers.families.neighbourhood.problem import universal_lambda
from covlab.solvers.inputs.covariance import Covariance
from covlab.solvers.numerics.arrays import Floats, Ints
from covlab.solvers.numerics.threads import thread_pool
from covlab.solvers.path import solve_path
from covlab.solvers.settings import Settings

from . import _pair_kernels as kernels
from .factors import Factors, leading_components
from .scores import Scores, unit_rows

CERTAIN = 50  # No sparse graph gives a component this large that is spread over many variables.


@dataclass(frozen=True)
class Conditioning:
    """What a test holds fixed: the two variables' neighbours, and the factors."""

    scores: Scores
    factors: Factors
    strengths: csr_array
    """Row j is positive at j's neighbours. If they are too many for n, the weakest are left out."""

    def with_neighbours(self, strengths: csr_array) -> "Conditioning":
        return Conditioning(self.scores, self.factors, strengths)

    def of(self, scores: Scores) -> "Conditioning":
        """The same neighbours and factors, for other scores of the same variables."""
        factors = replace(self.factors, F=self.factors.V.T @ scores.Z)
        return Conditioning(scores, factors, self.strengths)

    @property
    def degrees(self) -> float:
        """Those of a typical pair's test."""
        n, neighbours = self.scores.n, 2 * self.strengths.nnz / len(self.scores.Z)
        return max(n - 3 - len(self.factors) - neighbours, n / 3)

    @cached_property
    def _arguments(self) -> tuple[Floats, Floats, Floats, Ints, Ints]:
        entries, p = self.strengths.tocoo(), len(self.scores.Z)
        indices = entries.col[np.lexsort((-entries.data, entries.row))].astype(np.int64)
        indptr = np.append(0, np.cumsum(np.bincount(entries.row, minlength=p)))
        return self.scores.Z, self.factors.V, self.factors.F, indptr, indices

    @cached_property
    def residuals(self) -> Floats:
        """Each variable's residual on its own neighbours and the factors, as a row of length 1."""
        everyone = np.arange(len(self.scores.Z))
        return kernels.residuals(*self._arguments, everyone, self.scores.n // 3)

    def partial_correlations(self, rows: Ints, cols: Ints) -> Floats:
        arguments, most = self._arguments, self.scores.n // 3
        with thread_pool() as threads:
            parts = threads.map(
                lambda k: kernels.partial_correlations(*arguments, rows[k], cols[k], most),
                np.array_split(np.arange(len(rows)), 8 * threads.size),
            )
        return np.concatenate(parts, axis=1)

    def extended_bic(self) -> float:
        """Of all the variables' regressions together. An edge is in two of them."""
        Z, n, p = self.scores.Z, self.scores.n, len(self.scores.Z)
        unexplained = np.maximum(np.einsum("ij,ij->i", self.residuals, Z) ** 2, 1e-10)
        edges, loadings = self.strengths.nnz / 2, len(self.factors) * p
        return float(
            n * np.log(unexplained).sum() + np.log(n * p**2) * edges + np.log(n) * loadings
        )


def find_neighbourhoods(
    scores: Scores, factors: int | None, tol: float
) -> tuple[Conditioning, Fit]:
    """Regress each variable on the others. Returns their neighbours, and the lassos' fit.

    A large component may be a common factor, or just a well-connected part of the graph. So unless
    `factors` gives their number, a few numbers are tried, and the extended BIC decides.
    """
    if scores.noise is None:
        return _search(scores, factors, tol)
    # Polychoric and pairwise correlations are noisy enough to feign neighbours and factors. The
    # plain ones are steadier, but in them a hub that is poorly observed feigns a factor too.
    found, fit = _search(scores.plain, factors, tol)
    if factors is None and len(found.factors):
        count = min(len(found.factors), len(_search(scores, None, tol)[0].factors))
        found, fit = regress(scores.plain, found.factors.first(count), tol)
    return found.of(scores), fit


def _search(scores: Scores, factors: int | None, tol: float) -> tuple[Conditioning, Fit]:
    components = leading_components(scores.Z, scores.n, factors)
    counts = {len(components)}
    sizes = components.eigenvalues
    certain = int(np.sum(sizes > CERTAIN))
    if factors is None and not (certain and len(scores.Z) > 2000):  # There, one fit is dear enough.
        gaps = sizes / np.append(sizes[1:], components.noise)
        counts |= {max(count, certain) for count in (0, *(np.argsort(-gaps)[:2] + 1))}
    tried = [regress(scores, components.first(count), tol) for count in sorted(counts)]
    return tried[0] if len(tried) == 1 else min(tried, key=lambda each: each[0].extended_bic())


def regress(scores: Scores, factors: Factors, tol: float) -> tuple[Conditioning, Fit]:
    settings = Settings.parse("nodewise", {"tol": tol, "symmetrize": False})
    problem = settings.problem(Covariance.from_factor(unit_rows(factors.removed_from(scores.Z))))
    (fit,) = solve_path(problem, settings, np.array([universal_lambda(scores.n, len(scores.Z))]))
    assert fit.matrix is not None
    diagonal = fit.matrix.diagonal()
    coefficients = diags_array(1 / diagonal) @ abs(fit.matrix.T - diags_array(diagonal))
    return Conditioning(scores, factors, csr_array(coefficients)), fit
