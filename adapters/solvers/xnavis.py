"""χnavis: fields of mb.par in; one full-multigrid run gives every coarser level too.

The program is closed and has never been run from here. How it is launched, how a run is made to end
on a coarse grid, and where the forces are written are not public, so all three are required.
"""

from __future__ import annotations

import re
from typing import ClassVar

from pydantic import Field

from adapters.adapter import Context, Design, Settings, SetupError
from adapters.command import CommandAdapter, CommandSettings
from adapters.command.settings import Word
from adapters.command.templates import Text
from adapters.plan import InputFile

FILE = "mb.par"

# mb.par is positional. Line 9 begins with the number of grids, n, and one line for each follows.
_GRIDS_LINE = 9
_NAMED = {
    "reynolds": "n+19:1",
    "froude": "n+20:1",
    "weber": "n+20:2",
    "turbulence": "n+22:1",
    "free_surface": "n+24:1",
}
_PLACE = re.compile(r"(n\+)?([1-9][0-9]{0,5}):([1-9][0-9]?)")
# Values come first on a line, and a comment follows them with nothing to mark it.
_VALUE = re.compile(r"""[\s,]*('[^']*'|"[^"]*"|[-+]?[.\d]+(?:[dDeE][-+]?\d+)?(?![^\s,]))""")


class XnavisSettings(CommandSettings):
    template: str = Field(min_length=1)
    grid_fields: dict[str, Word] = Field(min_length=1)  # make a run end on this level's grid
    fields: dict[str, Word] = Field({})


class XnavisAdapter(CommandAdapter):
    settings_model: ClassVar[type[Settings]] = XnavisSettings
    settings: XnavisSettings

    def __init__(self, settings: XnavisSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._lines = self.case.text(FILE, "template").split("\n")
        self._fields: dict[tuple[int, int, int], Text] = {}
        for table, given in (("fields", settings.fields), ("grid_fields", settings.grid_fields)):
            for name, value in given.items():
                key = f"{table}.{name}"
                place = self._place(_NAMED.get(name, name), key)
                if place in self._fields:
                    raise SetupError(key, "this field is set twice")
                self._fields[place] = self.templates.compile(value, key)

    def write(self, design: Design, files: dict[str, InputFile]) -> None:
        lines = list(self._lines)
        # From the right, so that a longer value moves no field that is still to come.
        for number, start, end in sorted(self._fields, reverse=True):
            line = lines[number]
            value = self.templates.render(self._fields[number, start, end], design)
            if line[start] in "'\"" and not value.startswith(("'", '"')):
                value = "'" + value.replace("'", "''") + "'"
            lines[number] = line[:start] + value + line[end:]
        files[FILE] = InputFile.of("\n".join(lines))

    def _place(self, place: str, key: str) -> tuple[int, int, int]:
        """A field's line, counted from 0, and where on it the field starts and ends."""
        match = _PLACE.fullmatch(place)
        if not match:
            known = ", ".join(_NAMED)
            raise SetupError(key, f'give line and field, as "8:1" or "n+16:1", or one of {known}')
        number = int(match[2]) + (self._grids() if match[1] else 0)
        line = self._lines[number - 1] if number <= len(self._lines) else ""
        start = end = 0
        for _ in range(int(match[3])):
            if not (value := _VALUE.match(line, end)):
                raise SetupError(key, f"{FILE}, line {number}: there is no value {match[3]}")
            start, end = value.span(1)
        return number - 1, start, end

    def _grids(self) -> int:
        number, start, end = self._place(f"{_GRIDS_LINE}:1", "template")
        if not (count := self._lines[number][start:end]).isdigit():
            raise SetupError("template", f"{FILE}, line {number + 1}: {count} is no count of grids")
        return int(count)
