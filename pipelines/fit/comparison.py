"""Which edges differ between two groups."""

from argparse import Namespace
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from covlab.solvers.inference.differences import Differences
from covlab.solvers.inference.edges import POWERLESS, check_rate
from covlab.solvers.inputs.ordinal import is_ordinal
from covlab.solvers.selection import export
from covlab.solvers.selection.by_tests import find_differing_edges

from .choices import request_for_tests
from .workflow import Found, testing

COARSE = (
    "Most variables have few values, so a group that answers nearer the end of the scale can seem "
    "to differ. --correlation polychoric allows for that."
)


@dataclass(frozen=True)
class Comparison:
    file: str
    first: str
    second: str
    """The two groups' labels."""
    names: list[str]
    """The variables that both have."""
    unshared: int
    """How many only one of them has."""
    differences: Differences
    coarse: bool
    """Whether most variables are ordinal, and were not taken as such."""

    @property
    def table(self) -> pd.DataFrame:
        return export.differences(self.differences, self.names)

    @property
    def count(self) -> int:
        return len(self.differences.q_values)

    def sentences(self) -> list[str]:
        found = self.differences
        edges = {0: "No edge differs", 1: "1 edge differs"}.get(self.count)
        power = "With so few samples, even the largest difference would mostly be missed"
        if found.detectable < POWERLESS:
            power = (
                f"These data show a partial correlation of {found.detectable:.2f} in one group and "
                "none in the other in four cases of five"
            )
        unshared = f"Variables that only one group has were not compared: {self.unshared}."
        return [
            f"{edges or f'{self.count} edges differ'} between {self.first} and {self.second}, at a "
            f"false discovery rate of {found.fdr:g}.",
            f"{power}. An edge that only one network has need not differ.",
            *([unshared] if self.unshared else []),
            *([COARSE] if self.coarse and self.count else []),
        ]

    def to_json(self) -> dict[str, Any]:
        groups = {"first": self.first, "second": self.second, "variables": len(self.names)}
        found = self.differences
        return groups | {"edges": self.count, "fdr": found.fdr, "detectable": found.detectable}


def compare(found: Mapping[str | None, Found], args: Namespace) -> Comparison | str:
    """Test the variables that both groups have. If that cannot be done, say why."""
    first, second = (each.cleaned for each in found.values())
    places = [{name: j for j, name in enumerate(each.names)} for each in (first, second)]
    names = [name for name in first.names if name in places[1]]
    request = request_for_tests(args, args.correlation or "nonparanormal")
    check_rate(request.fdr, request.factors)
    if len(names) < 2:
        return "The groups were not compared, since they share fewer than two variables."
    classes = [
        (each.samples[:, [own[name] for name in names]], each.info.covariates)
        for each, own in zip((first, second), places, strict=True)
    ]
    n, quick = sum(len(X) for X, _ in classes), request.correlation != "polychoric"
    try:
        with testing("differences", len(names), n, quick):
            differences = find_differing_edges(classes, request, names)
    except ValueError as error:  # The two networks stand without it.
        return f"The groups were not compared. {error}"
    labels, unshared = map(str, found), len(places[0].keys() ^ places[1].keys())
    coarse = request.correlation != "polychoric" and is_ordinal(classes[0][0]).mean() >= 0.5
    return Comparison(
        args.file.name, next(labels), next(labels), names, unshared, differences, coarse
    )
