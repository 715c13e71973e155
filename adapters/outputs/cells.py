"""One line of a table: the cells of a row, or the names in a header."""

from __future__ import annotations

import csv
import re
from functools import lru_cache

_MARKS = frozenset(',;|"#!()[]')
_BRACKETS = str.maketrans("()[]", "    ")
# A minus sign may fill the blank between two Fortran fields.
_RUN_TOGETHER = re.compile(r"(?<=\d)(?=-\d*\.\d)")
_DECIMAL_COMMA = re.compile(r"\d,\d")
_LEAD = re.compile(r"^[\s#%!/]*(?:(?i:variables|columns)\s*[=:])?")
_UNIT = re.compile(r"\s+(\[[^\]]*\]|\([^\s)]*\))$")


def is_plain(text: str) -> bool:
    """Whether only blanks part the cells, so that `str.split` will do for a row of full width."""
    return not any(mark in text for mark in _MARKS)


def split_row(line: str) -> list[str]:
    """The cells of a row, with each component of a bracketed vector as a cell of its own."""
    if _MARKS.isdisjoint(line):
        return _RUN_TOGETHER.sub(" ", line).split()
    line = re.sub(r"\s[#!].*", "", line).translate(_BRACKETS)
    if ";" in line.rstrip().rstrip(";"):
        cells = [cell.replace(",", ".") for cell in _delimited(line, ";")]
    elif "|" in line:
        cells = _delimited(line.strip().removeprefix("|"), "|")
    elif "," in line and not _has_decimal_commas(line):
        cells = _delimited(line, ",")
    else:
        return _RUN_TOGETHER.sub(" ", line.replace('"', " ").replace(";", " ")).split()
    # An empty cell keeps its place, and only a bracketed vector has blanks between numbers.
    return [part for cell in cells for part in (cell.split() if _is_vector(cell) else [cell])]


def _delimited(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        cells = next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    cells = [cell.strip() for cell in cells]
    return cells if cells[-1] else cells[:-1]


def _is_vector(cell: str) -> bool:
    return " " in cell and ":" not in cell and cell[0] in "+-.0123456789"


def _has_decimal_commas(line: str) -> bool:
    """Blanks part the cells and every comma is between digits: `1 0,5` is not 1, 0 and 5."""
    return (
        line.count(",") == len(_DECIMAL_COMMA.findall(line))
        and ":" not in line
        and re.search(r"\d\s+[-+]?\d", line) is not None
    )


def cell_groups(line: str) -> list[list[int]]:
    """The cells of a row by outermost bracket: `1 (2 3 4) 5` gives [0], [1, 2, 3], [4]."""
    groups: list[list[int]] = []
    depth = count = 0
    for token in re.findall(r"[()\[\]]|[^\s,;|()\[\]]+", line):
        if depth == 0 and token not in ")]":
            groups.append([])
        if token in "()[]":
            depth = max(0, depth + (1 if token in "([" else -1))
        else:
            groups[-1].append(count)
            count += 1
    return groups


@lru_cache(maxsize=64)
def header_readings(line: str) -> tuple[tuple[str, ...], ...]:
    """The ways to split a header into names. The width of the rows decides between them."""
    line = _LEAD.sub("", line).strip().strip("|")
    readings = [
        *(line.removesuffix(mark).split(mark) for mark in ";,|\t" if mark in line),
        re.findall(r'"([^"]*)"', line),
        re.findall(r'"[^"]*"|\'[^\']*\'|\S+', line),
        re.findall(r"\S+(?:\s+(?:\[[^\]]*\]|\([^\s)]*\)))?", line),
        re.split(r"\s{2,}|\t", line),
    ]
    # "# Aref : 1.0" is a setting, not three names.
    return tuple(
        tuple(_bare(name) for name in names)
        for names in readings
        if names and ":" not in names and "=" not in names
    )


def _bare(name: str) -> str:
    name = name.strip().strip("\"'").strip()
    if name.count("(") != name.count(")"):
        return name.lstrip("(") if name.count("(") > name.count(")") else name.rstrip(")")
    return name


def places_of(column: str, names: tuple[str, ...]) -> list[int]:
    """Where a header has the column. `Fx` also finds `Fx [N]`."""
    exact = [i for i, name in enumerate(names) if name == column]
    return exact or [i for i, name in enumerate(names) if _UNIT.sub("", name) == column]
