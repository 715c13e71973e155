"""Columns of a table: the last row, the mean of the last rows, or every row."""

from __future__ import annotations

import math
import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

from adapters.adapter import RunFailed
from adapters.outputs.cells import cell_groups, header_readings, is_plain, places_of, split_row
from adapters.outputs.files import CUT_OFF, Block, Missing, OutputFile
from adapters.outputs.numbers import NOT_FINITE, parse_number

Column = int | str
MOST_VALUES = 100_000  # in a vector output
_HEADER_LINES = 10_000  # how far up a column's name is looked for, in lines that are not rows
_LONGEST_HEADER = 50_000
_TOO_LONG = "a row may have 1 MB at most"
_STUB = re.compile(r'[ \t]*[-+.("\0]+')  # what is left of a row that was cut before its first digit

# Rows begin with a number, however bad. A banner of stars is wider than any field.
_NUMBERED = (
    r"""[ \t(\["|,;]*+(?:[-+]?\.?\d|(?!\*)(?:""" + NOT_FINITE + r""")(?![ \t:]*+[A-Za-z]{4})"""
    r"|(?=\*\*[-+.*\deEdD \t,;]*$)(?=.*\d|\*{2,24}(?:[ \t,;]|$)))"
)
# In a table with no such rows, they begin with a label and hold a number further on.
_LABELLED = r"(?![ \t]*[#%!]).*[ \t,;|](?:[-+]?\.?\d|" + NOT_FINITE + ")"


class _Rows:
    """Tells rows from other lines, a block at a time."""

    def __init__(self, begins: str) -> None:
        self.match = re.compile(begins, re.M).match
        self._others = re.compile(rf"\n(?!{begins})(.*)", re.M).findall

    def others(self, text: str) -> list[str]:
        return self._others("\n" + text)

    def count(self, text: str) -> int:
        return text.count("\n") + 1 - len(self.others(text))


_KINDS = (_Rows(_NUMBERED), _Rows(_LABELLED))


class _Layout(NamedTuple):
    """Where the wanted values are, in the rows under one header."""

    width: int
    places: list[int]


def read_tail(
    files: Sequence[OutputFile],
    columns: Sequence[Column],
    tail: float | None,
    scatter: float | None,
) -> list[float]:
    """Each column's mean over the last fraction `tail` of the files' rows, or its last value."""
    tables = [_Table(file, columns) for file in (files if tail else files[-1:])]
    if tail is None:
        return next(tables[0].last_rows(1))
    counts = [table.count() for table in tables]
    wanted = max(1, math.ceil(round(tail * sum(counts), 6)))
    parts: list[Iterator[list[float]]] = []
    for table, count in zip(reversed(tables), reversed(counts), strict=True):
        if wanted > 0:
            parts.insert(0, table.last_rows(min(wanted, count)))
        wanted -= count

    # Sums are taken about the first row, so that a settled history loses no digits.
    rows = chain(*parts)
    first, n = next(rows), 1
    sums, squares = [0.0] * len(first), [0.0] * len(first)
    for row in rows:
        n += 1
        for i, value in enumerate(row):
            step = value - first[i]
            sums[i] += step
            squares[i] += step * step
    means = [origin + total / n for origin, total in zip(first, sums, strict=True)]
    where = f"{files[-1].name}: column {', '.join(map(repr, columns))}"
    for mean, total, square in zip(means, sums, squares, strict=True):
        if not math.isfinite(mean) or (scatter is not None and not math.isfinite(square)):
            raise RunFailed(f"{where} has diverged: its last {n} rows are too large to average")
        deviation = math.sqrt(max(0.0, square / n - (total / n) * (total / n)))
        if scatter is not None and n < 2:
            raise RunFailed(f"{where} has one row in its tail, too few to show that it has settled")
        if scatter is not None and deviation > scatter * abs(mean):
            raise RunFailed(
                f"{where} has not settled: its last {n} rows scatter by {deviation:.3g} about "
                f"{mean:.6g}, and scatter = {scatter:g} allows {scatter * abs(mean):.3g}"
            )
    return means


def read_all(file: OutputFile, columns: Sequence[Column]) -> list[float]:
    """The columns, or with none named every cell, row after row."""
    table = _Table(file, columns)
    values: list[float] = []
    for row in table.last_rows(table.count()):
        values += row
        if len(values) > MOST_VALUES:
            raise RunFailed(f"{file.name}: a vector may have {MOST_VALUES} values at most")
    return values


