"""Which solver has the best value in each setting of a table."""

from collections.abc import Sequence
from dataclasses import dataclass

from covlab.pipelines.config.schema import TableConfig
from covlab.pipelines.config.validate import metric_of
from covlab.pipelines.tasks.metrics import metric_named


@dataclass(frozen=True)
class Entrant:
    """One solver's value in one setting."""

    solver: str
    mean: float
    printed: str
    """The mean as the table prints it, which decides ties."""
    converged: bool
    """In all replicates."""
    place: tuple[int, int]
    """Its row and column in the table."""


@dataclass(frozen=True)
class Contest:
    """One value of the solvers, in cells whose other labels are equal."""

    value: str
    way: str
    """Whether the `least` or the `most` is best."""
    entrants: Sequence[Entrant]

    @property
    def has_rivals(self) -> bool:
        return len({each.solver for each in self.entrants}) > 1

    @property
    def ranked(self) -> list[Entrant]:
        """Those that converged, best first."""
        converged = (each for each in self.entrants if each.converged)
        return sorted(converged, key=lambda each: each.mean, reverse=self.way == "most")

    @property
    def winners(self) -> list[Entrant]:
        ranked = self.ranked if self.has_rivals else []
        return [each for each in ranked if float(each.printed) == float(ranked[0].printed)]


def best_way(value: str, table: TableConfig) -> str | None:
    """Return `least` or `most`, or None for a value that is not ranked."""
    metric = metric_of(value)
    way = table.best.get(value, table.best.get(metric, metric_named(metric).best))
    if way not in ("least", "most", "none", None):
        raise ValueError(f"The best {value} is least, most or none, not {way!r}.")
    return None if way == "none" else way
