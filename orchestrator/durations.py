"""Lengths of time as people and batch systems write them."""

from __future__ import annotations

import math
import re
from typing import Annotated

from pydantic import BeforeValidator, WithJsonSchema

_UNITS = {
    name: seconds
    for names, seconds in (
        ("s sec secs second seconds", 1),
        ("m min mins minute minutes", 60),
        ("h hr hrs hour hours", 3600),
        ("d day days", 86400),
        ("w week weeks", 604800),
    )
    for name in names.split()
}
_PART = r"(\d+(?:\.\d+)?)\s*([a-z]+)\s*"
_CLOCK = re.compile(r"(?:(\d+)-)?(\d+):([0-5]\d):([0-5]\d)")


def parse_duration(given: object) -> float:
    """Seconds. `04:00` is refused: SLURM reads it as minutes, and people as hours."""
    seconds = math.nan
    text = str(given).strip().lower()
    if isinstance(given, int | float) and not isinstance(given, bool):
        seconds = float(given)
    elif clock := _CLOCK.fullmatch(text):
        days, hours, minutes, rest = (int(part or 0) for part in clock.groups())
        seconds = ((days * 24 + hours) * 60 + minutes) * 60.0 + rest
    elif re.fullmatch(f"(?:{_PART})+", text):
        seconds = sum(float(n) * _UNITS.get(unit, math.nan) for n, unit in re.findall(_PART, text))
    if not 0 < seconds < math.inf:
        raise ValueError(
            f'{given!r} is not a length of time; write "90s", "2h", "04:00:00" or "1-12:00:00"'
        )
    return seconds


def format_duration(seconds: float) -> str:
    if seconds < 59.95:
        return f"{seconds:.3g} s" if seconds >= 0.001 else "0 s"
    if seconds < 3600:
        return f"{seconds / 60:.3g} min"
    return f"{seconds / 3600:.3g} h" if seconds < 172800 else f"{seconds / 86400:.1f} days"


Duration = Annotated[
    float, BeforeValidator(parse_duration), WithJsonSchema({"type": ["string", "number"]})
]
