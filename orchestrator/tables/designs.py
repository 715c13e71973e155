"""Designs, and results computed elsewhere, from a table."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import count, takewhile
from pathlib import Path

from adapters.adapter import Value
from orchestrator.errors import InputError
from orchestrator.tables.cells import decimal_mark, number
from orchestrator.tables.columns import DESIGN, OUTPUTS, Header, flatten, unescape
from orchestrator.tables.sheet import Sheet, parse_sheet
from orchestrator.tables.text import decode

MAX_BYTES = 100_000_000

Bounds = Mapping[str, tuple[Value, Value]]


@dataclass(frozen=True)
class Row:
    line: int  # in the file; in JSON, the entry's number
    design: dict[str, Value]
    outputs: dict[str, Value]  # empty if the status is "failed"
    level: str | None
    status: str | None  # in lower case


def read_designs(path: Path | str, variables: Bounds, outputs: Iterable[str] = ()) -> list[Row]:
    """The rows of a table, all checked. `variables` gives each one's lower and upper bounds."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_BYTES + 1)
        if len(data) > MAX_BYTES:
            raise ValueError(f"it is larger than the limit of {MAX_BYTES // 10**6} MB")
        text = decode(data)
        if not text.strip():
            raise ValueError("it is empty")
        names = list(flatten({name: lower for name, (lower, _) in variables.items()}))
        sheet = parse_sheet(text, names)
        if not sheet.rows:
            raise ValueError("it holds no designs (a row that begins with # is a comment)")
        reader = _Reader(sheet, variables, list(outputs))
        return [reader.row(line, cells) for line, cells in sheet.rows]
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


class _Reader:
    """Knows which of a sheet's columns holds what."""

    def __init__(self, sheet: Sheet, variables: Bounds, outputs: Sequence[str]) -> None:
        self._sheet = sheet
        header = Header(sheet.header)
        lower, upper = (flatten({k: pair[end] for k, pair in variables.items()}) for end in (0, 1))
        self._bounds = {(DESIGN, name): (lower[name], upper[name]) for name in lower}
        # For each name, its column's label, or the labels of a vector's columns.
        self._design = {name: _labels(name, low) for name, (low, _) in variables.items()}
        self._outputs = {name: _output_labels(name, header) for name in outputs}
        for name, labels in self._design.items():
            if isinstance(labels, list) and header.has(DESIGN, f"{name}[{len(labels)}]"):
                raise ValueError(f"column {name}[{len(labels)}]: {name} ends at {labels[-1]}")
        numbers = [*self._bounds]
        # Where every run failed, an export has no columns for outputs.
        wanted = [(OUTPUTS, label) for label in flatten(self._outputs).values()]
        self._columns = header.take([*numbers, *wanted, ("", "level"), ("", "status")])
        columns = [self._columns[key] for key in numbers + wanted if key in self._columns]
        cells = (row[column] for _, row in sheet.rows for column in columns)
        self._mark = decimal_mark(cells, sheet.delimiter)

    def row(self, line: int, cells: list[str]) -> Row:
        status = (self._text("status", cells) or "").lower() or None
        if self._outputs and status not in (None, "ok", "failed"):
            place = f"{self._sheet.unit} {line}, column 'status'"
            raise ValueError(f"{place}: {status[:40]!r} is neither 'ok' nor 'failed'")

        def values(prefix: str, labels: Mapping[str, str | list[str]]) -> dict[str, Value]:
            return {
                name: self._number(prefix, label, line, cells)
                if isinstance(label, str)
                else [self._number(prefix, entry, line, cells) for entry in label]
                for name, label in labels.items()
            }

        design = values(DESIGN, self._design)
        outputs = {} if status == "failed" else values(OUTPUTS, self._outputs)
        return Row(line, design, outputs, self._text("level", cells), status)

    def _text(self, name: str, cells: list[str]) -> str | None:
        column = self._columns.get(("", name))
        return None if column is None else unescape(cells[column]) or None

    def _number(self, prefix: str, label: str, line: int, cells: list[str]) -> float:
        column = self._columns.get((prefix, label))
        if column is None:
            kind = "variable" if prefix == DESIGN else "output"
            raise ValueError(f"there is no column for the {kind} {label!r}")
        try:
            bounds = self._bounds.get((prefix, label), (-math.inf, math.inf))
            return number(cells[column], self._mark, *bounds)
        except ValueError as error:
            raise ValueError(f"{self._sheet.unit} {line}, column {label!r}: {error}") from None


def _labels(name: str, value: Value) -> str | list[str]:
    return list(flatten({name: value})) if isinstance(value, list | tuple) else name


def _output_labels(name: str, header: Header) -> str | list[str]:
    """An output is a vector if the table has it as one."""
    if header.has(OUTPUTS, name):
        return name
    labels = (f"{name}[{k}]" for k in count())
    return list(takewhile(lambda label: header.has(OUTPUTS, label), labels)) or name
