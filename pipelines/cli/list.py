"""`covlab list`: what can be named on the command line."""

from argparse import Namespace

from rich.table import Table
from rich.text import Text

from covlab.pipelines.config.compose import ConfigGroups
from covlab.pipelines.terminal import console
from covlab.solvers.registry import METHODS


def main(args: Namespace) -> int:
    config_groups, screen = ConfigGroups(args.config_dir), console()
    for group, title in (("experiment", "Experiments"), ("solver", "Solvers"), ("data", "Data")):
        table = Table(box=None, show_header=False)
        table.add_column(no_wrap=True)
        for name in config_groups.names(group):
            entry = config_groups.entry(group, name)
            description = entry.get("description", "")
            if group == "solver" and (method := METHODS.get(entry.get("method", name))):
                description = description or f"{method.family}: {method.summary}"
            table.add_row(Text(name), Text(description))
        screen.print(f"{title} ({group}=NAME)", style="bold")
        screen.print(table, "", soft_wrap=False)
    return 0
