"""Which edges differ between groups."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from covlab.solvers.analysis import export
from covlab.solvers.analysis.tested import find_differing_edges
from covlab.solvers.inference.differences import Differences
from covlab.solvers.inference.edges import POWERLESS, check_rate
from covlab.solvers.inputs.ordinal import is_ordinal

from .networks import Found, Job, working

COARSE = (
    "Most variables have few values, so a group that answers nearer the end of the scale can seem "
    "to differ. --correlation polychoric allows for that."
)


@dataclass(frozen=True)
class Comparison:
    file: str
    labels: list[str]
    names: list[str]
    """The variables that all the groups have."""
    unshared: int
    """How many only some of them have."""
    differences: Differences
    coarse: bool
    """Whether most variables are ordinal, and were not taken as such."""

    @property
    def between(self) -> str:
        return f"{', '.join(self.labels[:-1])} and {self.labels[-1]}"

    @property
    def table(self) -> pd.DataFrame:
        return export.differences(self.differences, self.names, self.labels)

    @property
    def count(self) -> int:
        return len(self.differences.q_values)

    def sentences(self) -> list[str]:
        found = self.differences
        edges = {0: "No edge differs", 1: "1 edge differs"}.get(self.count)
        power = "With so few samples, even the largest difference would mostly be missed"
        if found.detectable < POWERLESS:
            power = (
                "These samples have 80% power to detect a partial correlation of "
                f"{found.detectable:.2f} that another group lacks"
            )
        unshared = f"Variables that a group lacks were not compared: {self.unshared}."
        return [
            f"{edges or f'{self.count} edges differ'} between {self.between}, at a "
            f"false discovery rate of {found.fdr:g}.",
            f"{power}. An edge that only one network has need not differ.",
            *([unshared] if self.unshared else []),
            *([COARSE] if self.coarse and self.count else []),
        ]

    def to_json(self) -> dict[str, Any]:
        groups = {"first": self.labels[0], "second": self.labels[1], "variables": len(self.names)}
        found = self.differences
        return groups | {
            "labels": self.labels,
            "edges": self.count,
            "fdr": found.fdr,
            "detectable": found.detectable,
        }


def compare(found: Mapping[str | None, Found], job: Job) -> Comparison | str:
    """Test the variables that all the groups have. If that cannot be done, say why."""
    places = [{name: j for j, name in enumerate(f.summary.names)} for f in found.values()]
    names = [name for name in places[0] if all(name in each for each in places)]
    request = job.recipe.test_request()
    check_rate(request.fdr, request.factors)
    if len(names) < 2:
        return "The groups were not compared, since they share fewer than two variables."
    classes = [
        each.data.columns(np.array([columns[name] for name in names]))
        for each, columns in zip(found.values(), places, strict=True)
    ]
    try:
        n = sum(len(each.values) for each in classes)
        with working(job.recipe, len(names), n, tests=True) as show:
            show("testing the differences")
            differences = find_differing_edges(classes, request)
    except ValueError as error:  # The groups' networks stand without it.
        return f"The groups were not compared. {error}"
    labels, unshared = [*map(str, found)], len(set().union(*places)) - len(names)
    coarse = not request.preparation.kind.is_ordinal and is_ordinal(classes[0].values).mean() >= 0.5
    return Comparison(job.file.name, labels, names, unshared, differences, coarse)
