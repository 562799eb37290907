"""Prepare a file's table, with the checks of what it holds."""

from collections.abc import Callable, Collection

from covlab.solvers.inputs.findings import Account, Finding
from covlab.solvers.inputs.prepare import Check, MissingCells, Prepared, Steps, prepare
from covlab.solvers.numerics import validation

from .checks.duplicates import duplicates, near_duplicates
from .checks.kinds import counts, mostly_zero, prices, wrong_way_round
from .checks.relations import composition, totals
from .table import Table

# These may leave variables out, or choose a transformation. A new check is one more function here.
# Without their total, shares may show their sum, so `composition` comes twice.
MENDING: tuple[Check, ...] = (composition, duplicates, near_duplicates, totals, composition)
# These only warn, and the first that finds something speaks for the rest.
WARNING: tuple[Callable[[Table], Finding | None], ...]
WARNING = (wrong_way_round, prices, counts, mostly_zero)
CHECKS = list(dict.fromkeys(check.__name__ for check in (*MENDING, *WARNING)))


def clean(table: Table, steps: Steps, skipped_checks: Collection[str] = ()) -> Prepared:
    """The table's groups, if it still has any, are classes, which get the same variables."""
    skipped = [validation.choice("check", name, CHECKS) for name in skipped_checks]
    if steps.transformation.kind:  # The user has said what kind of data it is.
        skipped += ["composition", "prices", "counts"]
    if steps.transformation.min_present:
        skipped += ["mostly_zero"]
    table = table.without_constants() if table.covariance else table
    account = Account(table.left_out, table.notes, table.findings)
    account.require_variables(len(table.names))
    warning = None
    if not table.covariance and len(table.values) >= 2:
        warnings = (check(table) for check in WARNING if check.__name__ not in skipped)
        warning = next(filter(None, warnings), None)
    checks = [check for check in MENDING if check.__name__ not in skipped]
    try:
        prepared = prepare(table.dataset, steps, checks, account)
    except MissingCells as error:
        raise ValueError(f"{error} Also: {warning}" if warning else str(error)) from None
    findings = prepared.account.findings
    if warning and not any(warning.check in each.settles for each in findings):
        findings.append(warning)
    return prepared
