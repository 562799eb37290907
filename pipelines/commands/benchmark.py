"""`covlab benchmark`: each case and method in a process of its own, one after another."""

from argparse import Namespace
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from threadpoolctl import threadpool_info

from covlab.solvers import checks

from ..benchmark.cases import CASES
from ..benchmark.measure import measure
from ..machine import processor
from ..report.render import Sheet
from ..terminal import console, progress

HEADER = ["work", "method", "seconds", "floor", "floors", "residual", "peak MB"]


def main(args: Namespace) -> int:
    names = [checks.choice("case", name, CASES) for name in args.cases or CASES]
    jobs = [
        (name, method)
        for name in names
        for method in CASES[name].methods + CASES[name].peers * args.peers
    ]
    rows = []
    with progress("benchmark", len(jobs)) as advance:
        for name, method in jobs:
            case = CASES[name]
            try:
                with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                    found = pool.submit(measure, name, method).result()
            except ValueError as error:
                console(stderr=True).print(f"skipped {name}, {method}: {error}")
            else:
                floor = f"{case.floor} {found['floor']:.3g}"
                figures = f"{found['floors']:.1f} {found['residual']:.0e} {found['megabytes']:.0f}"
                rows.append(
                    [
                        case.title,
                        method,
                        f"{found['seconds']:.3g}",
                        floor,
                        *figures.replace("nan", "-").split(),
                    ]
                )
            advance()
    blas = next(each for each in threadpool_info() if each["user_api"] == "blas")
    kernels = f"{blas['internal_api']} ({blas.get('architecture', 'default')} kernels)"
    note = f"{processor()}, {blas['num_threads']} threads, {kernels}."
    sheet = Sheet("Time in floors, certificate included", HEADER, rows, 2, note)
    print(sheet.markdown()) if args.markdown else sheet.show()
    return 0
