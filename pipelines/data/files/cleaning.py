"""From a table to the data that is fitted: checks, transformation, gaps and constant columns."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np

from covlab.pipelines.data.checks.duplicates import duplicates, near_duplicates
from covlab.pipelines.data.checks.kinds import counts, mostly_zero, prices, wrong_way_round
from covlab.pipelines.data.checks.relations import composition, totals
from covlab.pipelines.data.finding import Finding
from covlab.solvers import Covariance
from covlab.solvers._numerics import validation
from covlab.solvers._numerics.arrays import Floats, Mask
from covlab.solvers.inputs.preparation import Preparation
from covlab.solvers.inputs.transformation import Candidates, Transformation, varies

from .header import pick
from .table import Table

Check = Callable[[Table], Finding | None]
# These may leave variables out, or choose a transformation. A new check is one more function here.
MENDING: tuple[Check, ...] = (composition, duplicates, near_duplicates, totals)
# These only warn, and the first that finds something speaks for the rest.
WARNING: tuple[Check, ...] = (wrong_way_round, prices, counts, mostly_zero)
CHECKS = [check.__name__ for check in (*MENDING, *WARNING)]
STEPS = {
    "log": "Took logarithms.",
    "log1p": "Took log(1 + x).",
    "clr": "Took log-ratios, and restored the part that centring them removes.",
    "returns": "Took log returns from each row to the next.",
    "diff": "Took differences from each row to the next.",
}


@dataclass(frozen=True)
class Cleaned:
    data: Floats | Covariance
    names: list[str]
    n: int | None
    left_out: dict[str, str]
    notes: list[str]
    findings: list[Finding]
    fold_groups: np.ndarray | None = None
    with_gaps: Floats | None = None
    """The samples behind a pairwise covariance."""
    candidates: Candidates | None = None

    @property
    def pairwise(self) -> bool:
        return self.with_gaps is not None


def by_group(table: Table) -> Iterator[tuple[str | None, Table]]:
    if table.groups is None:
        yield None, table
        return
    for label in dict.fromkeys(table.groups):
        yield label, _rows_of(table, table.groups == label)


def clean(
    table: Table,
    missing: str | None,
    correlation: str = "pearson",
    transformation: Transformation | None = None,
    skipped_checks: Collection[str] = (),
) -> Cleaned:
    """With pairwise deletion the result is a covariance, already of the kind `correlation`."""
    transformation = transformation or Transformation()
    skipped = [validation.choice("check", name, CHECKS) for name in skipped_checks]
    if table.covariance:
        return _cleaned_covariance(table, transformation)
    table, transformation = _checked(table, missing, transformation, skipped)
    candidates = Candidates.of(table.values, np.ones(len(table.names), bool), transformation)
    table = _without(table, ~transformation.present(table.values), "rarely present")
    fitted = transformation.fit(table.values, np.ones(len(table.names), bool), table.names)
    X, kept = fitted.apply(table.values), np.isin(np.arange(len(table.names)), fitted.columns)
    table = replace(_without(table, ~kept, "less variable"), values=X)
    notes = [*table.notes, *filter(None, [STEPS.get(transformation.kind or "")])]
    cleaned = Cleaned(X, table.names, len(X), table.left_out, notes, table.findings)
    if not np.isnan(X).any():
        return replace(cleaned, fold_groups=table.fold_groups, candidates=candidates)
    covariance, least = Preparation(correlation=correlation).pairwise(X, table.names)
    notes.append(
        f"Each pair uses its own samples: n = {covariance.n} on average, {least} at least."
    )
    return replace(cleaned, data=covariance, n=covariance.n, with_gaps=X)


def _checked(
    table: Table, missing: str | None, transformation: Transformation, skipped: list[str]
) -> tuple[Table, Transformation]:
    """The usable rows and columns, and the transformation that is still to be fitted to them."""
    if transformation.kind:  # The user has said what kind of data it is.
        skipped += ["composition", "prices", "counts"]
    if transformation.min_present:
        skipped += ["mostly_zero"]
    _require_rows(table)
    warnings = (check(table) for check in WARNING if check.__name__ not in skipped)
    warning = next(filter(None, warnings), None)
    later = np.arange(len(table.values)) >= transformation.lost_rows
    table = _rows_of(table, later, transformation.over_time(table.values, table.names))
    # A rare variable must not cost the others their rows. Folds may still choose a complete one.
    gappy = np.isnan(table.values).any(axis=0)
    table = _without(table, gappy & ~transformation.present(table.values), "rarely present")
    table = _without_gaps(table, missing, warning)
    _require_rows(table)
    table = _without(table, ~varies(table.values), "constant")
    for check in (*MENDING, composition):  # Without their total, shares may show their sum.
        if check.__name__ in skipped or not (finding := check(table)):
            continue
        table = _without(
            table, np.isin(table.names, finding.leave_out), finding.check.replace("_", "-")
        )
        table = replace(table, findings=[*table.findings, finding])
        if finding.transform:
            transformation = replace(transformation, kind=finding.transform)
            skipped += ["composition", "totals"]
            warning = warning if warning and warning.check not in ("prices", "counts") else None
    return replace(table, findings=[*table.findings, *filter(None, [warning])]), transformation


def _cleaned_covariance(table: Table, transformation: Transformation) -> Cleaned:
    if transformation:
        raise ValueError("--transform, --min-present and --top-variance need samples.")
    kept = table.values.diagonal() != 0
    table = _without(table, ~kept, "constant")
    covariance = Covariance(table.values[kept], table.n)
    return Cleaned(covariance, table.names, table.n, table.left_out, table.notes, table.findings)


def _without_gaps(table: Table, missing: str | None, warning: Finding | None) -> Table:
    if not (gaps := np.isnan(table.values)).any():
        return table
    incomplete = gaps.any(axis=1)
    if missing is None:
        i, j = np.argwhere(gaps)[0]
        raise ValueError(
            f"Missing cells: {gaps.sum()}, in {incomplete.sum()} of {len(gaps)} samples. The "
            f"first is {table.names[j]!r} at {table.places[i]}. Use --missing drop to leave those "
            "samples out, or --missing pairwise to use each pair's own samples."
            + (f" Also: {warning}" if warning else "")
        )
    if validation.choice("missing", missing, ("drop", "pairwise")) == "pairwise":
        return table
    note = f"Dropped {incomplete.sum()} samples with missing cells, so n = {(~incomplete).sum()}."
    return replace(_rows_of(table, np.logical_not(incomplete)), notes=[*table.notes, note])


def _require_rows(table: Table) -> None:
    if (n := len(table.values)) < 2:
        raise ValueError(" ".join([f"At least two samples are needed, not {n}.", *table.notes]))
    _require_variables(table)


def _require_variables(table: Table) -> None:
    if (p := len(table.names)) < 2:
        lost = [f" {name[:60]!r} is left out as {why}." for name, why in table.left_out.items()]
        raise ValueError(f"At least two numeric variables are needed, not {p}.{''.join(lost[:5])}")


def _rows_of(table: Table, kept: Mask, values: Floats | None = None) -> Table:
    return replace(
        table,
        values=table.values[kept] if values is None else values,
        places=pick(table.places, kept),
        fold_groups=None if table.fold_groups is None else table.fold_groups[kept],
    )


def _without(table: Table, unwanted: Mask, reason: str) -> Table:
    if not unwanted.any():
        return table
    left_out = table.left_out | dict.fromkeys(pick(table.names, unwanted), reason)
    names = pick(table.names, ~unwanted)
    table = replace(table, values=table.values[:, ~unwanted], names=names, left_out=left_out)
    _require_variables(table)
    return table
