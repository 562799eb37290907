"""From one table to its network: clean it, settle the defaults, and fit here or on a cluster."""

from argparse import Namespace
from contextlib import ExitStack, nullcontext, suppress
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from covlab.pipelines.data.files.cleaning import Cleaned, clean
from covlab.pipelines.data.files.table import Table
from covlab.pipelines.terminal import activity
from covlab.solvers import Covariance, Fit, lambda_max
from covlab.solvers._numerics import validation
from covlab.solvers._numerics.jit import interpreted
from covlab.solvers.inputs.preparation import NeedsSamples, Preparation
from covlab.solvers.inputs.transformation import Transformation
from covlab.solvers.registry import find_method
from covlab.solvers.selection.by_tests import TestRequest, find_tested_network
from covlab.solvers.selection.criteria import CRITERIA, CrossValidation, make_criterion
from covlab.solvers.selection.result import Network
from covlab.solvers.selection.select import Request, find_network

from .summary import Choice, Summary

LIKELIHOOD_UP_TO = 2000
NEARLY_IDENTICAL = 0.999
TINY_P, TINY_CELLS = 20, 100_000  # Up to these, the tests take under a second with no compiler.
LARGE_WORK = 3e10  # Operations in all resamples. Below it, starting Dask costs more than it saves.


def fit_table(table: Table, label: str | None, args: Namespace) -> tuple[Summary, Network]:
    """`label` is the table's group under --group-by."""
    where, tests = "" if label is None else f", where {args.group_by} is {label}", uses_tests(args)
    try:
        correlation = args.correlation or ("nonparanormal" if tests else "pearson")
        transformation = Transformation(args.transform, args.min_present, args.top_variance)
        cleaned = clean(table, args.missing, correlation, transformation, args.skip_check)
        if isinstance(cleaned.data, Covariance) and not cleaned.pairwise:
            correlation = args.correlation or "pearson"
        choice, network = (_by_tests if tests else _by_penalty)(cleaned, correlation, args)
    except NeedsSamples as error:
        advice = "Use --missing drop." if cleaned.pairwise else "EBIC and the tests need only n."
        raise ValueError(f"{args.file}{where}: {error} {advice}") from None
    except ValueError as error:
        raise ValueError(f"{args.file}{where}: {error}") from None
    return Summary.of(args.file.name + where, cleaned, choice, network), network


def uses_tests(args: Namespace) -> bool:
    """The edges are tested, unless an option belongs to a penalised fit."""
    penalised = {
        "--method": None if args.method == "nodewise" else args.method,
        f"--select {args.select}": None if args.select == "fdr" else args.select,
        "--lambda": args.tuning,
        "--edges": args.edges,
        "--option": args.option or None,
        "--folds": args.folds,
        "--gamma": args.gamma,
        "--split": args.split,
        "--split-by": args.split_by,
    }
    tested = {"--fdr": args.fdr, "--factors": args.factors}
    tested["--select fdr"] = True if args.select == "fdr" else None
    first, second = ([k for k, v in each.items() if v is not None] for each in (tested, penalised))
    if first and second:
        raise ValueError(
            f"{first[0]} is for the tests of edges, and {second[0]} for a penalised fit. "
            "Give only one of them."
        )
    return not second


def _by_tests(cleaned: Cleaned, correlation: str, args: Namespace) -> tuple[Choice, Network]:
    data = cleaned.data if cleaned.with_gaps is None else cleaned.with_gaps
    if isinstance(data, Covariance):
        _require_n(cleaned)
        data = Preparation(False, 0, correlation, args.repair).whole(data)
    fdr = TestRequest.fdr if args.fdr is None else args.fdr
    resampling = {"bootstrap": args.bootstrap, "seed": args.seed}
    request = TestRequest(fdr, args.factors, tol=args.tol, correlation=correlation, **resampling)
    p = len(cleaned.names)
    tiny = p <= TINY_P and p * (cleaned.n or p) <= TINY_CELLS and not args.bootstrap
    with activity() as show, interpreted() if tiny else nullcontext():
        show("testing the edges")
        network = find_tested_network(data, request, cleaned.names)
    units = "The tests do not depend on the units, so --no-standardize changes nothing."
    reason, notes = (
        "whose neighbourhoods the tests hold fixed",
        () if args.standardize else (units,),
    )
    choice = Choice(
        "nodewise", reason, "fdr", True, correlation, args.tol, notes=notes, **resampling
    )
    return choice, network


def _by_penalty(cleaned: Cleaned, correlation: str, args: Namespace) -> tuple[Choice, Network]:
    request, reason = _request(args, cleaned, correlation)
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
    return Choice(request.method, reason, selection, *settings), network


def _request(args: Namespace, cleaned: Cleaned, correlation: str) -> tuple[Request, str]:
    """What to fit, and the reason for its method."""
    has_samples = isinstance(cleaned.data, np.ndarray)
    if args.method:
        method, reason = args.method, "as asked"
    elif len(cleaned.names) <= LIKELIHOOD_UP_TO or not has_samples:
        method, reason = "glasso", "whose estimate is always positive definite"
    elif args.edges and lambda_max(cleaned.data, "glasso", standardize=True) > NEARLY_IDENTICAL:
        method, reason = "glasso", "since nearly identical variables leave dtrace few solutions"
    else:
        method, reason = "dtrace", f"which suits more than {LIKELIHOOD_UP_TO} variables"
    rule = args.select or ("cv1se" if has_samples else "ebic")
    criterion = make_criterion(
        validation.choice("rule for --select", rule, ["fdr", *CRITERIA]),
        folds=min(5, max(2, cleaned.n or 5)) if args.folds is None else args.folds,
        split="grouped" if args.split_by else args.split or "shuffled",
        gamma=0.5 if args.gamma is None else args.gamma,
    )
    request = Request(
        method=method,
        options={"tol": args.tol, **dict(map(_option, args.option))},
        lam=args.tuning,
        edges=args.edges,
        criterion=criterion,
        preparation=Preparation(args.standardize, 0, correlation, args.repair),
        groups=cleaned.fold_groups,
        bootstrap=args.bootstrap,
        seed=args.seed,
        candidates=cleaned.candidates,
    )
    has_folds = request.selects and isinstance(criterion, CrossValidation)
    if (args.split or args.split_by) and not has_folds:
        raise ValueError("--split and --split-by make folds, which need --select cv or cv1se.")
    if request.selects and not criterion.resamples:
        _require_n(cleaned)
    return request, reason


def _require_n(cleaned: Cleaned) -> None:
    if cleaned.n is None:
        raise ValueError(
            "It is a covariance. To choose its edges, give its number of samples with --n; "
            "or give --lambda or --edges."
        )


def _option(text: str) -> tuple[str, Any]:
    key, sign, value = text.partition("=")
    if not sign:
        raise ValueError(f"--option takes KEY=VALUE, not {text!r}.")
    for kind in (int, float):
        with suppress(ValueError):
            return key, kind(value)
    return key, {"true": True, "false": False}.get(value.lower(), value)


def _find(cleaned: Cleaned, request: Request, workers: int | None) -> Network:
    p = len(cleaned.names)
    work = request.refits * find_method(request.method).cost(cleaned.n or p, p)
    if cleaned.pairwise:  # Its covariance is already of the kind that was asked for.
        request = replace(request, preparation=replace(request.preparation, correlation="pearson"))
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
