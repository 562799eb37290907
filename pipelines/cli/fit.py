"""`covlab fit`: read a table, choose its network, and write the files that describe it."""

from argparse import Namespace
from contextlib import ExitStack, suppress
from dataclasses import fields, replace
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from covlab.pipelines.data.files.cleaning import Cleaned, by_group, clean
from covlab.pipelines.data.files.table import ReadOptions, Table, read_table
from covlab.pipelines.fit.outputs import Found, check_free, folders_for, write_all
from covlab.pipelines.fit.summary import sentences, summarise
from covlab.pipelines.terminal import activity, console
from covlab.solvers import Fit
from covlab.solvers._numerics.arrays import Floats
from covlab.solvers.registry import find_method
from covlab.solvers.selection.criteria import Rule
from covlab.solvers.selection.runner import Runner
from covlab.solvers.selection.select import Network, Request, find_network

LIKELIHOOD_UP_TO = 2000
LARGE_WORK = 3e10  # Resamples x p^2 x (n, or p for a dense method). Below it, starting Dask loses.


def main(args: Namespace) -> int:
    layout = ReadOptions(**{each.name: getattr(args, each.name) for each in fields(ReadOptions)})
    out = args.out or Path(f"{args.file.resolve().name.partition('.')[0] or 'table'}_network")
    check_free(out, args.file, args.force)
    groups = dict(by_group(read_table(args.file, layout)))
    folders = folders_for(list(groups))
    for folder in folders.values():
        check_free(out / folder, args.file, args.force)
    found = {label: _fit(table, label, args) for label, table in groups.items()}
    write_all(out, found)
    for label, (summary, _) in found.items():
        for lines in sentences(summary).values():
            console().print("\n".join(lines))
        for warning in summary["warnings"]:
            console(stderr=True).print(f"warning: {warning}", style="yellow")
        report = out / folders[label] / "report.html"
        console().print(f"The report is {report}, beside the edges and the matrix.\n")
    return int(any(summary["status"] != "converged" for summary, _ in found.values()))


def _fit(table: Table, label: str | None, args: Namespace) -> Found:
    where = "" if label is None else f", where {args.group_by} is {label}"
    try:
        cleaned = clean(table, args.missing, args.correlation)
        request, why = _request(args, cleaned)
        network = _find(cleaned, request, args.workers)
    except ValueError as error:
        raise ValueError(f"{args.file}{where}: {error}") from None
    return summarise(args.file.name + where, cleaned, request, why, network), network


def _request(args: Namespace, cleaned: Cleaned) -> tuple[Request, str]:
    """And why it has its method."""
    samples = isinstance(cleaned.data, np.ndarray)
    if args.method:
        method, why = args.method, "as asked"
    elif len(cleaned.names) <= LIKELIHOOD_UP_TO or not samples:
        method, why = "glasso", "whose estimate is always positive definite"
    else:
        method, why = "dtrace", f"which suits more than {LIKELIHOOD_UP_TO} variables"
    folds = min(5, max(2, cleaned.n or 5)) if args.folds is None else args.folds
    rule = Rule(args.select or ("cv1se" if samples else "ebic"), folds, gamma=args.gamma)
    options = {"tol": args.tol, **dict(map(_option, args.option))}
    same = {
        key: getattr(args, key)
        for key in ("standardize", "correlation", "repair", "bootstrap", "seed")
    }
    request = Request(method, options, args.tuning, args.edges, rule, **same)
    if cleaned.pairwise and (args.bootstrap or (request.selects and rule.resamples)):
        raise ValueError(
            "Cross-validation, StARS and the bootstrap need whole samples, and --missing pairwise "
            "leaves a covariance. Use --missing drop."
        )
    if cleaned.n is None and request.selects and not rule.resamples:
        raise ValueError(
            "It is a covariance. To choose lambda, give its number of samples with --n; "
            "or give --lambda or --edges."
        )
    return request, why


def _option(text: str) -> tuple[str, Any]:
    key, sign, value = text.partition("=")
    if not sign:
        raise ValueError(f"--option takes KEY=VALUE, not {text!r}.")
    for kind in (int, float):
        with suppress(ValueError):
            return key, kind(value)
    return key, {"true": True, "false": False}.get(value.lower(), value)


def _find(cleaned: Cleaned, request: Request, workers: int | None) -> Network:
    p, method = len(cleaned.names), find_method(request.method)
    resamples = request.bootstrap + request.selects * len(request.rule.resamples)
    work = (
        resamples
        * p**2
        * (p if method.dense_arrays or request.method == "glasso" else cleaned.n or p)
    )
    with ExitStack() as stack:
        show, steps = stack.enter_context(activity()), count(1)

        def callback(fit: Fit | None = None) -> None:
            show(
                f"{request.method}: step {next(steps)}" + (f", at {fit.tuning:.4g}" if fit else "")
            )

        def on_cluster(X: Floats) -> Runner:
            from covlab.pipelines.fit.cluster_runner import (
                ClusterRunner,
            )  # Dask and Zarr take a second to import.

            return ClusterRunner(X, request, workers, stack, callback)

        large = resamples and (work > LARGE_WORK if workers is None else workers > 1)
        if cleaned.pairwise:  # Its covariance is already of the kind that was asked for.
            request = replace(request, correlation="pearson")
        return find_network(
            cleaned.data, request, cleaned.names, callback, on_cluster if large else None
        )
