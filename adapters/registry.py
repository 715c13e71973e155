"""Adapters by name, from the entry point group `towtank.adapters`."""

from __future__ import annotations

import difflib
from importlib.metadata import entry_points

from adapters.adapter import Adapter, SetupError

GROUP = "towtank.adapters"


def adapter_names() -> list[str]:
    return sorted(entry_points(group=GROUP).names)


def adapter_class(name: str) -> type[Adapter]:
    points = entry_points(group=GROUP)
    if name not in points.names:
        known = sorted(points.names)
        close = difflib.get_close_matches(name, known, n=1)
        hint = f"did you mean {close[0]!r}?" if close else f"installed: {', '.join(known)}"
        raise SetupError("adapter", f"unknown adapter {name!r}; {hint}")
    try:
        found = points[name].load()
    except Exception as error:
        raise SetupError("adapter", f"{points[name].value} cannot be loaded: {error}") from error
    if not (isinstance(found, type) and issubclass(found, Adapter)):
        raise SetupError("adapter", f"{points[name].value} is not a subclass of Adapter")
    return found
