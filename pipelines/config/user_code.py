"""Find the user's code behind a `_target_`: its module, and all that the module imports."""

import ast
import hashlib
import site
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from importlib import invalidate_caches, metadata
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import resolve_name
from pathlib import Path

# covlab has versions of its own, and the other two would orphan all results at every upgrade.
UNKEYED = {"covlab", "numpy", "scipy", *sys.stdlib_module_names}
# A module may run a script or load a library that lies beside it.
PROGRAMS = {".py", ".r", ".jl", ".m", ".sh", ".so", ".dll", ".dylib"}


@dataclass
class UserCode:
    files: dict[str, Path] = field(default_factory=dict)
    """The user's own modules and scripts, by name."""
    hashes: dict[str, str] = field(default_factory=dict)
    """The hash of each of those, and the version of each published package that they import."""


def user_code(target: str) -> UserCode:
    """Read the files as they are now. Nothing is imported, so imports in functions count too."""
    invalidate_caches()
    code, waiting, seen = UserCode(), [target.replace(":", ".")], set()
    while waiting:
        name = waiting.pop()
        top = name.partition(".")[0]
        if name in seen or top in UNKEYED:
            continue
        seen.add(name)
        for spec in _specs(name):
            if spec.name in code.files or not spec.has_location or spec.origin is None:
                continue
            file = Path(spec.origin)
            if (version := _published_version(top, file)) is not None:
                code.hashes[top] = f"version {version}"
                break
            code.files[spec.name], code.hashes[spec.name] = file, _hash(file)
            if file.suffix == ".py":
                waiting += _follow(file, spec.parent or "", code)
    return code


def _specs(name: str) -> Iterator[ModuleSpec]:
    """Those of a dotted name's packages and module, whatever has been imported before."""
    top, *rest = name.split(".")
    spec = next(filter(None, (finder.find_spec(top, None) for finder in sys.meta_path)), None)
    while spec is not None:
        yield spec
        if not rest or not spec.submodule_search_locations:
            return
        # Asking by the last part alone spares the finder a look at the imported parent.
        part = rest.pop(0)
        inner = PathFinder.find_spec(part, list(spec.submodule_search_locations))
        if inner is not None:
            if inner.submodule_search_locations is not None:
                folders = (Path(each, part) for each in spec.submodule_search_locations)
                inner.submodule_search_locations = [str(f) for f in folders if f.is_dir()]
            inner.name = f"{spec.name}.{part}"
        spec = inner


def _follow(file: Path, package: str, code: UserCode) -> Iterator[str]:
    """Yield the modules that a file may import, and add the scripts that it names to `code`."""
    try:
        tree = ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):  # Importing it will say what is wrong.
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{base}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Constant) and isinstance(text := node.value, str):
            if len(text) > 200 or not text.isprintable():
                continue
            if Path(text).suffix.lower() in PROGRAMS and (script := file.parent / text).is_file():
                code.hashes[text] = _hash(script)
            elif all(part.isidentifier() for part in text.split(".")):  # As `import_module` takes.
                sibling = file.parent / (text.replace(".", "/") + ".py")
                if sibling.is_file() or (package and text.startswith(f"{package}.")):
                    yield text


def _hash(file: Path) -> str:
    content = file.read_bytes()
    # A checkout on Windows holds the same code.
    text = content.replace(b"\r\n", b"\n") if file.suffix == ".py" else content
    return hashlib.sha256(text).hexdigest()[:16]


def _published_version(top: str, file: Path) -> str | None:
    """The version of a package from an index. One installed from a folder counts as the user's."""
    folders = [*site.getsitepackages(), site.getusersitepackages()]
    if not any(file.is_relative_to(folder) for folder in folders):
        return None
    found = [metadata.distribution(name) for name in _distributions().get(top, [])]
    if not found or any(
        '"dir_info"' in (each.read_text("direct_url.json") or "") for each in found
    ):
        return None
    return " ".join(sorted({each.version for each in found}))


_distributions = cache(metadata.packages_distributions)
