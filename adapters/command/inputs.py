"""Files of the user's case, read once and hashed."""

from __future__ import annotations

import codecs
import hashlib
import os
import stat
from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path

from adapters.adapter import SetupError
from adapters.plan import InputFile

SMALL = 1 << 16  # larger files are copied from their path, not held in memory
LARGEST_TEXT = 16 << 20  # of a file that is rendered or edited
MOST_FILES = 20_000

# What editors, Python and version control leave behind would give each colleague another key.
_LITTER = {".git", ".hg", ".svn", "__pycache__", ".DS_Store", "Thumbs.db", ".towtank"}
_LITTER_ENDS = ("~", ".swp", ".swo")


def file_digest(path: Path) -> str:
    status = path.stat()
    if status.st_size <= SMALL:
        return hashlib.sha256(path.read_bytes()).hexdigest()
    return _large_digest(path, status.st_size, status.st_ctime_ns, status.st_ino)


@lru_cache(maxsize=1024)
def _large_digest(path: Path, *version: int) -> str:
    """Kept, since the levels of a campaign share their meshes and their solver."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(256)


def is_program(start: bytes) -> bool:
    return start.removeprefix(codecs.BOM_UTF8).startswith((b"#!", b"\x7fELF"))


def _gets_run_bit(path: Path, start: bytes) -> bool:
    """Zip files and Windows shares change modes, so a mode decides only where nothing else can."""
    by_mode = not path.suffix and bool(path.stat().st_mode & stat.S_IXUSR)
    return is_program(start) or path.suffix == ".sh" or by_mode


def input_file(path: Path, key: str) -> InputFile:
    """A file to copy to each run. A script gets its run bit, and loses Windows line ends."""
    try:
        status, start = _regular(path, key), head(path)
        runs = _gets_run_bit(path, start)
        script = path.suffix == ".sh" or start.removeprefix(codecs.BOM_UTF8).startswith(b"#!")
        if script and (b"\r\n" in start or start.startswith(codecs.BOM_UTF8)):
            return InputFile.of(read_text(path, key), executable=runs)
        if status.st_size <= SMALL:
            return InputFile.of(path.read_bytes(), executable=runs)
        return InputFile(path, file_digest(path), runs)
    except OSError as error:
        raise unreadable(path, key, error) from None


def read_text(path: Path, key: str) -> str:
    """A file to render or edit, with Unix line ends. Bytes that are not UTF-8 are kept."""
    try:
        if _regular(path, key).st_size > LARGEST_TEXT:
            raise SetupError(key, f"{path} is over the {LARGEST_TEXT >> 20} MB of a text input")
        data = path.read_bytes()
    except OSError as error:
        raise unreadable(path, key, error) from None
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", errors="replace")
    else:
        text = data.decode("utf-8-sig", errors="surrogateescape")
    if "\0" in text:
        raise SetupError(key, f"{path} is not text; save it as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _regular(path: Path, key: str) -> os.stat_result:
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise SetupError(key, f"{path} is not a file")
    return status


def unreadable(path: Path, key: str, error: OSError) -> SetupError:
    if isinstance(error, FileNotFoundError):
        cause = "is a link to nothing" if path.is_symlink() else "does not exist"
        return SetupError(key, f"{path} {cause}")
    return SetupError(key, f"{path} cannot be read: {error.strerror}")


def walk(root: Path, key: str, leave_out: Sequence[Path] = ()) -> dict[str, Path]:
    """A folder's files by relative name, and its empty folders with a final slash.

    Links are followed, so that what is hashed is what the solver reads.
    """
    skipped = {path.resolve() for path in leave_out}

    def visit(folder: Path, prefix: str, above: tuple[Path, ...]) -> Iterator[tuple[str, Path]]:
        real = folder.resolve()
        if real in above:
            raise SetupError(key, f"{folder} is a link to a folder that holds it")
        try:
            names = sorted(os.listdir(folder))  # noqa: PTH208
        except OSError as error:
            raise unreadable(folder, key, error) from None
        if prefix and not names:
            yield prefix, folder
        for name in names:
            if name in _LITTER or name.endswith(_LITTER_ENDS) or real / name in skipped:
                continue
            if (folder / name).is_dir():
                yield from visit(folder / name, f"{prefix}{name}/", (*above, real))
            else:
                yield prefix + name, folder / name

    found: dict[str, Path] = {}
    for name, path in visit(root, "", ()):
        found[name] = path
        if len(found) > MOST_FILES:
            raise SetupError(key, f"{root} has more than {MOST_FILES} files")
    return found
