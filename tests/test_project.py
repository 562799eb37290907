"""The layout's rules."""

import ast
import tomllib
from graphlib import TopologicalSorter
from pathlib import Path

from covlab.solvers.registry import METHODS

ROOT = Path(__file__).parents[1]


def test_the_wheel_lists_every_package():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = {
        ".".join(("covlab", *file.parent.relative_to(ROOT).parts))
        for top in ("conf", "pipelines", "solvers")
        for file in (ROOT / top).rglob("*.py")
    }
    assert set(listed) == found


def test_solvers_are_mathematics_only():
    imported = set()
    for file in (ROOT / "solvers").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.split(".")[0])
    assert "numpy" in imported
    assert not imported & {"covlab", "dask", "distributed", "hydra", "mlflow", "pathlib", "zarr"}


def test_every_method_can_be_chosen_and_is_documented():
    page = (ROOT / "docs/methods.md").read_text()
    for name in METHODS:
        assert (ROOT / "conf/solver" / f"{name}.yaml").exists()
        assert f"`{name}`" in page


def test_imports_form_no_cycle():
    files = [file for top in ("pipelines", "solvers") for file in (ROOT / top).rglob("*.py")]
    modules = {".".join(file.relative_to(ROOT).with_suffix("").parts): file for file in files}
    graph = {name: set() for name in modules}
    for name, file in modules.items():
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = ".".join([*name.split(".")[: -node.level], *filter(None, [node.module])])
                named = {base, f"{base}.__init__" if node.module else base}
                graph[name] |= (named | {f"{base}.{a.name}" for a in node.names}) & modules.keys()
    order = list(TopologicalSorter(graph).static_order())  # It raises CycleError.
    assert order.index("pipelines.plan") < order.index("pipelines.records")
    assert "solvers.covariance" in graph["solvers.path"]
