"""ISIS-CFD (FINE/Marine): keywords of a .sim file in, averaged force histories out.

The program is closed and has never been run from here. How it is launched, and the keyword of the
refinement threshold, are not public, so both are required settings.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

from pydantic import Field

from adapters.adapter import Context, Design, Settings, SetupError
from adapters.command import CommandAdapter, CommandSettings
from adapters.command.settings import Word
from adapters.outputs import Output
from adapters.plan import InputFile

_MARK = "*** "  # begins a keyword's line; the value stands two lines below


class IsisCfdSettings(CommandSettings):
    template: str = Field(min_length=1)
    sim: str
    threshold_keyword: str
    threshold: float = Field(gt=0)
    keywords: dict[str, Word] = Field({})
    forces: list[str] = Field(["Fx"])  # each is read from eff_<name>.dat
    column: int = Field(3, ge=1)
    tail: float = Field(0.2, gt=0, le=1)
    scatter: float | None = Field(None, gt=0)


class IsisCfdAdapter(CommandAdapter):
    settings_model: ClassVar[type[Settings]] = IsisCfdSettings
    settings: IsisCfdSettings
    not_in_setup = frozenset({"forces", "column", "tail", "scatter"})

    def __init__(self, settings: IsisCfdSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._lines = self.case.text(settings.sim, "sim").split("\n")
        given = [(f"keywords.{name}", name, value) for name, value in settings.keywords.items()]
        given.append(("threshold_keyword", settings.threshold_keyword, repr(settings.threshold)))
        self._values = {
            self._value_line(keyword, key): self.templates.compile(value, key)
            for key, keyword, value in given
        }
        if len(self._values) < len(given):
            raise SetupError("keywords", "one keyword is set twice")

    def default_outputs(self) -> Mapping[str, Output]:
        rule = self.settings.model_dump(include={"column", "tail", "scatter"})
        return {name: Output(file=f"eff_{name}.dat", **rule) for name in self.settings.forces}

    def write(self, design: Design, files: dict[str, InputFile]) -> None:
        lines = list(self._lines)
        for number, text in self._values.items():
            lines[number] = self.templates.render(text, design)
        files[self.settings.sim] = InputFile.of("\n".join(lines))

    def _value_line(self, keyword: str, key: str) -> int:
        wanted = keyword.removeprefix(_MARK).split()
        found = [
            number + 2
            for number, line in enumerate(self._lines)
            if line.startswith(_MARK) and line.removeprefix(_MARK).split() == wanted
        ]
        if len(found) != 1:
            times = f"{len(found)} lines" if found else "no line"
            raise SetupError(key, f"{self.settings.sim} has {times} '{_MARK}{' '.join(wanted)}'")
        value = self._lines[found[0]] if found[0] < len(self._lines) else ""
        if not value.strip() or value.startswith("*"):
            raise SetupError(key, f"{self.settings.sim}, line {found[0] + 1}: there is no value")
        return found[0]
