"""A run's output files: found by name or glob, and read a block of whole lines at a time."""

from __future__ import annotations

import codecs
import glob
import os
import re
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from adapters.adapter import RunFailed
from adapters.plan import RESTART_FOLDER

BLOCK = 1 << 20  # also the longest line that is sure to be read in one piece
CUT_OFF = "the last line is cut off: it has no line end"


class Missing(RunFailed):
    """The solver never wrote the value, as opposed to writing a bad one."""


class Block(NamedTuple):
    start: int
    end: int
    text: str  # every line ends in "\n", unless it is cut off


def is_glob(name: str) -> bool:
    return "*" in name or "?" in name or "[" in name


def find_files(folder: Path, name: str) -> list[OutputFile]:
    """The files that a name or glob means, in numerical order: 0, 0.5, 200, 1000."""
    if not is_glob(name) or (folder / name).exists():
        return [OutputFile(folder, name)]
    found = [
        match
        for match in glob.glob(name, root_dir=folder, recursive=True)  # noqa: PTH207
        if not match.startswith(RESTART_FOLDER + "/") and (folder / match).is_file()
    ]
    if not found:
        raise Missing(f"{name}: no file matches")
    return [OutputFile(folder, match) for match in sorted(found, key=_numerical)]


def _numerical(name: str) -> list[str | float]:
    parts = re.split(r"([0-9]+(?:\.[0-9]+)?(?:e[-+][0-9]+)?)", name)
    return [float(part) if i % 2 else part for i, part in enumerate(parts)]


class OutputFile:
    """A text file of any size. A small one is read once and kept."""

    def __init__(self, folder: Path, name: str) -> None:
        self.name = name
        self._path = f"{folder}/{name}"
        try:
            status = os.stat(self._path)  # noqa: PTH116
        except (FileNotFoundError, NotADirectoryError):
            raise Missing(f"{name}: the file was not written") from None
        if not stat.S_ISREG(status.st_mode):
            raise RunFailed(f"{name}: it is not a file")
        self.size = status.st_size
        self._whole = self._block(0, self._bytes(0, self.size)) if self.size <= BLOCK else None

    def forwards(self, start: int = 0) -> Iterator[Block]:
        if self._whole:
            yield from [self._whole] if start == 0 else []
            return
        while data := self._bytes(start, min(start + BLOCK, self.size)):
            if start + len(data) < self.size:
                data = data[: data.rfind(b"\n") + 1 or data.rfind(b"\r") + 1 or None]
            yield self._block(start, data)
            start += len(data)

    def backwards(self, end: int | None = None) -> Iterator[Block]:
        end = self.size if end is None else end
        if self._whole:
            yield from [self._whole] if end else []
            return
        while end:
            start = max(0, end - BLOCK)
            data = self._bytes(start, end)
            skip = start and (data.find(b"\n", 0, -1) + 1 or data.find(b"\r", 0, -2) + 1)
            end = start + skip
            yield self._block(end, data[skip:])

    def failure(self, block: Block, position: int, cause: str) -> RunFailed:
        """The error for a place in a block. Lines are counted only now, as that takes a pass."""
        line = 1 + block.text.count("\n", 0, position)
        for start in range(0, block.start, BLOCK):
            line += self._bytes(start, min(start + BLOCK, block.start)).count(b"\n")
        return RunFailed(f"{self.name}, line {line}: {cause}")

    def is_cut_off(self, block: Block, position: int) -> bool:
        """Whether the line at `position` lacks its end, in a file whose other lines have theirs."""
        if block.end < self.size or block.text.find("\n", position) >= 0:
            return False
        return block.start > 0 or "\n" in block.text

    def _bytes(self, start: int, end: int) -> bytes:
        descriptor = os.open(self._path, os.O_RDONLY)
        try:
            return os.pread(descriptor, end - start, start)
        finally:
            os.close(descriptor)

    def _block(self, start: int, data: bytes) -> Block:
        end = start + len(data)
        if start == 0 and data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            if end < self.size:
                raise RunFailed(f"{self.name}: a file in UTF-16 may have {BLOCK} bytes at most")
            text = data.decode("utf-16", errors="replace")
        else:
            text = data.decode(errors="replace").removeprefix("\ufeff")
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        return Block(start, end, text)
