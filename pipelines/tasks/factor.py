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
from covlab.solvers.inputs.preparation import Preparation, require_samples
from covlab.solvers.selection.splits import Resample

from .base import Task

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
    preparation: Preparation
    resample_seed: int | None = None
    """If it is given, the resamples depend on it alone, as they do in `covlab fit`."""
    resample: Resample | None = None

    @property
    def title(self) -> str:
        part = f", {self.resample.kind} {self.resample.index + 1}" if self.resample else ""
        return f"{self.case}, replicate {self.replicate + 1}{part}"

    def identity(self) -> Any:
        how = self.preparation
        identity = [self.source.key, self.seed, self.replicate, how.standardize, how.ddof]
        identity.append(self.resample and self._resample_identity(self.resample))
        # A newer setting is left out at its default, so that it changes no stored key.
        return identity if how.correlation == "pearson" else [*identity, how.correlation]

    def _resample_identity(self, resample: Resample) -> dict[str, Any]:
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
        return self.source.rng(self.seed, self.replicate, *resample.stream)

    def compute(self, store: Store) -> Entry:
        sample = self.source.draw(self.seed, self.replicate)
        arrays = {f"option_{name}": np.asarray(value) for name, value in sample.options.items()}
        if self.resample is None:
            covariance = self.preparation.whole(sample.X)
            for name in TRUTHS:
                if (truth := getattr(sample, name)) is not None:
                    packed = pack_matrix(csr_array(truth))
                    arrays[f"{name}_positions"], arrays[f"{name}_values"] = packed
        else:
            require_samples(isinstance(sample.X, np.ndarray), "Resampling")
            X = np.asarray(sample.X)
            rows = self.resample.rows(len(X), self.rng(self.resample), sample.groups)
            if sample.candidates and self.resample.kind == "fold":
                X = sample.candidates.in_fold(rows[0])
            covariance, arrays["held_out"] = self.preparation.split(X, *rows)
        return self.signed(
            Entry({"factor": covariance.root, **arrays}, {"n": covariance.n, "names": sample.names})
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
        return self.signed(
            Entry({"vectors": vectors, "values": values}, {"seconds": perf_counter() - started})
        )

    def attach(self, covariance: Covariance, store: Store) -> float:
        """Returns the seconds that the SVD took, which a fair timing includes."""
        entry = store.read(self.address)
        covariance.spectrum = entry.arrays["vectors"], entry.arrays["values"]
        return float(entry.attrs["seconds"])
