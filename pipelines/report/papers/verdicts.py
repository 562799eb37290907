"""The rule by which one of our figures is held to a published one."""

from dataclasses import dataclass
from math import isnan, nan, sqrt

VERDICTS = ("reproduces", "differs", "too few replicates", "not run")
MARGINS = {"objective": 0.005}  # Otherwise 2%.
FACTORS = {"residual": 10, "time": 2, "steps": 2}
DECISIVE = 0.05  # The most that a pass may miss by, so that a figure 10% away cannot pass too.
RULE = (
    "Each printed number gets one verdict, from the paper's own method. An estimate reproduces if "
    "our mean is within two standard errors of the difference (and two standard deviations), the "
    "printed rounding, and a margin: 2% (for a rate, of the smaller of r and 1 - r), or 0.5% for "
    "an objective. It has too few replicates if those two errors or the miss then exceed 5% of the "
    "figure, or if its spread is unknown and it misses by under five margins. A residual must meet "
    "the paper's stopping rule if the printed one does, and be at most 10 times as large; "
    "otherwise it must be within a factor of 10. Times, as ratios to a baseline, and counts of "
    "steps may differ by a factor of 2, and are counted apart, since they measure "
    "implementations. A figure cut off by a time limit counts as not run. A table reproduces if "
    "nine in ten of its decided figures do."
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
    sd = ours.sd if isnan(printed.sd) else printed.sd
    slack = printed.rounding + (0.0 if isnan(sd) else 2 * sd)
    if kind not in FACTORS:
        return _of_estimate(kind, ours, printed, sd)
    low, high = (printed.mean - slack) / FACTORS[kind], FACTORS[kind] * printed.mean + slack
    if kind == "residual" and printed.mean <= printed.stopping_rule:
        low, high = 0.0, min(high, printed.stopping_rule)
    elif low <= 0 and ours.mean < (printed.mean - printed.rounding) / FACTORS[kind]:
        return "too few replicates"  # With so wide a deviation, any small figure would pass.
    return "reproduces" if low <= ours.mean <= high else "differs"


def _of_estimate(kind: str, ours: Figure, printed: Figure, sd: float) -> str:
    size = min(printed.mean, 1 - printed.mean) if kind == "rate" else abs(printed.mean)
    margin, miss = size * MARGINS.get(kind, 0.02), abs(ours.mean - printed.mean) - printed.rounding
    if isnan(sd) or not printed.replicates:
        if miss <= margin:
            return "reproduces"
        return "too few replicates" if printed.replicates and miss < 5 * margin else "differs"
    # A deviation from two or three draws is itself too rough.
    own = ours.sd if ours.replicates > 3 else sd
    error = sqrt(own**2 / ours.replicates + sd**2 / printed.replicates)
    if miss > margin + 2 * min(error, sd):
        return "differs"
    allowed = max(DECISIVE * abs(printed.mean), printed.rounding)
    return "reproduces" if max(2 * error, miss) <= allowed else "too few replicates"
