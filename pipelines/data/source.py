"""A case's data, named by all that decides it."""

from collections.abc import Mapping
from dataclasses import dataclass
from inspect import signature
from typing import Any

import numpy as np

from covlab.pipelines.config.schema import DataConfig
from covlab.pipelines.config.targets import function_named, own_code
from covlab.pipelines.store.keys import digest
from covlab.solvers import Covariance
from covlab.solvers._numerics import validation

from .sample import Sample

DEFAULT_SIZE = {"n": 100, "p": 200}


@dataclass(frozen=True)
class Source:
    target: str
    arguments: Mapping[str, Any]
    identity: str
    """A hash of the generator with its arguments, or of a data set's content."""
    is_covariance: bool = False
    """Known before any work for a data set, but not for a generator."""

    @classmethod
    def of(cls, config: DataConfig) -> "Source":
        target = str(config._target_)
        parameters = signature(function_named(target)).parameters
        arguments = dict(config.params)
        for name in arguments.keys() - (parameters.keys() - {"rng"}):
            raise validation.unknown(f"{config.name} parameter", name, parameters.keys() - {"rng"})
        for name in sorted(DEFAULT_SIZE.keys() & parameters.keys() - arguments.keys()):
            size = getattr(config, name)
            arguments[name] = (
                DEFAULT_SIZE[name] if size is None else validation.integer(name, size, 2)
            )
        for name in parameters.keys() - arguments.keys() - {"rng"}:
            if parameters[name].default is parameters[name].empty:
                raise ValueError(f"{config.name} needs params.{name}.")
        if "rng" in parameters:
            return cls(target, arguments, digest([target, arguments, *own_code(target)]))
        sample = Sample.of(function_named(target)(**arguments))
        return cls(target, arguments, digest(vars(sample)), isinstance(sample.X, Covariance))

    def rng(self, seed: int, *stream: int) -> np.random.Generator:
        """Random numbers that depend on the key alone, and never on the order of work."""
        entropy = [seed, int(self.identity, 16)]
        return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=stream))

    def draw(self, seed: int, replicate: int) -> Sample:
        function = function_named(self.target)
        random = (
            {"rng": self.rng(seed, replicate, 0)} if "rng" in signature(function).parameters else {}
        )
        return Sample.of(function(**random, **self.arguments))
