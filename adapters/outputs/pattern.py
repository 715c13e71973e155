"""The last match of a regular expression in a log."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Sequence
from itertools import chain

from adapters.outputs.cells import split_row
from adapters.outputs.files import CUT_OFF, Block, Missing, OutputFile
from adapters.outputs.numbers import NOT_FINITE, parse_number

_REACH = 1 << 16  # how far a match may run on past the end of its block
_REST_OF_NUMBER = re.compile(r"\d*(?:\.\d+)?(?:[eEdD][-+]?\d+|[-+]\d{3}(?![.\d]))?")
_REST_OF_EXPONENT = re.compile(r"[-+]?\d*")
_START_OF_NUMBER = re.compile(r"(?:\d|\d\.|(?<![\w-])-|\d[eEdD][-+]?)\Z")
_BAD_VALUE = re.compile(NOT_FINITE)


def compile_pattern(pattern: str) -> re.Pattern[str]:
    """`^` and `$` mean the ends of a line. Raises ValueError."""
    try:
        return re.compile(pattern, re.M)
    except re.error as error:
        raise ValueError(f"{pattern!r} is not a regular expression: {error}") from None


def _last_match(file: OutputFile, pattern: re.Pattern[str]) -> tuple[Block, re.Match[str]] | None:
    after = ""
    for block in file.backwards():
        length = len(block.text)
        text = block.text + after
        matches = pattern.finditer(text)
        last = deque((match for match in matches if match.start() < length), maxlen=1)
        if last:
            return block, last[0]
        after = text[: text.find("\n", _REACH, 2 * _REACH) + 1 or 2 * _REACH]
    return None


def forbid(files: Sequence[OutputFile], pattern: str, cause: str = "a forbidden pattern") -> None:
    """Raises RunFailed, quoting the line, if the pattern matches."""
    for file in reversed(files):
        if found := _last_match(file, compile_pattern(pattern)):
            block, match = found
            start = match.string.rfind("\n", 0, match.start()) + 1
            line = match.string[max(start, match.start() - 80) :].partition("\n")[0]
            raise file.failure(block, match.start(), f"{cause}: {line.strip()[:200]!r}")


def occurs(files: Sequence[OutputFile], pattern: str) -> bool:
    return any(_last_match(file, compile_pattern(pattern)) for file in reversed(files))


def read_pattern(files: Sequence[OutputFile], pattern: str, *, vector: bool) -> list[float]:
    """The numbers in the last match's groups. With `vector`, a group may hold several."""
    for file in reversed(files):
        if found := _last_match(file, compile_pattern(pattern)):
            break
    else:
        raise Missing(f"{files[-1].name}: nothing matches the pattern '{pattern}'")
    block, match = found
    groups = [g for g in range(1, match.re.groups + 1) if match[g] is not None] or [0]
    values: list[float] = []
    for group in groups:
        try:
            text = _whole_number(match, group)
            if file.is_cut_off(block, match.start(group)):
                raise ValueError(CUT_OFF)
            cells = split_row(text.replace("\n", " ")) if vector else [text.strip("()[],;")]
            values += [parse_number(cell) for cell in cells or [""]]
        except ValueError as error:
            raise file.failure(block, match.start(group), str(error)) from None
    _check_later_lines(file, block, match, groups[0])
    return values


def _whole_number(match: re.Match[str], group: int) -> str:
    """A group, with the exponent that `[\\d.]+` would leave behind."""
    text, (start, end) = match.string, match.span(group)
    taken = match[group]
    if taken[:1].isdigit() and _START_OF_NUMBER.search(text, max(0, start - 3), start):
        raise ValueError(f"the pattern takes {taken!r}, which is only the end of a number")
    rest = _REST_OF_EXPONENT if taken[-1:] in ("e", "E", "d", "D") else _REST_OF_NUMBER
    more = rest.match(text, end)
    if more and taken and not taken[-1].isspace():
        end = more.end()
    return text[start:end]


def _check_later_lines(file: OutputFile, block: Block, match: re.Match[str], group: int) -> None:
    """A narrow pattern passes over a later `Cd = NaN`, and any pattern over a cut-off `Cd =`."""
    start = match.end()
    before = match.string[match.start() : match.start(group)].rpartition("\n")[2]
    label, gap = before.split(), before[len(before.rstrip()) :]
    if not label or (start >= len(block.text) - 1 and block.end == file.size):
        return
    # The label's last word is quick to find. Whether it is our label, the pattern then decides.
    word = re.split(r"\d+", label[-1])[-1] or label[-1]
    suspects = re.compile(rf"{re.escape(word)}[ \t]*({NOT_FINITE}|[-+.]?\Z)")
    longest = max(re.split(r"[\d\s]+", before), key=len)
    for part in chain([block], file.forwards(block.end)):
        for bad in suspects.finditer(part.text, start) if longest in part.text else ():
            line = part.text[max(0, bad.start() - 500) : bad.start() + len(word)] + gap
            mended = line + match.string[match.start(group) : match.end() + 1]
            if all(again.start(group) != len(line) for again in match.re.finditer(mended)):
                continue
            try:
                if not _BAD_VALUE.match(bad[1]):
                    raise ValueError("the last line is cut off before its value")
                parse_number(bad[1])
            except ValueError as error:
                raise file.failure(part, bad.start(), str(error)) from None
        start = 0
