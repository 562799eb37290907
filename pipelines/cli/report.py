"""`covlab report`: draw each experiment's latest, largest run again, from MLflow and the store."""

from argparse import Namespace

from covlab.pipelines.config.schema import Config
from covlab.pipelines.experiment.locations import Locations
from covlab.pipelines.experiment.tracking import Tracker, shown
from covlab.pipelines.report.pages import Section, overview, write_index, write_report
from covlab.pipelines.report.study import Study
from covlab.pipelines.terminal import console, progress


def main(args: Namespace) -> int:
    locations = Locations.of(Config(), args.results_dir, args.store, args.tracking)
    results, tracker = locations.results, Tracker.of_earlier_runs(locations)
    runs = sorted(shown(tracker.runs(), args.scale), key=lambda run: (run.in_sweep, run.stem))
    largest = {run.stem: run.scale for run in shown(tracker.runs(), None)}
    found = [tracker.results_of(run) for run in runs]
    # The files of a larger run are not replaced.
    found = [
        each if largest[run.stem] == run.scale else each.beside_larger()
        for run, each in zip(runs, found, strict=True)
    ]
    if not found:
        at = f" at scale={args.scale}" if args.scale else ""
        where = locations.server or results
        raise ValueError(f"{where} holds no finished run{at}. Start one with `covlab run`.")
    store, out, studies = locations.store.open(), args.out or results, []
    out.mkdir(parents=True, exist_ok=True)
    with progress("report", len(found)) as advance:
        for findings in found:
            studies.append(Study.write(findings, store, out))
            advance()
    write_index(studies, out / "index.md", keep_others=out.resolve() != results.resolve())
    write_report(studies, out / "report.html")
    if any(study.verdicts for study in studies):
        overview([Section.of(study) for study in studies]).show()
    console().print(f"\nThe report is {out / 'report.html'}, and its index {out / 'index.md'}.")
    problems = [problem for study in studies for problem in study.problems]
    for problem in problems:
        console(stderr=True).print(f"warning: {problem}", style="yellow")
    return int(bool(problems))
