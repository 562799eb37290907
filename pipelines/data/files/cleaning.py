"""From a table to the data that is fitted: checks, transformation, gaps and constant columns."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from covlab.pipelines.data.checks.duplicates import duplicates, near_duplicates
from covlab.pipelines.data.checks.kinds import counts, mostly_zero, prices, wrong_way_round
from covlab.pipelines.data.checks.relations import composition, totals
from covlab.pipelines.data.finding import Finding
from covlab.solvers import Covariance
from covlab.solvers._numerics import validation
from covlab.solvers._numerics.arrays import Floats, Mask
from covlab.solvers.inputs.covariance import CovarianceSet
from covlab.solvers.inputs.preparation import Preparation, shared_rows
from covlab.solvers.inputs.sample_info import NO_INFO, SampleInfo, is_missing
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
    data: Floats | Covariance | CovarianceSet
    names: list[str]
    n: int | None
    left_out: dict[str, str]
    notes: list[str]
    findings: list[Finding]
    fold_groups: np.ndarray | None = None
    with_gaps: Floats | None = None
    """The samples behind a pairwise covariance."""
    candidates: Candidates | None = None
    info: SampleInfo = NO_INFO

    @property
    def samples(self) -> Any:
        """The samples, which may have NaN; or the covariance, if the file held one."""
        return self.data if self.with_gaps is None else self.with_gaps

    @property
    def pairwise(self) -> bool:
        return self.with_gaps is not None


def labelled(table: Table) -> Table:
    """Without the samples that lack a label for --group-by or --split-by."""
    columns = [labels for labels in (table.groups, table.fold_groups) if labels is not None]
    if not (lacking := np.any([is_missing(labels) for labels in columns], axis=0)).any():
        return table
    note = f"Dropped {lacking.sum()} samples without a label."
    table = replace(_rows_of(table, np.logical_not(lacking)), notes=[*table.notes, note])
    _require_rows(table)
    return table


def by_group(table: Table) -> Iterator[tuple[str | None, Table]]:
    if table.groups is None:
        yield None, table
        return
    for label in dict.fromkeys(table.groups):
        yield label, replace(_rows_of(table, table.groups == label), groups=None)


def clean(
    table: Table,
    missing: str | None,
    correlation: str = "pearson",
    transformation: Transformation | None = None,
    skipped_checks: Collection[str] = (),
) -> Cleaned:
    """With pairwise deletion the result is a covariance, already of the kind `correlation`.

    A polychoric correlation takes the samples with their gaps. The table's groups, if it still has
    any, are classes, which get the same variables.
    """
    preparation = Preparation(correlation=correlation)
    missing = missing or ("pairwise" if preparation.takes_gaps else None)
    transformation = transformation or Transformation()
    skipped = [validation.choice("check", name, CHECKS) for name in skipped_checks]
    if table.covariance:
        return _cleaned_covariance(table, transformation)
    table, transformation, rare = _checked(table, missing, transformation, skipped)
    candidates = Candidates.of(table.values, np.ones(len(table.names), bool), transformation)
    table = _without(table, np.isin(table.names, rare), "rarely present")
    info = SampleInfo(table.covariates)
    info = info if table.groups is None else info.with_classes(table.groups)
    fitted = transformation.fit(table.values, np.ones(len(table.names), bool), table.names, info)
    X, kept = fitted.apply(table.values), np.isin(np.arange(len(table.names)), fitted.columns)
    table = replace(_without(table, ~kept, "less variable"), values=X)
    notes = [*table.notes, *filter(None, [STEPS.get(transformation.kind or "")])]
    found = table.left_out, notes, table.findings, table.fold_groups
    cleaned = Cleaned(X, table.names, len(X), *found, info=info)
    if not np.isnan(X).any():
        return replace(cleaned, candidates=candidates)
    n, least = shared_rows(X, table.names)
    notes.append(f"Each pair uses its own samples: n = {n} on average, {least} at least.")
    if preparation.takes_gaps:
        return cleaned

    def pairwise(rows: Any, own: SampleInfo) -> Covariance:
        return preparation.pairwise(X[rows], table.names, own.covariates)[0]

    data = CovarianceSet(info.map(pairwise)) if info.labels else pairwise(slice(None), info)
    return replace(cleaned, data=data, n=n, with_gaps=X, fold_groups=None)


def _checked(
    table: Table, missing: str | None, transformation: Transformation, skipped: list[str]
) -> tuple[Table, Transformation, list[str]]:
    """Return the usable rows and columns, and the transformation that is still to be fitted.

    Also return the variables that were rarely present, before any row was dropped.
    """
    if transformation.kind:  # The user has said what kind of data it is.
        skipped += ["composition", "prices", "counts"]
    if transformation.min_present:
        skipped += ["mostly_zero"]
    _require_rows(table)
    warnings = (check(table) for check in WARNING if check.__name__ not in skipped)
    warning = next(filter(None, warnings), None)
    steps, later = transformation.within(table.groups, table.values, table.names)
    is_rare = ~transformation.present(steps)
    rare, table = (
        pick(table.names, is_rare),
        _with_covariates(_rows_of(table, later, steps), missing),
    )
    # A rare variable must not cost the others their rows. Folds may still choose a complete one.
    gappy = np.isnan(table.values).any(axis=0)
    table = _without(table, gappy & is_rare, "rarely present")
    table = _without_gaps(table, missing, warning)
    _require_rows(table)
    table = _without(table, ~varies(table.values), "constant")
    if table.groups is not None:
        varying = [varies(table.values[table.groups == label]) for label in set(table.groups)]
        table = _without(table, ~np.logical_and.reduce(varying), "constant in a group")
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
    findings = [*table.findings, *filter(None, [warning])]
    return replace(table, findings=findings), transformation, rare


def _cleaned_covariance(table: Table, transformation: Transformation) -> Cleaned:
    if transformation:
        raise ValueError("--transform, --min-present and --top-variance need samples.")
    kept = table.values.diagonal() != 0
    table = _without(table, ~kept, "constant")
    covariance = Covariance(table.values[kept], table.n)
    return Cleaned(covariance, table.names, table.n, table.left_out, table.notes, table.findings)


def _with_covariates(table: Table, missing: str | None) -> Table:
    """A sample that lacks a covariate cannot be adjusted."""
    if table.covariates is None or not (lacking := np.isnan(table.covariates).any(axis=1)).any():
        return table
    if missing is None:
        raise ValueError(
            f"Samples that lack a covariate: {lacking.sum()}. The first is at "
            f"{table.places[int(lacking.argmax())]}. Use --missing drop to leave them out."
        )
    note = f"Dropped {lacking.sum()} samples that lack a covariate."
    return replace(_rows_of(table, np.logical_not(lacking)), notes=[*table.notes, note])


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
        groups=None if table.groups is None else table.groups[kept],
        fold_groups=None if table.fold_groups is None else table.fold_groups[kept],
        covariates=None if table.covariates is None else table.covariates[kept],
    )


def _without(table: Table, unwanted: Mask, reason: str) -> Table:
    if not unwanted.any():
        return table
    left_out = table.left_out | dict.fromkeys(pick(table.names, unwanted), reason)
    names = pick(table.names, ~unwanted)
    table = replace(table, values=table.values[:, ~unwanted], names=names, left_out=left_out)
    _require_variables(table)
    return table
