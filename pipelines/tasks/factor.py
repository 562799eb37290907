"""The covariance factor of one replicate, or of one of its folds."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, replace
from functools import cached_property
from time import perf_counter
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from covlab.pipelines.data.holdout import RollingWindow, Split
from covlab.pipelines.data.sample import Sample
from covlab.pipelines.data.source import Source
from covlab.pipelines.store import Entry, Reader, Store
from covlab.pipelines.store.keys import digest
from covlab.solvers import Covariance
from covlab.solvers.analysis.gaps import describe
from covlab.solvers.inputs.covariance import CovarianceSet
from covlab.solvers.inputs.dataset import Dataset
from covlab.solvers.inputs.preparation import Preparation, require_samples
from covlab.solvers.numerics import validation
from covlab.solvers.numerics.arrays import Floats, Ints
from covlab.solvers.selection.splits import Resample

from .base import Inputs, Result, Results, Task
from .draw import DrawTask, pack_truth, unpack_truth

SOLVERS_STREAM = 2**32 - 1  # It keeps the random numbers of solvers apart from all others.
SPLITS_STREAM = 2**32 - 2  # And this, those of a holdout's splits and of the folds within them.


class StoredCovariance(Covariance):
    """It keeps what its factor cannot tell of adjusted or ordinal samples."""

    rows: int | None = None
    """The number of samples, which is more than `n` if covariates were removed."""
    samples: Floats | None = None
    design: Floats | None = None
    subjects: Ints | None = None
    completes_gaps = False
    correlation = "pearson"


@dataclass(frozen=True)
class LoadedFactor:
    covariance: Any
    """A `StoredCovariance`, or for several classes a `CovarianceSet` of them."""
    truth: Mapping[str, csr_array]
    """The true `precision` or `covariance`, where one is known."""
    options: Mapping[str, np.ndarray]
    """What the sample brings for a method's options."""

    @property
    def size(self) -> dict[str, int | None]:
        """n and p. With classes, those of an average one."""
        counts = [task.rows or task.n for task in self.covariance.tasks]
        return {"n": counts[0] and round(np.mean(counts)), "p": self.covariance.tasks[0].p}


