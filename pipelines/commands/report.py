"""`covlab report`: draw every experiment's latest run again, from MLflow and the store alone."""

from argparse import Namespace
from pathlib import Path

from ..cli import RESULTS_DIR
from ..report.pages import overview, write_index, write_report
from ..report.study import Study
from ..store import Store
from ..terminal import console, progress
from ..tracking import Tracker


def main(args: Namespace) -> int:
    results = args.results_dir or Path(RESULTS_DIR)
    found = Tracker(results).findings() if (results / "mlflow.db").exists() else []
    if not found:
        raise ValueError(f"{results} holds no finished run. Start one with `covlab run`.")
    store, out, studies = Store.open(results / "store"), args.out or results, []
    out.mkdir(parents=True, exist_ok=True)
    with progress("report", len(found)) as advance:
        for findings in found:
            studies.append(Study.write(findings, store, out))
            advance()
    write_index(studies, out / "index.md")
    write_report(studies, out / "report.html")
    overview(studies).show()
    console().print(f"\nThe report is {out / 'report.html'}, and its index {out / 'index.md'}.")
    problems = [problem for study in studies for problem in study.problems]
    for problem in problems:
        console(stderr=True).print(f"warning: {problem}", style="yellow")
    return int(bool(problems))
