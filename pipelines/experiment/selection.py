"""From an experiment's `selection` config to a criterion of the selection engine."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from covlab.pipelines.config.schema import Config
from covlab.pipelines.config.targets import function_named
from covlab.pipelines.data.source import Source
from covlab.solvers._numerics import validation
from covlab.solvers.inputs.preparation import require_samples
from covlab.solvers.selection.criteria import Criterion, make_criterion
from covlab.solvers.selection.splits import given_splits


def criterion_for(
    config: Config, source: Source, replicate: int, loss: str | None = None
) -> Criterion | None:
    """`loss` is a solver's own, which the selection's overrules."""
    selection = replace(config.selection, loss=config.selection.loss or loss)
    if selection.name == "none":
        return None
    if sum([not selection.shuffle, selection.split is not None, bool(selection.splitter)]) > 1:
        raise ValueError("Give only one of selection.shuffle, .split and .splitter.")
    if selection.seed is not None:
        validation.integer("selection.seed", selection.seed, 0)
    settings = asdict(selection)
    settings["split"] = selection.split or ("shuffled" if selection.shuffle else "interleaved")
    if selection.splitter:
        sample = source.draw(config.seed, replicate)
        require_samples(isinstance(sample.X, np.ndarray), "A splitter")
        splitter = _splitter(config)
        settings["given"] = given_splits(splitter, np.asarray(sample.X), None, sample.groups)
    return make_criterion(**settings)


def _splitter(config: Config) -> Any:
    arguments = dict(config.selection.splitter)
    if "_target_" not in arguments:
        raise ValueError("selection.splitter needs a _target_, the splitter's class.")
    try:
        splitter = function_named(arguments.pop("_target_"))(**arguments)
    except TypeError as error:
        raise ValueError(f"selection.splitter: {error}.") from None
    if getattr(splitter, "random_state", 0) is None:  # The same config must give the same folds.
        seed = config.selection.seed
        splitter.random_state = config.seed if seed is None else seed
    return splitter
