"""The process of one run of the `python` adapter. It imports nothing slow, and nothing of ours."""

from __future__ import annotations

import importlib
import inspect
import json
import sys
import traceback
from collections.abc import Callable, Mapping
from importlib import machinery
from pathlib import Path
from types import ModuleType
from typing import Any

ARGUMENTS = "arguments.json"
RESULT = "result.json"
SOURCE = "source"


def main() -> None:
    """Call `module:name` of the first argument. The second is the campaign's folder."""
    (module, name), home = sys.argv[1].split(":"), Path(sys.argv[2])
    result = Path(RESULT).absolute()  # the function may change folder
    arguments = json.loads(Path(ARGUMENTS).read_bytes())
    if Path(SOURCE).is_dir():
        _import_from(Path(SOURCE).absolute(), home, module)
    elif "--in-place" in sys.argv:
        _import_from(home, home, module)
    try:
        function: Any = importlib.import_module(module)
        for part in name.split("."):
            function = getattr(function, part)
        returned = (
            function(arguments) if _takes_dict(function, arguments) else function(**arguments)
        )
        outputs = returned if isinstance(returned, Mapping) else {"value": returned}
        text = json.dumps({"outputs": {str(k): v for k, v in outputs.items()}}, default=_plain)
    except ImportError:
        # As a shell says "not found": the set-up is wrong, whatever the design.
        traceback.print_exc()
        sys.exit(127)
    except (Exception, SystemExit) as error:
        traceback.print_exc()
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames if frame.filename.startswith(sys.path[0])] or frames[1:]
        place = f"{Path(own[-1].filename).name}, line {own[-1].lineno}: " if own else ""
        text = json.dumps({"error": f"{place}{type(error).__name__}: {error}"[:1000]})
    result.write_text(text)


def _takes_dict(function: Callable[..., Any], arguments: Mapping[str, Any]) -> bool:
    parameters = inspect.signature(function).parameters.values()
    needed = [p.name for p in parameters if p.default is p.empty and p.kind < p.VAR_POSITIONAL]
    return len(needed) == 1 and needed[0] not in arguments


def _plain(value: Any) -> Any:
    """NumPy's numbers and arrays, fractions and the like."""
    if hasattr(value, "tolist"):
        return value.tolist()
    return float(value) if hasattr(value, "__float__") else f"a {type(value).__name__}"


def _import_from(source: Path, home: Path, module: str) -> None:
    """Run the hashed copies, which still find their data beside the originals' `__file__`."""

    class Loader(machinery.SourceFileLoader):
        def exec_module(self, module: ModuleType) -> None:
            module.__file__ = str(home / Path(self.path).relative_to(source))
            super().exec_module(module)

    def finder(path: str) -> machinery.FileFinder:
        if not Path(path).is_relative_to(source):
            raise ImportError(path)
        compiled = (machinery.ExtensionFileLoader, machinery.EXTENSION_SUFFIXES)
        return machinery.FileFinder(path, compiled, (Loader, [".py"]))

    if source != home:
        sys.path_hooks.insert(0, finder)
    sys.dont_write_bytecode = True
    sys.path.insert(0, str(source))
    # The user's modules may have the names of some that are loaded already.
    for name in ("adapters", module.partition(".")[0]):
        sys.modules.pop(name, None)