@dataclass(frozen=True)
class FactorTask(Task):
    kind = "factors"
    case: str
    source: Source
    seed: int
    replicate: int
    preparation: Preparation
    resample_seed: int | None = None
    """If it is given, the resamples depend on it alone, as they do in `covlab fit`."""
    resample: Resample | None = None
    split: Split | None = None
    """If it is given, the factor is that of its training rows."""
    pools: bool = False
    """Whether classes share one factor: that of the covariance within them."""
    keeps_samples: bool = False
    """Whether the samples are stored beside a factor that `hides_samples`."""

    @property
    def hides_samples(self) -> bool:
        """Whether the entry would neither hold the samples nor allow for their normal scores."""
        how = self.preparation
        is_plain = how.correlation in ("pearson", "nonparanormal") or how.kind.takes_gaps
        return bool(self.source.gaps_key) or not is_plain

    @property
    def title(self) -> str:
        part = f", {self.resample.kind} {self.resample.index + 1}" if self.resample else ""
        return f"{self.case}, replicate {self.replicate}{part}"

    @cached_property
    def draw(self) -> DrawTask | None:
        if not self.source.is_drawn_once:
            return None
        return DrawTask(self.case, self.source, self.seed, self.replicate)

    @property
    def needs(self) -> Sequence[Task]:
        return [self.draw] if self.draw else []

    @property
    def solver_seed(self) -> np.random.SeedSequence:
        """What seeds a user's solver on these data."""
        stream = (self.replicate, *((*own.stream, own.index) if (own := self.resample) else ()))
        return np.random.SeedSequence([self.seed, SOLVERS_STREAM], spawn_key=stream)

    @property
    def sample_id(self) -> str:
        """Return a name that is the same wherever solvers see the same rows, in any job."""
        is_fixed = isinstance(self.split, RollingWindow) and not self.source.is_random
        return digest([self.source.seed_label, None if is_fixed else self.seed, self.replicate])[
            :12
        ]

    @cached_property
    def address(self) -> str:
        """It is the key too, except for a user's model, where only store format 1 has it."""
        return self._key(self.identity(), [])

    def keys(self, results: Results) -> list[str]:
        # Earlier releases let an unlikely row drop out of a polychoric correlation.
        corrected = [2] if self.preparation.kind.is_ordinal else []
        if self.draw is None or (drawn := results.get(self.draw.address)) is None:
            return [self._key([*self.identity(), *corrected], [])]
        if self.pools and not drawn.facts["has_classes"]:
            return replace(self, pools=False).keys(results)
        steps = [self.source.adjust, astuple(self.source.transformation)]
        by_content = self._key([steps, *self.identity()[1:], *corrected], [drawn.token])
        # What was keyed by the model's code stands until the samples are drawn again by force.
        return [by_content] if drawn.facts["forced"] or corrected else [by_content, self.address]

    def adopt(self, address: str, keys: Sequence[str], store: Store) -> Result | None:
        if self.resample is None:  # Records point to it, so it is checked.
            store.read(address)
        return self.result(address, {})

    def identity(self) -> Any:
        how = self.preparation
        identity = [self.source.key, self.seed, self.replicate, how.standardize, how.ddof]
        identity.append(self.resample_identity())
        # A newer setting is left out at its default, so that it changes no stored key.
        identity += [] if how.correlation == "pearson" else [how.correlation]
        identity += [vars(self.split)] if self.split else []
        identity += ["samples", self.source.gaps_key] if self.keeps_samples else []
        return [*identity, "pooled"] if self.pools else identity

    def resample_identity(self) -> dict[str, Any] | None:
        if (resample := self.resample) is None:
            return None
        shuffle = resample.split == "shuffled"
        identity: dict[str, Any] = {"index": resample.index, "count": resample.count}
        identity["shuffle"] = shuffle
        if resample.kind != "fold":
            identity["kind"] = resample.kind
        if resample.split not in ("shuffled", "interleaved"):
            identity |= {"split": resample.split, "rows": resample.given}
        if shuffle and self.resample_seed is not None:
            identity["seed"] = self.resample_seed
        return identity

    def rng(self, resample: Resample) -> np.random.Generator:
        if self.resample_seed is not None:
            return resample.rng(self.resample_seed)
        if self.split:
            return self._rng_of_split(*resample.stream)
        return self.source.rng(self.seed, self.replicate, *resample.stream)

    def _rng_of_split(self, *stream: int) -> np.random.Generator:
        """A data set's own random numbers depend on its content, and so on its test rows too."""
        seeds = [self.seed, SPLITS_STREAM]
        return np.random.default_rng(
            np.random.SeedSequence(seeds, spawn_key=(self.replicate, *stream))
        )

    def raw(self, inputs: Reader) -> Sample:
        return self.draw.load(inputs) if self.draw else self.source.raw(self.seed, self.replicate)

    def divided(self, raw: Sample, fresh: Sample | None = None) -> tuple[Sample, Ints, Ints]:
        """Return all rows as the training rows have them transformed, those, and the held-out ones.

        The held-out rows are the `fresh` ones if there are any, and otherwise the split's.
        """
        sample = self.source.unfiltered(raw)
        train, held_out = np.arange(count := sample.row_count), np.arange(0)
        if self.split:
            train, held_out = self.split.rows(sample, self.replicate, self._rng_of_split())
        if fresh:
            sample = sample.followed_by(self.source.unfiltered(fresh, like=raw))
            held_out = np.arange(count, sample.row_count)
        return sample.filtered(self.source.transformation, train), train, held_out

    def training(self, raw: Sample) -> Sample:
        """Return the rows that solvers and selection rules may see."""
        if self.split is None:
            return self.source.prepared(raw)
        sample, train, _ = self.divided(raw)
        return sample.of_rows(train)

    def compute(self, inputs: Inputs) -> Entry:
        if (key := (self.source.key, self.seed, self.replicate)) not in inputs.samples:
            inputs.samples[key] = self.training(self.raw(inputs))
        sample = inputs.samples[key]
        strata, sample = sample.data.classes, sample.pooled() if self.pools else sample
        data, how = sample.data, replace(self.preparation, repair=self.keeps_samples)
        if self.resample is None:
            if sample.with_gaps is None and data.has_gaps and not how.kind.takes_gaps:
                validation.finite("The data", data.values)
            arrays = pack_truth(sample)
            covariance = describe(data, how).covariance if data.completes_gaps else how.whole(data)
        else:
            arrays = pack_truth(Sample(sample.X, options=sample.options))
            require_samples(isinstance(sample.X, np.ndarray), "Resampling")
            rng = self.rng(self.resample)
            data, train, test = self.resample.divide(data, rng, sample.candidates, strata)
            covariance, arrays["held_out"] = how.split(data, train, test)
            data = data.rows(train)
        described = self._described(covariance, data)
        return Entry({**described.arrays, **arrays}, {"names": sample.names, **described.attrs})

    def _described(self, covariance: Any, data: Dataset) -> Entry:
        """Pack each class's factor, and whatever that cannot tell of its samples."""
        arrays: dict[str, Any] = {}
        facts: dict[str, Any] = {"classes": [*map(str, data.labels)]} if data.labels else {}
        how = self.preparation
        is_special = data.covariates is not None or data.subjects is not None or how.kind.takes_gaps
        keeps = self.keeps_samples or data.completes_gaps or (is_special and how.can_resample(data))
        facts |= {"em": True} if data.completes_gaps else {}
        for place, (task, rows) in enumerate(zip(covariance.tasks, data.by_class(), strict=True)):
            end = _ending(place)
            arrays[f"factor{end}"], facts[f"n{end}"] = task.root, task.n
            if keeps:
                facts |= {f"rows{end}": rows.n, "correlation": how.correlation}
                known = {
                    "samples": rows.values,
                    "design": rows.covariates,
                    "subjects": rows.subjects,
                }
                if self.resample is None:
                    arrays |= {name + end: each for name, each in known.items() if each is not None}
        return Entry(arrays, facts)

    def load(self, inputs: Reader) -> LoadedFactor:
        return load_factor(inputs, self.address)

    def load_held_out(self, inputs: Reader) -> Floats:
        """Return the factor of a fold's own samples."""
        return inputs.read(self.address, ["held_out"]).arrays["held_out"]


