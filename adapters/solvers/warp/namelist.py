"""WARP's input file, SBDF.nml."""

from __future__ import annotations

import io
from collections.abc import Mapping
from contextlib import redirect_stdout
from pathlib import Path

import f90nml

from adapters.adapter import SetupError
from adapters.command.inputs import read_text

Entry = int | float | str
Overrides = dict[str, dict[str, Entry | list[Entry]]]  # by group and key


class Namelist:
    """The user's SBDF.nml, with the overrides."""

    def __init__(self, folder: Path, name: str, overrides: Overrides) -> None:
        self._name = name
        text = read_text(folder / self._name, "namelist")
        try:
            with redirect_stdout(io.StringIO()):  # f90nml prints when it fails
                self._groups = f90nml.reads(text)
        except Exception as error:
            raise self.mistake(f"it is not a Fortran namelist ({error})") from None
        self._overridden = set()
        for group, entries in overrides.items():
            for key, value in entries.items():
                if not self._has(group, key):
                    raise SetupError(f"overrides.{group}.{key}", f"{self._name} has no such key")
                self._groups[group][key] = value
                self._overridden.add((group.upper(), key.lower()))

    def mistake(self, cause: str) -> SetupError:
        return SetupError("namelist", f"{self._name}: {cause}")

    def _has(self, group: str, key: str) -> bool:
        return isinstance(self._groups.get(group), f90nml.Namelist) and key in self._groups[group]

    def numbers(self, group: str, key: str, count: int) -> list[float]:
        given = self._groups[group][key] if self._has(group, key) else []
        values = given if isinstance(given, list) else [given]
        if len(values) != count or not all(type(value) in (int, float) for value in values):
            raise self.mistake(f"&{group} needs {key} with {count} number{'s' * (count > 1)}")
        return values

    def number(self, group: str, key: str) -> float:
        return self.numbers(group, key, 1)[0]

    def says(self, group: str, key: str) -> str:
        return str(self._groups[group][key]) if self._has(group, key) else ""

    def text(self, ours: Mapping[str, Mapping[str, Entry]]) -> str:
        """With our own keys set, and no comments, so that editing one keeps the cache."""
        for group, entries in ours.items():
            if not isinstance(self._groups.get(group), f90nml.Namelist):
                raise self.mistake(f"it needs one group &{group}")
            for key, value in entries.items():
                if (group, key) in self._overridden:
                    raise SetupError(f"overrides.{group}.{key}", "the adapter sets this key")
                self._groups[group][key] = value
        return f"{self._groups}\n"
