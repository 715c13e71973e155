"""Numbers as they are typed and saved, with a decimal point or a decimal comma."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

_EXPONENT = r"(?:[eEdDqQ](?P<power>[-+]?[0-9]+)|(?P<bare>[-+][0-9]{3}))?"
_SPELLINGS = {
    mark: re.compile(
        rf"(?P<sign>[-+]?)(?=\{mark}?[0-9])"
        rf"(?P<whole>[0-9]*|[1-9][0-9]{{0,2}}(?:[{group} '’\xa0\u2009\u202f][0-9]{{3}})+)"
        rf"(?:\{mark}(?P<fraction>[0-9]*))?{_EXPONENT}"
    )
    for mark, group in ((".", ","), (",", "."))
}


def readings(cell: str) -> dict[str, float]:
    """A cell's finite value under each decimal mark that fits it; 1,234 has two."""
    cell = cell.replace("\u2212", "-")
    found = {}
    for mark, spelling in _SPELLINGS.items():
        match = spelling.fullmatch(cell)
        # Fortran drops the E of 1.0-105, but 1-105 is a range.
        if match is None or (match["bare"] and match["fraction"] is None):
            continue
        whole = "".join(filter(str.isdigit, match["whole"]))
        power = match["power"] or match["bare"] or 0
        value = float(f"{match['sign']}0{whole}.{match['fraction'] or 0}e{power}")
        if math.isfinite(value):
            found[mark] = value + 0.0
    return found


def decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """The mark that a table's numbers show or, failing that, its delimiter; None if mixed."""
    sure = {mark for found in map(readings, cells) if len(found) == 1 for mark in found}
    if not sure:
        return "," if delimiter == ";" else "."
    return sure.pop() if len(sure) == 1 else None


def number(cell: str, mark: str | None, lower: float, upper: float) -> float:
    """A cell's value within bounds, or a ValueError with the cause."""
    found = readings(cell)
    if not found:
        raise ValueError(f"{cell[:40]!r} is not a finite number" if cell else "the cell is empty")
    values = {found[mark]} if mark in found and mark and mark in cell else set(found.values())
    inside = sorted(value for value in values if lower <= value <= upper)
    if not inside:
        raise ValueError(f"{cell[:40]} is outside the bounds, {lower!r} to {upper!r}")
    if len(inside) > 1:
        raise ValueError(
            f"{cell} could be {inside[0]:g} or {inside[1]:g}; "
            "use one decimal mark throughout, and no thousands separator"
        )
    return inside[0]
