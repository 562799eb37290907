"""How well an estimate fits: losses on held-out samples, and the information criteria."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import solve_triangular
from scipy.sparse import csr_array

from covlab.solvers._numerics.arrays import Floats
from covlab.solvers._numerics.cholesky import cholesky, log_determinant
from covlab.solvers.inputs.covariance import Covariance


def dtrace_loss(matrix: csr_array, factor: Floats) -> float:
    return float(np.sum((matrix @ factor) ** 2) / 2 - matrix.trace())


def likelihood_loss(matrix: csr_array, factor: Floats) -> float:
    """Infinite for an estimate that is not positive definite."""
    return float(np.vdot(matrix @ factor, factor) - log_determinant(matrix))


def frobenius_loss(matrix: csr_array, factor: Floats) -> float:
    """|C - S|^2, without forming S."""
    cross = np.vdot(matrix @ factor, factor)
    return float(np.sum(matrix.data**2) - 2 * cross + np.sum((factor.T @ factor) ** 2))


def entropy_loss(matrix: csr_array, factor: Floats) -> float:
    """logdet C + tr(inv(C) S): the entropy loss but for -logdet S, which a small fold lacks."""
    lower, logdet = cholesky(matrix.toarray())
    if np.isinf(logdet):
        return np.inf
    return float(logdet + np.sum(solve_triangular(lower, factor, lower=True) ** 2))


# By what is estimated. Each takes an estimate and the factor of the held-out covariance.
LOSSES: dict[str, dict[str, Callable[[csr_array, Floats], float]]] = {
    "precision": {"dtrace": dtrace_loss, "likelihood": likelihood_loss},
    "covariance": {"frobenius": frobenius_loss, "entropy": entropy_loss},
}


def deviance(matrix: csr_array, covariance: Covariance, estimates: str) -> float:
    """Minus twice the Gaussian log-likelihood, without its constant."""
    if covariance.n is None:
        raise ValueError("An information criterion needs n: give Covariance(S, n).")
    if estimates == "precision" and "matrix" in vars(covariance):  # S may have no factor.
        return covariance.n * float(
            matrix.multiply(covariance.matrix).sum() - log_determinant(matrix)
        )
    loss = likelihood_loss if estimates == "precision" else entropy_loss
    return covariance.n * loss(matrix, covariance.root)


def edge_price(criterion: str, n: int, p: int, gamma: float = 0.5) -> float:
    """What AIC, BIC, or Foygel and Drton's extended BIC adds to the deviance for each edge."""
    return float({"aic": 2, "bic": np.log(n), "ebic": np.log(n) + 4 * gamma * np.log(p)}[criterion])
