"""The covariance factor of one replicate, or of one of its folds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from covlab.pipelines.data.source import Source
from covlab.pipelines.store import Entry, Store
from covlab.pipelines.store.serialise import pack_matrix, unpack_matrix
from covlab.solvers import Covariance
from covlab.solvers._numerics.arrays import Floats
from covlab.solvers.inputs.covariance import as_covariance
from covlab.solvers.inputs.preparation import Preparation
from covlab.solvers.selection.splits import Resample

from .base import Task

NEEDS_SAMPLES = (
    "Cross-validation and StARS need samples, and this data is a covariance, as pairwise deletion "
    "also gives. selection=ebic needs only n."
)
TRUTHS = ("precision", "covariance")


@dataclass(frozen=True)
class Prepared:
    covariance: Covariance
    truth: Mapping[str, csr_array]
    """The true `precision` or `covariance`, where one is known."""
    options: Mapping[str, np.ndarray]
    """What the sample brings for a method's options."""


@dataclass(frozen=True)
class FactorTask(Task):
    kind = "factors"
    case: str
    source: Source
    seed: int
    replicate: int
    standardize: bool
    ddof: int
    resample: Resample | None = None
    correlation: str = "pearson"

    @property
    def title(self) -> str:
        part = f", {self.resample.kind} {self.resample.index + 1}" if self.resample else ""
        return f"{self.case}, replicate {self.replicate + 1}{part}"

    def identity(self) -> Any:
        # What has its usual value is left out, so that a new setting changes no stored key.
        part = self.resample and {k: v for k, v in vars(self.resample).items() if v != "fold"}
        preparation = [self.standardize, self.ddof, part, *{self.correlation} - {"pearson"}]
        return [self.source.identity, self.seed, self.replicate, *preparation]

    def rng(self, resample: Resample) -> np.random.Generator:
        return self.source.rng(self.seed, self.replicate, *resample.stream)

    def compute(self, store: Store) -> Entry:
        sample = self.source.draw(self.seed, self.replicate)
        arrays = {f"option_{name}": np.asarray(value) for name, value in sample.options.items()}
        if self.resample is None:
            ddof = 0 if isinstance(sample.X, Covariance) else self.ddof
            covariance = as_covariance(sample.X, self.standardize, ddof)
            for name in TRUTHS:
                if (truth := getattr(sample, name)) is not None:
                    packed = pack_matrix(csr_array(truth))
                    arrays[f"{name}_positions"], arrays[f"{name}_values"] = packed
        elif isinstance(sample.X, Covariance):
            raise ValueError(NEEDS_SAMPLES)
        else:
            preparation = Preparation(self.standardize, self.ddof, self.correlation)
            rows = self.resample.rows(len(sample.X), self.rng(self.resample))
            covariance, arrays["held_out"] = preparation.part(sample.X, *rows)
        return Entry(
            {"factor": covariance.root, **arrays}, {"n": covariance.n, "names": sample.names}
        )

    def load(self, store: Store) -> Prepared:
        return load_factor(store, self.address)

    def load_held_out(self, store: Store) -> Floats:
        """The factor of a fold's own samples."""
        return store.read(self.address, ["held_out"]).arrays["held_out"]


def _covariance(entry: Entry) -> Covariance:
    return Covariance.from_factor(entry.arrays["factor"], entry.attrs["n"], entry.attrs["names"])


def load_covariance(store: Store, address: str) -> Covariance:
    return _covariance(store.read(address, ["factor"]))


def load_factor(store: Store, address: str) -> Prepared:
    entry = store.read(address)
    arrays, covariance = entry.arrays, _covariance(entry)
    truth = {
        name: unpack_matrix(arrays[f"{name}_positions"], arrays[f"{name}_values"], covariance.p)
        for name in TRUTHS
        if f"{name}_values" in arrays
    }
    options = {k.removeprefix("option_"): v for k, v in arrays.items() if k.startswith("option_")}
    return Prepared(covariance, truth, options)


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

    def compute(self, store: Store) -> Entry:
        covariance = load_covariance(store, self.factor.address)
        started = perf_counter()
        vectors, values = covariance.spectrum
        return Entry({"vectors": vectors, "values": values}, {"seconds": perf_counter() - started})

    def attach(self, covariance: Covariance, store: Store) -> float:
        """Returns the seconds that the SVD took, which a fair timing includes."""
        entry = store.read(self.address)
        covariance.spectrum = entry.arrays["vectors"], entry.arrays["values"]
        return float(entry.attrs["seconds"])
