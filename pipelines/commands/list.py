"""`covlab list`: what can be named on the command line."""

from argparse import Namespace

from rich.table import Table
from rich.text import Text

from covlab.solvers.registry import METHODS

from ..config.compose import Library
from ..terminal import console


def main(args: Namespace) -> int:
    library, screen = Library(args.config_dir), console()
    for group, title in (("experiment", "Experiments"), ("solver", "Solvers"), ("data", "Data")):
        table = Table(box=None, show_header=False)
        table.add_column(no_wrap=True)
        for name in library.names(group):
            entry = library.entry(group, name)
            description = entry.get("description", "")
            if group == "solver" and (method := METHODS.get(entry.get("method", name))):
                description = description or f"{method.family}: {method.summary}"
            table.add_row(Text(name), Text(description))
        screen.print(f"{title} ({group}=NAME)", style="bold")
        screen.print(table, "", soft_wrap=False)
    return 0
