"""Numbers as C and Fortran programs print them."""

from __future__ import annotations

import math
import re

# Fortran drops the exponent's letter to make room for a third digit: 1.234-105.
_NUMBER = re.compile(
    r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[eEdDqQ]([-+]?\d+))?|([-+]?(?:\d+\.\d*|\.\d+))([-+]\d{3})",
    re.ASCII,
)
NOT_FINITE = r"[-+]?(?i:[qs]?nan[qs]?|inf(?:inity)?)(?![A-Za-z_])|\*{2,}"


def parse_number(text: str) -> float:
    """A finite number, or ValueError with the cause."""
    text = text.strip()
    try:
        if math.isfinite(value := float(text)) and text.isascii() and "_" not in text:
            return value
    except ValueError:
        pass
    match = _NUMBER.fullmatch(text)
    if match:
        value = float(f"{match[1] or match[3]}e{match[2] or match[4] or 0}")
        if math.isfinite(value):
            return value
    shown = repr(text if len(text) <= 40 else text[:40] + "...")
    if not text:
        raise ValueError("the value is empty")
    if "**" in text:
        raise ValueError(f"{shown} is a number too wide for its Fortran field")
    if match or re.match(NOT_FINITE, text):
        raise ValueError(f"{shown} is not a finite number")
    raise ValueError(f"{shown} is not a number")
