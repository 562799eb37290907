"""From data to one chosen network. `covlab fit` and the estimators both come here."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array, triu

from covlab.solvers._numerics import validation
from covlab.solvers._numerics.arrays import Floats, Ints
from covlab.solvers._numerics.sparse import count_edges, scale_both_sides, smallest_eigenvalue
from covlab.solvers.core.result import Fit, Status
from covlab.solvers.inputs.covariance import Covariance, as_covariance
from covlab.solvers.inputs.preparation import Preparation
from covlab.solvers.inputs.rank import CORRELATIONS, normal_scores
from covlab.solvers.path import checked_grid
from covlab.solvers.settings import Settings

from .criteria import Rule
from .runner import LocalRunner, Path, Runner, Selection, bootstrap, select
from .target_edges import search_edges


@dataclass(frozen=True)
class Request:
    """The value is `tuning`, or else the one that gives `pairs`, or else `rule`'s choice."""

    method: str
    options: Mapping[str, Any] = field(default_factory=dict)
    tuning: float | None = None
    pairs: int | None = None
    rule: Rule = field(default_factory=Rule)
    grid: Any = None
    standardize: bool = True
    correlation: str = "pearson"
    repair: bool = False
    bootstrap: int = 0
    seed: int = 0

    def __post_init__(self) -> None:
        validation.choice("correlation", self.correlation, CORRELATIONS)
        validation.flag("standardize", self.standardize)
        validation.integer("bootstrap", self.bootstrap, 0)
        validation.integer("seed", self.seed, 0)
        if self.pairs is not None:
            validation.integer("The number of edges", self.pairs, 0)
            if self.tuning is not None:
                raise ValueError("Give a tuning value or a number of edges, not both.")
        if self.tuning is not None and len(checked_grid(self.tuning)) != 1:
            raise ValueError("The tuning value must be one number. Several are a grid.")

    @property
    def selects(self) -> bool:
        return self.tuning is None and self.pairs is None

    @property
    def preparation(self) -> Preparation:
        ranked = self.correlation in ("spearman", "kendall")
        return Preparation(self.standardize, 0, self.correlation if ranked else "pearson")


@dataclass(frozen=True)
class Network:
    selection: Selection
    """Its fits are on the scale that was solved."""
    estimates: str
    scales: Floats
    """Each variable's unit on that scale."""
    frequencies: csr_array | None
    warnings: list[str]

    @property
    def fit(self) -> Fit:
        return self.selection.fit

    @property
    def solved(self) -> csr_array:
        assert self.fit.matrix is not None
        return self.fit.matrix

    @cached_property
    def matrix(self) -> csr_array:
        """The estimate in the data's own units."""
        return scale_both_sides(
            self.solved, self.scales ** (-1 if self.estimates == "precision" else 1)
        )

    @cached_property
    def dense(self) -> Floats:
        validation.memory("A dense estimate", len(self.scales), 1)
        return self.matrix.toarray()

    @cached_property
    def inverse(self) -> Floats:
        validation.memory("The inverse", len(self.scales), 3)
        inverse = np.linalg.inv(self.solved.toarray())
        units = self.scales ** (1 if self.estimates == "precision" else -1)
        return (inverse + inverse.T) / 2 * np.outer(units, units)

    @cached_property
    def smallest_eigenvalue(self) -> float:
        return smallest_eigenvalue(self.solved)

    @cached_property
    def edges(self) -> tuple[Ints, Ints, Floats]:
        """Each pair once, strongest first, with its partial correlation or its correlation."""
        diagonal = np.abs(self.solved.diagonal())
        pairs = triu(
            scale_both_sides(self.solved, np.where(diagonal > 0, diagonal, 1) ** -0.5), 1, "coo"
        )
        order = np.argsort(-np.abs(pairs.data), kind="stable")
        sign = -1 if self.estimates == "precision" else 1
        return pairs.row[order], pairs.col[order], sign * pairs.data[order]

    def to_pandas(self, names: Any) -> Any:
        import pandas as pd

        (rows, cols, weights), names = self.edges, np.asarray(names, object)
        table = pd.DataFrame({"source": names[rows], "target": names[cols], "weight": weights})
        if self.frequencies is not None:
            table["frequency"] = self.frequencies[rows, cols] if len(rows) else weights
        return table

    def to_networkx(self, names: Any) -> Any:
        import networkx

        graph = networkx.Graph()
        graph.add_nodes_from(names)
        edges = self.to_pandas(names).to_dict("records")
        graph.add_edges_from((edge.pop("source"), edge.pop("target"), edge) for edge in edges)
        return graph


def find_network(
    data: Floats | Covariance,
    request: Request,
    names: list[str] | None = None,
    callback: Callable[[Fit], None] = lambda fit: None,
    make_runner: Callable[[Floats], Runner] | None = None,
) -> Network:
    """`tick` hears of each fit. `make_runner` may take the resamples elsewhere."""
    settings = Settings.parse(request.method, request.options)
    if settings.problem_options.get("symmetrize") is False:
        raise ValueError("A network needs a symmetric estimate, so symmetrize cannot be False.")
    runner: Runner
    if isinstance(data, Covariance):
        _check_needs_no_samples(request)
        data.names = names or data.names
        deviations, runner = np.sqrt(data.variances), lambda resamples, values: []
        covariance = as_covariance(data, request.standardize, 0, request.repair)
    else:
        deviations = np.sqrt(Covariance.from_samples(data, names=names).variances)
        if request.correlation == "nonparanormal":
            data = normal_scores(data)
            data *= deviations / data.std(axis=0)
        covariance = request.preparation.whole(data, names)
        runner = LocalRunner(data, request.preparation, settings, request.seed, callback)
        runner = make_runner(data) if make_runner else runner
    selection = _selection(Path(covariance, settings, callback), request, runner)
    fit, warnings, frequencies = selection.fit, list(selection.warnings), None
    if fit.matrix is None:
        raise covariance.indefinite() or ValueError(
            f"There is no estimate at {fit.tuning:g}: {fit.message}."
        )
    if fit.status != Status.CONVERGED:
        warnings.append(f"The fit did not converge ({fit.status}): {fit.message}.")
    if request.bootstrap:
        frequencies, lost = bootstrap(runner, fit.tuning, request.bootstrap)
        warnings += lost
    scales = deviations if request.standardize else np.ones_like(deviations)
    return Network(selection, settings.method.estimates, scales, frequencies, warnings)


def _check_needs_no_samples(request: Request) -> None:
    resampled = request.selects and request.rule.resamples
    needs = {
        "Cross-validation": resampled and request.rule.name != "stars",
        "StARS": resampled,
        "The bootstrap": request.bootstrap,
        f"The {request.correlation} correlation": request.correlation != "pearson",
    }
    for who in filter(needs.get, needs):
        raise ValueError(f"{who} needs samples, and this data is a covariance. EBIC needs only n.")


def _selection(path: Path, request: Request, runner: Runner) -> Selection:
    if request.tuning is not None:
        return Selection(path(checked_grid(request.tuning)), 0)
    if request.pairs is None:
        grid = None if request.grid is None else checked_grid(request.grid)
        return select(path, request.rule, runner, grid)
    best, *others = search_edges(path.problem, path.settings, request.pairs, callback=path.callback)
    fits = sorted([best, *others], key=lambda fit: -fit.tuning)
    found = None if best.matrix is None else count_edges(best.matrix)
    missed = (
        f"No tuning value was found that gives {request.pairs} edges. The nearest gives {found}."
    )
    index = next(index for index, fit in enumerate(fits) if fit is best)
    return Selection(fits, index, warnings=[missed] * (found != request.pairs))
