"""`covlab fit`: read a table, choose its network, and write the files that describe it."""

from argparse import Namespace
from dataclasses import fields
from pathlib import Path

from covlab.pipelines.config.limits import within_limit
from covlab.pipelines.data.files.cleaning import labelled
from covlab.pipelines.data.files.table import ReadOptions, read_table
from covlab.pipelines.fit.comparison import Comparison, compare
from covlab.pipelines.fit.outputs import check_free, folders_for, write_all
from covlab.pipelines.fit.workflow import fit_table
from covlab.pipelines.terminal import console, warn


def main(args: Namespace) -> int:
    within_limit(args.bootstrap, "resamples")
    options = ReadOptions(**{each.name: getattr(args, each.name) for each in fields(ReadOptions)})
    out = args.out or Path(f"{args.file.resolve().name.partition('.')[0] or 'table'}_network")
    check_free(out, args.file, args.force)
    table = labelled(read_table(args.file, options))
    folders = folders_for([None] if table.groups is None else list(dict.fromkeys(table.groups)))
    for folder in folders.values():
        check_free(out / folder, args.file, args.force)
    found = fit_table(table, args)
    found = {label: found[label] for label in folders}
    comparison = compare(found, args) if len(found) == 2 else None
    write_all(out, found, comparison if isinstance(comparison, Comparison) else None)
    for label, each in found.items():
        for lines in filter(None, each.summary.sentences().values()):
            console().print("\n".join(lines))
        warn(each.summary.warnings)
        report = out / folders[label] / "report.html"
        console().print(f"The report is {report}, beside the edges and the matrix.\n")
    if isinstance(comparison, Comparison):
        console().print("\n".join(comparison.sentences()))
        console().print(f"The comparison is {out / 'report.html'}, beside differences.csv.\n")
    elif comparison:
        warn([comparison])
    elif len(found) > 2:
        console().print("Differences between groups are tested only if there are two.")
    return int(any(each.summary.status != "converged" for each in found.values()))
