"""Columns of the records that covlab itself reads.

Each name has a space, so that no varied key or metric of a user's can have it.
"""

SAMPLE = "sample id"
"""The same wherever solvers saw the same rows. Paired contrasts join on it."""
VARIED = "varied keys"
"""The keys that the record's case and solver vary, joined by commas."""
KIND = "scored as"
"""Whether the metrics judged a precision or a covariance matrix."""
BY_CLASS = "by class"
"""True if the estimate has a block for each class, and so is compared with such a truth."""
ANY_KIND = "metrics of any kind"
"""The user's metrics that can be compared between the two kinds, joined by commas."""
UNITS = "scored in"
"""STANDARDISED or RESCALED, if the case standardises its data."""
BLANK = "why blank"
"""A line for each reason why metrics have no value, as `METRIC, METRIC: REASON`."""
ROUNDING = "rounding errors"
"""How many of a user's estimate's entries are no larger than rounding errors, if many are."""
CUT_SHORT = "cut short"
"""True if a time limit cut the path or its folds short, so that `tuning_seconds` is too low."""
OVERLAP = "test ratio"
"""Test rows per training row, where the replicates share one data set. 0 if it is not split."""
RULE_NUMBER = "rule number"
"""In the store alone: which of a score's rules a record is for."""

STANDARDISED, RESCALED = "standardised units", "the data's units"
