"""What was read, fitted and certified: as data for summary.json, and in words."""

from importlib.metadata import version
from typing import Any

import numpy as np

from covlab.pipelines.data.files.cleaning import Cleaned
from covlab.solvers._numerics.sparse import count_edges
from covlab.solvers.selection.criteria import Score
from covlab.solvers.selection.select import Network, Request

RULES = {  # Its name, and that of its score.
    "cv": ("cross-validation", "held-out loss"),
    "cv1se": ("cross-validation with the one-standard-error rule", "held-out loss"),
    "ebic": ("EBIC", "EBIC"),
    "bic": ("BIC", "BIC"),
    "aic": ("AIC", "AIC"),
    "stars": ("StARS", "instability"),
}


def summarise(
    source: str, cleaned: Cleaned, request: Request, why: str, network: Network
) -> dict[str, Any]:
    fit, selection = network.fit, network.selection
    scores = selection.scores or [Score(fault=each.message) for each in selection.path]
    path = [
        {"lambda": each.tuning, "edges": None if each.matrix is None else count_edges(each.matrix)}
        | {"status": str(each.status), "score": _finite(score.value)}
        | {"score_error": _finite(score.error), "fault": score.fault}
        for each, score in zip(selection.path, scores, strict=True)
    ]
    given = "lambda" if request.pairs is None else "edges"
    return {
        "file": source,
        "input": "samples"
        if cleaned.pairwise or isinstance(cleaned.data, np.ndarray)
        else "covariance",
        "samples": cleaned.n,
        "variables": len(cleaned.names),
        "left_out": cleaned.left_out,
        "notes": cleaned.notes,
        "standardized": request.standardize,
        "correlation": request.correlation,
        "method": request.method,
        "method_reason": why,
        "estimates": network.estimates,
        "selection": request.rule.name if request.selects else given,
        "lambda": fit.tuning,
        "edges": len(network.edges[2]),
        "status": str(fit.status),
        "objective": _finite(fit.objective),
        "residual": _finite(fit.residual),
        "tol": request.options["tol"],
        "positive_definite": network.smallest_eigenvalue > 0,
        "smallest_eigenvalue": network.smallest_eigenvalue,
        "warnings": network.warnings,
        "bootstrap": request.bootstrap,
        "seed": request.seed,
        "covlab": version("covlab"),
        "path": path,
        "names": cleaned.names,
    }


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def sentences(s: dict[str, Any]) -> dict[str, list[str]]:
    """The summary in words, for the terminal and the report."""
    samples = f"{s['samples']} samples" if s["samples"] else "an unknown number of samples"
    kind = "a covariance of " * (s["input"] == "covariance")
    reasons: dict[str, list[str]] = {}
    for name, reason in s["left_out"].items():
        reasons.setdefault(reason, []).append(name)
    left_out = [f"Left out as {reason}: {_listed(names)}." for reason, names in reasons.items()]
    chosen = {"lambda": "as given", "edges": "for the number of edges"}.get(s["selection"])
    chosen = chosen or f"chosen by {RULES[s['selection']][0]}"
    tuning = "k" if s["method"] == "proxdist" else "lambda"
    scale = "Standardised" if s["standardized"] else "Not standardised"
    scale += f", with {s['correlation']} correlations" * (s["correlation"] != "pearson")
    verdict = "Converged" if s["status"] == "converged" else f"Not converged ({s['status']})"
    residual = "infinite" if s["residual"] is None else f"{s['residual']:.1e}"
    definite = "positive definite" if s["positive_definite"] else "NOT positive definite"
    read = f"Read {kind}{samples} of {s['variables']} variables from {s['file']}."
    edges = f"{s['edges']} edge{'s' * (s['edges'] != 1)} at {tuning} = {s['lambda']:.4g}"
    smallest = f"its smallest eigenvalue is {s['smallest_eigenvalue']:.3g}"
    return {
        "read": [read, *s["notes"], *left_out],
        "fit": [
            f"{scale}. The method is {s['method']}, {s['method_reason']}.",
            f"{edges}, {chosen}.",
        ],
        "certificate": [
            f"{verdict}: the residual is {residual}, for a tolerance of {s['tol']:g}.",
            f"The estimate is {definite}: {smallest}.",
        ],
    }


def _listed(names: list[str]) -> str:
    return ", ".join(names[:12]) + f", and {len(names) - 12} more" * (len(names) > 12)