class _Table:
    def __init__(self, file: OutputFile, columns: Sequence[Column]) -> None:
        self.file = file
        self.columns = columns
        self.first_name = ""  # of the header, by which a restart's header is known
        for end in islice(file.backwards(), 1):
            if _STUB.fullmatch(end.text, end.text.rfind("\n") + 1):
                raise file.failure(end, len(end.text), CUT_OFF)
        for self.rows in _KINDS:
            if any(self.rows.count(block.text) for block in file.backwards()):
                return
        raise Missing(f"{file.name}: the file has no rows of numbers")

    def count(self) -> int:
        return sum(self.rows.count(block.text) for block in self.file.forwards())

    def last_rows(self, wanted: int) -> Iterator[list[float]]:
        """The wanted values of the last rows, in order."""
        for first in self.file.backwards():
            wanted -= self.rows.count(first.text)
            if wanted <= 0:
                break
        skip = -wanted
        layout: _Layout | None = None
        recent: deque[str] = deque(maxlen=200)  # the lines since the last row that was read
        last = ""  # the row before, unless a header came between
        is_row = self.rows.match
        for block in chain([first], self.file.forwards(first.end)):
            lines, plain = block.text.split("\n"), is_plain(block.text)
            for number, line in enumerate(lines):
                try:
                    if not is_row(line):
                        if line.strip() and len(line) <= _LONGEST_HEADER:
                            recent.append(line)
                            last = ""
                        continue
                    if skip:
                        skip -= 1
                        last = line
                        continue
                    if number == len(lines) - 1:
                        self._check_unended(block)
                    cells = line.split()
                    if not (plain and layout and self.columns and len(cells) == layout.width):
                        cells = split_row(line)
                    if layout is None:
                        above = self.rows.others("\n".join(lines[:number]))
                        layout = self._layout(line, cells, self._upwards(above, first), last)
                    elif recent and self._names_columns(recent, len(cells)):
                        layout = self._layout(line, cells, reversed(recent), "")
                    recent.clear()
                    yield self._values(cells, layout)
                except ValueError as error:
                    position = sum(len(earlier) + 1 for earlier in lines[:number])
                    raise self.file.failure(block, position, str(error)) from None
        if layout is None:
            raise self.file.failure(first, 0, _TOO_LONG)

    def _check_unended(self, block: Block) -> None:
        if block.end < self.file.size:
            raise ValueError(_TOO_LONG)
        if self.file.is_cut_off(block, len(block.text)):
            raise ValueError(CUT_OFF)

    def _values(self, cells: list[str], layout: _Layout) -> list[float]:
        if not self.columns:
            return [parse_number(cell) for cell in cells]
        if len(cells) != layout.width:
            raise ValueError(_ragged(cells, layout.width))
        try:
            return [parse_number(cells[place]) for place in layout.places]
        except ValueError as error:
            raise ValueError(f"column {', '.join(map(repr, self.columns))}: {error}") from None

    def _upwards(self, above: list[str], block: Block) -> Iterator[str]:
        yield from reversed(above)
        for earlier in self.file.backwards(block.start):
            yield from reversed(self.rows.others(earlier.text))

    def _names_columns(self, lines: Iterable[str], width: int) -> bool:
        """Whether lines between two rows are a restart's header, and not just a remark."""
        words = [self.first_name, *(column for column in self.columns if isinstance(column, str))]
        likely = [line for line in lines if self.first_name and any(w in line for w in words)]
        readings = [names for line in likely for names in header_readings(line)]
        return any(
            len(names) == width
            and (names[0] == self.first_name or any(c in names for c in self.columns))
            for names in readings
        )

    def _layout(self, row: str, cells: list[str], upwards: Iterator[str], last: str) -> _Layout:
        width = len(cells)
        if self.columns and last and len(split_row(last)) != width:
            raise ValueError(_ragged(cells, len(split_row(last))))
        named = [column for column in self.columns if isinstance(column, str)]
        found = self._find(named, row, width, upwards) if named else {}
        places = []
        for column in self.columns:
            if isinstance(column, str):
                places += found[column]
            elif abs(column) > width:
                raise ValueError(f"there is no column {column}: the row has {width}")
            else:
                places.append(column - 1 if column > 0 else column)
        return _Layout(width, places)

    def _find(
        self, named: list[str], row: str, width: int, upwards: Iterator[str]
    ) -> dict[str, list[int]]:
        """The cells of named columns, by the nearest header that is as wide as the row."""
        shapes = {width: [[i] for i in range(width)]}
        if "(" in row or "[" in row:
            groups = cell_groups(row)
            shapes.setdefault(len(groups), groups)
        nearer: dict[str, tuple[str, ...]] = {}  # headers without the column, by their first name
        misfit = 0
        for line in islice(filter(str.strip, upwards), _HEADER_LINES):
            readings = header_readings(line) if len(line) <= _LONGEST_HEADER else ()
            for names in readings:
                places = {column: places_of(column, names) for column in named}
                if not all(places.values()):
                    continue
                if len(names) not in shapes:
                    misfit = misfit or len(names)
                elif names[0] not in nearer:
                    self.first_name = names[0]
                    for column, at in places.items():
                        if len(at) > 1:
                            raise ValueError(f"two columns are named {column!r}; give its number")
                    return {column: shapes[len(names)][at[0]] for column, at in places.items()}
            nearer |= {n[0]: n for n in readings if len(n) in shapes and n[0] not in nearer}
        if misfit and not nearer:
            raise ValueError(
                f"the row has {width} values and the header {misfit} names: "
                "it is cut off, or the column must be given by number"
            )
        names = next(iter(nearer.values()), ())
        absent = next((column for column in named if not places_of(column, names)), named[0])
        has = f"the header has {', '.join(names[:40])}" if names else "no header fits the rows"
        raise Missing(f"{self.file.name}: there is no column {absent!r}; {has}")


def _ragged(cells: list[str], width: int) -> str:
    stars = any("**" in cell for cell in cells)
    cause = "a number is too wide for its Fortran field" if stars else "it is cut off or damaged"
    return f"the row has {len(cells)} values, and the one before {width}: {cause}"
