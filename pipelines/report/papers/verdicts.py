"""The rule by which one of our figures is held to a published one."""

from dataclasses import dataclass, replace
from math import isnan, nan, sqrt

VERDICTS = ("reproduces", "differs", "too few replicates", "not run")
MARGINS = {"objective": 0.005}  # Otherwise 2%.
FACTORS = {"residual": 10, "time": 2, "steps": 2}
DECISIVE = 0.05  # The most that a pass may miss by, so that a figure 10% away cannot pass too.
MANY = 10**6  # With so many replicates, our own standard error plays no part.
RULE = (
    "Each printed number gets one verdict, from the paper's own method. Its z-score is our mean "
    "minus the printed one, over the standard error of that difference. An estimate has a margin "
    "of 2% (for a rate, of the smaller of r and 1 - r), or of 0.5% for an objective. It differs "
    "if, beyond the printed rounding, it misses by more than the margin and also by three standard "
    "errors, or by more than the margin plus two. Otherwise it reproduces if two standard errors "
    "and the miss are both within 5% of the figure, and else there are too few replicates to "
    "decide. If its spread is unknown, it reproduces within one margin and differs beyond four. A "
    "residual must meet the paper's stopping rule if the printed one does, and be at most 10 times "
    "as large; otherwise it must be within a factor of 10. Times, as ratios to a baseline, and "
    "counts of steps may differ by a factor of 2. Residuals, speeds, and rates within 0.005 of "
    "their ceiling pass easily or measure implementations, so they are counted apart from the "
    "estimates. A figure cut off by a time limit counts as not run. A table reproduces if nine in "
    "ten of its decided figures do."
)


@dataclass(frozen=True)
class Figure:
    mean: float
    sd: float = nan
    replicates: float = 1
    """For a published figure, 0 says that its data are fixed, so that nothing is random."""
    rounding: float = 0.0
    stopping_rule: float = nan
    """For a published residual, the paper's tolerance."""


def verdict(kind: str, ours: Figure, status: str, printed: Figure) -> str:
    if "diverged" in status and isnan(ours.mean):
        return "differs"
    if isnan(ours.mean) or "timeout" in status:
        return "not run"
    sd = _deviation(ours, printed)
    slack = printed.rounding + (0.0 if isnan(sd) else 2 * sd)
    if kind not in FACTORS:
        return _of_estimate(kind, ours, printed)
    low, high = (printed.mean - slack) / FACTORS[kind], FACTORS[kind] * printed.mean + slack
    if kind == "residual" and printed.mean <= printed.stopping_rule:
        low, high = 0.0, min(high, printed.stopping_rule)
    elif low <= 0 and ours.mean < (printed.mean - printed.rounding) / FACTORS[kind]:
        return "too few replicates"  # With so wide a deviation, any small figure would pass.
    return "reproduces" if low <= ours.mean <= high else "differs"


def z_score(ours: Figure, printed: Figure) -> float:
    """Return the difference in its standard errors, or NaN if nothing random is known of it."""
    # A rounding error is spread evenly over its range.
    error = sqrt(_standard_error(ours, printed) ** 2 + printed.rounding**2 / 3)
    return (ours.mean - printed.mean) / error if error > 0 else nan


def short_of_replicates(kind: str, ours: Figure, printed: Figure) -> str:
    """Say whose replicates leave a figure undecided: the paper's, if no more of ours would help."""
    if isnan(ours.sd) and isnan(printed.sd):
        return "ours"  # A second replicate would show the spread.
    plenty = replace(ours, sd=printed.sd if isnan(ours.sd) else ours.sd, replicates=MANY)
    return "the paper's" if verdict(kind, plenty, "", printed) == "too few replicates" else "ours"


def _deviation(ours: Figure, printed: Figure) -> float:
    return ours.sd if isnan(printed.sd) else printed.sd


def _standard_error(ours: Figure, printed: Figure) -> float:
    if not (printed.replicates and ours.replicates):
        return nan
    sd = _deviation(ours, printed)
    own = ours.sd if ours.replicates > 3 else sd  # One from two or three draws is too rough.
    return sqrt(own**2 / ours.replicates + sd**2 / printed.replicates)


def _of_estimate(kind: str, ours: Figure, printed: Figure) -> str:
    size = min(printed.mean, 1 - printed.mean) if kind == "rate" else abs(printed.mean)
    margin, miss = size * MARGINS.get(kind, 0.02), abs(ours.mean - printed.mean) - printed.rounding
    if isnan(error := _standard_error(ours, printed)):
        if miss <= margin:
            return "reproduces"
        return "too few replicates" if printed.replicates and miss < 4 * margin else "differs"
    if miss > min(margin + 2 * min(error, _deviation(ours, printed)), max(margin, 3 * error)):
        return "differs"
    allowed = max(DECISIVE * abs(printed.mean), printed.rounding)
    return "reproduces" if max(2 * error, miss) <= allowed else "too few replicates"
