"""Keeps the first release's module paths importable, since users' pickles name them."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

PACKAGE = "covlab.solvers."
MOVED = {
    "result": "core.result",
    "covariance": "inputs.covariance",
    "evaluator": "path",
    "network": "selection.result",
    "selection.search": "selection.result",
    "selection.rules": "selection.result",
}


class _MovedModules(MetaPathFinder, Loader):
    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        moved = fullname.startswith(PACKAGE) and fullname.removeprefix(PACKAGE) in MOVED
        return ModuleSpec(fullname, self) if moved else None

    def exec_module(self, module: ModuleType) -> None:
        present = PACKAGE + MOVED[module.__name__.removeprefix(PACKAGE)]
        sys.modules[module.__name__] = import_module(present)


def install() -> None:
    sys.meta_path.append(_MovedModules())
