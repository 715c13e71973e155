"""An entry of `[solver.outputs]`: where one output is, and how to read it."""

from __future__ import annotations

from pathlib import Path
from typing import Self

from pydantic import BaseModel, ConfigDict, Field, StrictInt, StrictStr, model_validator

from adapters.adapter import RunFailed, Value
from adapters.outputs.files import find_files
from adapters.outputs.json_file import read_json
from adapters.outputs.pattern import read_pattern
from adapters.outputs.table import read_all, read_tail


class Output(BaseModel):
    """A table's `column`, the last match of a `pattern`, a JSON `key`, or a file of one number."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    file: str = Field("stdout.log", min_length=1)
    column: StrictInt | StrictStr | list[StrictInt | StrictStr] | None = None
    tail: float | None = Field(None, gt=0, le=1)  # the fraction of rows to average
    scatter: float | None = Field(None, gt=0)  # the tail's standard deviation over its mean
    pattern: str | None = Field(None, min_length=1)
    key: str | None = None
    vector: bool = False

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        kinds = [name for name in ("column", "pattern", "key") if getattr(self, name) is not None]
        if len(kinds) > 1:
            raise ValueError(f"give only one of {' and '.join(kinds)}")
        if self.tail and (self.column is None or self.vector):
            raise ValueError("tail needs a column, and cannot go with vector")
        if self.scatter and not self.tail:
            raise ValueError("scatter needs a tail")
        if self.column is not None and not (self._columns and all(self._columns)):
            raise ValueError("a column is a name, or a number counted from 1 (or back from -1)")
        return self

    @property
    def _columns(self) -> list[int | str]:
        if self.column is None:
            return []
        return self.column if isinstance(self.column, list) else [self.column]

    def read(self, folder: Path) -> Value:
        """The finite value in a run folder. Raises RunFailed, or Missing if it is not there."""
        files = find_files(folder, self.file)
        if self.key is not None:
            return read_json(files[-1], self.key)
        if self.pattern is not None:
            values = read_pattern(files, self.pattern, vector=self.vector)
        elif self.vector or self.column is None:
            values = read_all(files[-1], self._columns)
            if len(values) > 1 and not self.vector:
                raise RunFailed(
                    f"{files[-1].name}: it holds {len(values)} numbers; "
                    "give a column or a pattern, or vector = true"
                )
        else:
            values = read_tail(files, self._columns, self.tail, self.scatter)
        several = self.vector or len(values) > 1 or isinstance(self.column, list)
        return values if several else values[0]

    def number(self, folder: Path) -> float:
        """As `read`, for an adapter that needs one number."""
        value = self.read(folder)
        if isinstance(value, list):
            raise RunFailed(f"{self.file}: {len(value)} numbers stand where one should")
        return value
