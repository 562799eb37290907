"""`covlab fit`: read a table, choose its network, and write the files that describe it."""

from argparse import Namespace
from dataclasses import fields
from pathlib import Path

from covlab.pipelines.data.files.cleaning import by_group
from covlab.pipelines.data.files.table import ReadOptions, read_table
from covlab.pipelines.fit.outputs import check_free, folders_for, write_all
from covlab.pipelines.fit.workflow import fit_table
from covlab.pipelines.terminal import console


def main(args: Namespace) -> int:
    options = ReadOptions(**{each.name: getattr(args, each.name) for each in fields(ReadOptions)})
    out = args.out or Path(f"{args.file.resolve().name.partition('.')[0] or 'table'}_network")
    check_free(out, args.file, args.force)
    groups = dict(by_group(read_table(args.file, options)))
    folders = folders_for(list(groups))
    for folder in folders.values():
        check_free(out / folder, args.file, args.force)
    found = {label: fit_table(table, label, args) for label, table in groups.items()}
    write_all(out, found)
    for label, (summary, _) in found.items():
        for lines in filter(None, summary.sentences().values()):
            console().print("\n".join(lines))
        for warning in summary.warnings:
            console(stderr=True).print(f"warning: {warning}", style="yellow")
        report = out / folders[label] / "report.html"
        console().print(f"The report is {report}, beside the edges and the matrix.\n")
    return int(any(summary.status != "converged" for summary, _ in found.values()))
