"""From one table to its networks: clean it, and fit it here or on a cluster."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from covlab.pipelines.data.files.cleaning import Cleaned, by_group, clean
from covlab.pipelines.data.files.table import Table
from covlab.pipelines.terminal import activity
from covlab.solvers import Covariance, Fit
from covlab.solvers._numerics.jit import interpreted
from covlab.solvers.inputs.preparation import NeedsSamples, Preparation
from covlab.solvers.inputs.sample_info import NO_INFO, SampleInfo
from covlab.solvers.inputs.transformation import Transformation
from covlab.solvers.registry import find_method
from covlab.solvers.selection.by_tests import find_tested_network
from covlab.solvers.selection.classes import by_class
from covlab.solvers.selection.result import Network
from covlab.solvers.selection.select import Request, find_network

from .choices import (
    fits_jointly,
    idle_options,
    penalised_request,
    request_for_tests,
    require_n,
    uses_tests,
)
from .summary import Choice, Summary

TINY_P, TINY_CELLS = 20, 100_000  # Up to these, the tests take under a second with no compiler.
LARGE_WORK = 3e10  # Operations in all resamples. Below it, starting Dask costs more than it saves.


@dataclass(frozen=True)
class Found:
    summary: Summary
    network: Network
    cleaned: Cleaned


def fit_table(table: Table, args: Namespace) -> dict[str | None, Found]:
    """A network for each label of --group-by, or one under None."""
    groups = dict(by_group(table))
    tests = uses_tests(args, len(groups))
    if not fits_jointly(args, len(groups)):
        return {
            label: _found(label, args, *_fit(own, label, tests, args))
            for label, own in groups.items()
        }
    cleaned, choice, joint = _fit(table, None, tests, args)
    if lost := groups.keys() - set(cleaned.info.labels):
        raise ValueError(f"{args.file}: no sample is left in the group {min(map(str, lost))!r}.")

    def of_class(rows: np.ndarray, info: SampleInfo) -> Cleaned:
        X = cleaned.samples[rows]
        return replace(cleaned, data=X, n=len(X), with_gaps=None, info=info)

    choice = replace(choice, fitted_with=list(cleaned.info.labels))
    parts = zip(cleaned.info.labels, cleaned.info.map(of_class), by_class(joint), strict=True)
    return {label: _found(label, args, own, choice, network) for label, own, network in parts}


def _where(label: str | None, args: Namespace) -> str:
    return "" if label is None else f", where {args.group_by} is {label}"


def _found(
    label: str | None, args: Namespace, cleaned: Cleaned, choice: Choice, network: Network
) -> Found:
    file = args.file.name + _where(label, args)
    return Found(Summary.of(file, cleaned, choice, network), network, cleaned)


def _fit(
    table: Table, label: str | None, tests: bool, args: Namespace
) -> tuple[Cleaned, Choice, Network]:
    where, advice = f"{args.file}{_where(label, args)}", "EBIC and the tests need only n."
    try:
        correlation = args.correlation or ("nonparanormal" if tests else "pearson")
        transformation = Transformation(args.transform, args.min_present, args.top_variance)
        cleaned = clean(table, args.missing, correlation, transformation, args.skip_check)
        if isinstance(cleaned.samples, Covariance):
            correlation = args.correlation or "pearson"
        advice = "Use --missing drop." if cleaned.pairwise else advice
        return cleaned, *(_by_tests if tests else _by_penalty)(cleaned, correlation, args)
    except NeedsSamples as error:
        raise ValueError(f"{where}: {error} {advice}") from None
    except ValueError as error:
        raise ValueError(f"{where}: {error}") from None


@contextmanager
def testing(what: str, p: int, n: int | None, may_interpret: bool) -> Iterator[None]:
    """Show the activity, and spare a tiny table the wait for the compiler."""
    tiny = may_interpret and p <= TINY_P and p * (n or p) <= TINY_CELLS
    with activity() as show, interpreted() if tiny else nullcontext():
        show(f"testing the {what}")
        yield


def _by_tests(cleaned: Cleaned, correlation: str, args: Namespace) -> tuple[Choice, Network]:
    data, request = cleaned.samples, request_for_tests(args, correlation)
    if isinstance(data, Covariance):
        require_n(cleaned)
        data = Preparation(False, 0, correlation, args.repair).whole(data)
    quick = not args.bootstrap and correlation != "polychoric"
    with testing("edges", len(cleaned.names), cleaned.n, quick):
        network = find_tested_network(data, request, cleaned.names, cleaned.info.covariates)
    units = "The tests do not depend on the units, so --no-standardize changes nothing."
    settings = True, correlation, args.tol, args.bootstrap, args.seed
    reason, notes = (
        "whose neighbourhoods the tests hold fixed",
        () if args.standardize else (units,),
    )
    warnings = idle_options(args, cleaned, None)
    return Choice("nodewise", reason, "fdr", *settings, notes, warnings=warnings), network


def _by_penalty(cleaned: Cleaned, correlation: str, args: Namespace) -> tuple[Choice, Network]:
    request, reason = penalised_request(args, cleaned, correlation)
    network = _find(cleaned, request, args.workers)
    missed = args.edges is not None and len(network.edges[2]) != args.edges
    if missed and not args.method and request.method != "glasso":
        # With few samples, the D-trace problem has no solution below some lambda.
        with suppress(ValueError):  # The options, or the memory, may not suit the likelihood.
            network = _find(cleaned, replace(request, method="glasso"), args.workers)
            reason = f"since {request.method} could not give {args.edges} edges"
            request = replace(request, method="glasso")
    given = "lambda" if request.edges is None else "edges"
    selection = request.criterion.name if request.selects else given
    settings = args.standardize, correlation, request.options["tol"], args.bootstrap, args.seed
    warnings = idle_options(args, cleaned, request)
    return Choice(request.method, reason, selection, *settings, warnings=warnings), network


def _find(cleaned: Cleaned, request: Request, workers: int | None) -> Network:
    p = len(cleaned.names)
    work = request.refits * find_method(request.method).cost(cleaned.n or p, p)
    if cleaned.pairwise:  # Its covariance is already of the kind that was asked for, and adjusted.
        preparation = replace(request.preparation, correlation="pearson")
        request = replace(request, preparation=preparation, info=NO_INFO)
    with ExitStack() as stack:
        show, steps, runner = stack.enter_context(activity()), count(1), None

        def callback(fit: Fit | None = None) -> None:
            at = f", at {fit.tuning:.4g}" if fit else ""
            show(f"{request.method}: step {next(steps)}{at}")

        large = work > LARGE_WORK if workers is None else workers > 1
        if large and request.refits and isinstance(cleaned.data, np.ndarray):
            from .cluster_runner import ClusterRunner  # Dask and Zarr take a second to import.

            runner = ClusterRunner(cleaned.data, request, workers, stack, callback)
        return find_network(cleaned.data, request, cleaned.names, callback, runner)
