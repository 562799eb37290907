"""From one table to its network: clean it, settle the defaults, and fit here or on a cluster."""

from argparse import Namespace
from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from covlab.pipelines.data.files.cleaning import Cleaned, clean
from covlab.pipelines.data.files.table import Table
from covlab.pipelines.terminal import activity
from covlab.solvers import Fit
from covlab.solvers.inputs.preparation import NeedsSamples, Preparation
from covlab.solvers.registry import find_method
from covlab.solvers.selection.criteria import CrossValidation, make_criterion
from covlab.solvers.selection.result import Network
from covlab.solvers.selection.select import Request, find_network

from .summary import Summary

LIKELIHOOD_UP_TO = 2000
LARGE_WORK = 3e10  # Operations in all resamples. Below it, starting Dask costs more than it saves.


def fit_table(table: Table, label: str | None, args: Namespace) -> tuple[Summary, Network]:
    """`label` is the table's group under --group-by."""
    where = "" if label is None else f", where {args.group_by} is {label}"
    try:
        cleaned = clean(table, args.missing, args.correlation)
        request, reason = _request(args, cleaned)
        network = _find(cleaned, request, args.workers)
    except NeedsSamples as error:
        advice = "Use --missing drop." if cleaned.pairwise else "EBIC needs only n."
        raise ValueError(f"{args.file}{where}: {error} {advice}") from None
    except ValueError as error:
        raise ValueError(f"{args.file}{where}: {error}") from None
    return Summary.of(args.file.name + where, cleaned, request, reason, network), network


def _request(args: Namespace, cleaned: Cleaned) -> tuple[Request, str]:
    """What to fit, and the reason for its method."""
    has_samples = isinstance(cleaned.data, np.ndarray)
    if args.method:
        method, reason = args.method, "as asked"
    elif len(cleaned.names) <= LIKELIHOOD_UP_TO or not has_samples:
        method, reason = "glasso", "whose estimate is always positive definite"
    else:
        method, reason = "dtrace", f"which suits more than {LIKELIHOOD_UP_TO} variables"
    criterion = make_criterion(
        args.select or ("cv1se" if has_samples else "ebic"),
        folds=min(5, max(2, cleaned.n or 5)) if args.folds is None else args.folds,
        split="grouped" if args.split_by else args.split or "shuffled",
        gamma=args.gamma,
    )
    request = Request(
        method=method,
        options={"tol": args.tol, **dict(map(_option, args.option))},
        lam=args.tuning,
        edges=args.edges,
        criterion=criterion,
        preparation=Preparation(args.standardize, 0, args.correlation, args.repair),
        groups=cleaned.fold_groups,
        bootstrap=args.bootstrap,
        seed=args.seed,
    )
    has_folds = request.selects and isinstance(criterion, CrossValidation)
    if (args.split or args.split_by) and not has_folds:
        raise ValueError("--split and --split-by make folds, which need --select cv or cv1se.")
    if cleaned.n is None and request.selects and not criterion.resamples:
        raise ValueError(
            "It is a covariance. To choose lambda, give its number of samples with --n; "
            "or give --lambda or --edges."
        )
    return request, reason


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
