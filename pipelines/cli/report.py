"""`covlab report`: draw every experiment's latest run again, from MLflow and the store alone."""

from argparse import Namespace

from covlab.pipelines.config.schema import Config
from covlab.pipelines.experiment.locations import Locations
from covlab.pipelines.experiment.tracking import Tracker
from covlab.pipelines.report.pages import overview, write_index, write_report
from covlab.pipelines.report.study import Study
from covlab.pipelines.terminal import console, progress


def main(args: Namespace) -> int:
    locations = Locations.of(args, Config())
    results, found = locations.results, []
    if locations.server or (results / "mlflow.db").exists():
        results.mkdir(parents=True, exist_ok=True)
        found = Tracker(results, locations.server).findings()
    if not found:
        where = locations.server or results
        raise ValueError(f"{where} holds no finished run. Start one with `covlab run`.")
    store, out, studies = locations.store.open(), args.out or results, []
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
