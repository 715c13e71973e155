"""The Python source that a module or script is made of, found without running any of it."""

from __future__ import annotations

import ast
import sysconfig
import warnings
from collections.abc import Iterator
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.util import find_spec
from pathlib import Path


def module_root(module: str, folder: Path) -> Path | None:
    """The folder that a module is imported from: `folder` first, then where Python looks."""
    if module_files(module, folder).get(module):
        return folder
    top = module.partition(".")[0]
    spec = find_spec(top) if top.isidentifier() and top != "__main__" else None
    if spec is None:
        return None
    places = spec.submodule_search_locations or [spec.origin or ""]
    roots = (Path(place).parent for place in places)
    return next((root for root in roots if module in module_files(module, root)), None)


def module_files(module: str, root: Path) -> dict[str, Path]:
    """The files under `root` that importing a module runs: its packages' and its own."""
    found = {}
    parts = module.split(".")
    for depth in range(1, len(parts) + 1):
        base = root.joinpath(*parts[:depth])
        beside = (base.with_name(base.name + end) for end in (*EXTENSION_SUFFIXES, ".py"))
        for path in (base / "__init__.py", *beside):
            if path.is_file():
                found[".".join(parts[:depth])] = path
                break
    return found


def imported_files(start: dict[str, Path], root: Path, package: str = "") -> dict[str, Path]:
    """`start`, and all modules under `root` that it imports, or only those of one package."""
    found = dict(start)
    waiting = list(start.items())
    for importer, path in waiting:
        for module in _imports(importer, path):
            if module and package in ("", module.partition(".")[0]):
                new = {n: p for n, p in module_files(module, root).items() if n not in found}
                found |= new
                waiting += new.items()
    return dict(sorted(found.items()))


def installed_files(module: str, root: Path) -> dict[str, Path]:
    """The source of a module that runs in place. Other installed packages are not followed."""
    shared = root.name.endswith("-packages") or root == Path(sysconfig.get_path("stdlib"))
    return imported_files(module_files(module, root), root, module.partition(".")[0] * shared)


def _imports(importer: str, path: Path) -> Iterator[str]:
    if path.suffix != ".py":
        return
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError):
        return  # it may be meant for another Python
    package = importer.split(".")[: None if path.name == "__init__.py" else -1]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else []
            base += [node.module] if node.module else []
            yield from (".".join([*base, alias.name]) for alias in node.names)
