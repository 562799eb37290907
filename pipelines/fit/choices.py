"""From the arguments of `covlab fit` to what is fitted, with every default settled."""

from argparse import Namespace
from contextlib import suppress
from typing import Any

import numpy as np

from covlab.pipelines.data.files.cleaning import Cleaned
from covlab.solvers import lambda_max
from covlab.solvers._numerics import validation
from covlab.solvers.inputs.preparation import Preparation
from covlab.solvers.registry import find_method
from covlab.solvers.selection.by_tests import TestRequest
from covlab.solvers.selection.criteria import CRITERIA, CrossValidation, Ebic, make_criterion
from covlab.solvers.selection.select import Request

LIKELIHOOD_UP_TO = 2000
NEARLY_IDENTICAL = 0.999


def fits_jointly(args: Namespace, groups: int) -> bool:
    """Whether the method fits the groups together."""
    jointly = bool(args.method) and find_method(args.method).problem_class.by_class
    if jointly and groups < 2:
        raise ValueError(f"--method {args.method} needs --group-by, with two groups or more.")
    return bool(jointly)


def uses_tests(args: Namespace, groups: int) -> bool:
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
    tested: dict[str, Any] = {"--fdr": args.fdr, "--factors": args.factors}
    if groups == 2:  # Their differences are tested in any case.
        tested = {}
    tested["--select fdr"] = True if args.select == "fdr" else None
    first, second = ([k for k, v in each.items() if v is not None] for each in (tested, penalised))
    if first and second:
        raise ValueError(
            f"{first[0]} is for the tests of edges, and {second[0]} for a penalised fit. "
            "Give only one of them."
        )
    return not second


def request_for_tests(args: Namespace, correlation: str) -> TestRequest:
    fdr = TestRequest.fdr if args.fdr is None else args.fdr
    return TestRequest(fdr, args.factors, args.tol, args.bootstrap, args.seed, correlation)


def penalised_request(args: Namespace, cleaned: Cleaned, correlation: str) -> tuple[Request, str]:
    """What to fit, and the reason for its method."""
    has_samples = isinstance(cleaned.data, np.ndarray)
    if args.method:
        method, reason = args.method, "as asked"
    elif len(cleaned.names) <= LIKELIHOOD_UP_TO or not has_samples:
        method, reason = "glasso", "whose estimate is always positive definite"
    elif args.edges and _largest_correlation(cleaned) > NEARLY_IDENTICAL:
        method, reason = "glasso", "since nearly identical variables leave dtrace few solutions"
    else:
        method, reason = "dtrace", f"which suits more than {LIKELIHOOD_UP_TO} variables"
    rule = args.select or ("cv1se" if has_samples else "ebic")
    asks_for_rule = args.select or args.folds or args.split or args.split_by
    if find_method(method).problem_class.second_tuning and not asks_for_rule:
        rule = "refit"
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
        info=cleaned.info,
    )
    has_folds = request.selects and isinstance(criterion, CrossValidation)
    if (args.split or args.split_by) and not has_folds:
        raise ValueError("--split and --split-by make folds, which need --select cv or cv1se.")
    if request.selects and not criterion.resamples:
        require_n(cleaned)
    return request, reason


def _largest_correlation(cleaned: Cleaned) -> float:
    X = cleaned.samples
    return lambda_max(np.where(np.isnan(X), np.nanmean(X, axis=0), X), "glasso", standardize=True)


def require_n(cleaned: Cleaned) -> None:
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


def idle_options(args: Namespace, cleaned: Cleaned, request: Request | None) -> list[str]:
    """Warn of the options that have no effect on this fit. The tests of edges have no `request`."""
    criterion = request.criterion if request and request.selects else None
    rule = f"lambda is chosen by {criterion.title}" if criterion else "lambda is not selected"
    is_matrix = not isinstance(cleaned.data if request else cleaned.samples, np.ndarray)
    idle = {
        "--gamma": args.gamma is not None and not isinstance(criterion, Ebic) and rule,
        "--folds": args.folds is not None and not isinstance(criterion, CrossValidation) and rule,
        "--workers": args.workers is not None
        and not (request and request.refits)
        and "only the resamples of a penalised fit are shared among workers",
        "--repair": args.repair and not is_matrix and "this fit starts from samples",
    }
    return [f"{option} has no effect, since {why}." for option, why in idle.items() if why]