def _ending(place: int) -> str:
    """Of the names under which a class is stored."""
    return f"_{place}" if place else ""


def _covariance(entry: Entry) -> Any:
    tasks, arrays, facts = [], entry.arrays, entry.attrs
    for end in map(_ending, range(len(facts.get("classes", [""])))):
        task = StoredCovariance.from_factor(
            arrays[f"factor{end}"], facts[f"n{end}"], facts["names"]
        )
        task.rows, task.correlation = facts.get(f"rows{end}"), facts.get("correlation", "pearson")
        task.samples, task.design = arrays.get(f"samples{end}"), arrays.get(f"design{end}")
        task.subjects, task.completes_gaps = arrays.get(f"subjects{end}"), "em" in facts
        tasks.append(task)
    return CovarianceSet(tasks) if "classes" in facts else tasks[0]


def load_covariance(store: Reader, address: str) -> Any:
    entry = store.read(address, ["factor"])
    return _covariance(store.read(address) if "classes" in entry.attrs else entry)


def load_factor(store: Reader, address: str) -> LoadedFactor:
    entry = store.read(address)
    covariance = _covariance(entry)
    return LoadedFactor(covariance, *unpack_truth(entry.arrays, covariance.p))


@dataclass(frozen=True)
class SpectrumTask(Task):
    """The factor's thin SVD, for the solvers that work from it."""

    kind = "spectra"
    factor: FactorTask

    @property
    def title(self) -> str:
        return f"the SVD of {self.factor.title}"

    @property
    def needs(self) -> Sequence[Task]:
        return (self.factor,)

    def identity(self) -> Any:
        return self.kind

    def compute(self, inputs: Inputs) -> Entry:
        # Only the first class is taken, since data with classes fail in the fit.
        covariance = load_covariance(inputs, self.factor.address).tasks[0]
        started = perf_counter()
        vectors, values = covariance.spectrum
        return Entry({"vectors": vectors, "values": values}, {"seconds": perf_counter() - started})

    def attach(self, covariance: Covariance, inputs: Reader) -> float:
        """Give the covariance its SVD. Return the seconds that it took, for a fair timing."""
        entry = inputs.read(self.address)
        covariance.spectrum = entry.arrays["vectors"], entry.arrays["values"]
        return float(entry.attrs["seconds"])
