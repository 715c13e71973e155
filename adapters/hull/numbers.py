"""Files that hold only numbers, as Fortran's list-directed output writes them."""

from __future__ import annotations

import codecs
import math
import re

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

MAX_NUMBERS = 30_000_000

# Fortran writes 3*0.5 for a repeat, D for an exponent, and no letter before three digits of one.
_FORTRAN = re.compile(
    r"(?:(\d{1,9})\*)?([-+]?(?:\d+\.?\d*|\.\d+))(?:[eEdD]([-+]?\d+)|([-+]\d{3}))?"
)


def number_rows(data: bytes) -> list[tuple[int, list[float]]]:
    """Each line's number and finite values, without blank lines and comments, or a ValueError."""
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    if "\0" in text:
        raise ValueError("it is not a text file; write it as ASCII (formatted)")
    rows, room = [], MAX_NUMBERS
    for line, content in enumerate(text.rstrip("\x1a").splitlines(), 1):
        words = content.partition("#")[0].partition("!")[0].replace(",", " ").split()
        if words:
            rows.append((line, _values(words, line, room)))
            room -= len(rows[-1][1])
    return rows


def _values(words: list[str], line: int, room: int) -> list[float]:
    values: list[float] = []
    for word in words:
        match = _FORTRAN.fullmatch(word)
        value = float(f"{match[2]}e{match[3] or match[4] or 0}") if match else math.nan
        if match is None or not math.isfinite(value):
            raise ValueError(f"line {line}: {word[:40]!r} is not a finite number")
        repeats = int(match[1] or 1)
        if len(values) + repeats > room:
            raise ValueError(f"it holds more than the limit of {MAX_NUMBERS:,} numbers")
        values += [value] * repeats
    return values
