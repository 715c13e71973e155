"""The template folder: files to copy, and NAME.j2 to render as NAME."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from adapters.adapter import Context, SetupError
from adapters.command.inputs import input_file, read_text, walk
from adapters.command.templates import Templates, Text
from adapters.plan import RESTART_FOLDER, InputFile

KEY = "template"


class Case:
    """A template folder, or none, as it was when the campaign was loaded."""

    def __init__(
        self, root: Path | None, context: Context, templates: Templates, results: Sequence[str]
    ) -> None:
        """`results` are globs of what a run writes. Old ones are left out, never to be read."""
        self.files: dict[str, InputFile] = {}
        self.folders: list[str] = []
        self.left_out: dict[str, Path] = {}
        self._texts: dict[str, tuple[Text, bool]] = {}
        self._templates = templates
        self._paths: dict[str, Path] = {}
        self.is_result = re.compile("|".join(map(_glob_pattern, results))).fullmatch
        if root is None:
            return
        if not root.is_dir():
            raise SetupError(KEY, f"{root} {'is not a folder' if root.exists() else 'is missing'}")
        if context.folder.resolve().is_relative_to(root.resolve()):
            raise SetupError(
                KEY,
                "it holds the campaign file, so each run would copy the store and all other "
                'runs; move the case into a folder of its own, such as "case"',
            )
        found = walk(root, KEY, context.own)
        templates.include = lambda name: read_text(found[name], KEY) if name in found else None
        for name, path in found.items():
            if name.partition("/")[0] == RESTART_FOLDER:
                raise SetupError(KEY, f"{RESTART_FOLDER} is kept for restart files; rename it")
            if name.endswith("/"):
                self.folders.append(name[:-1])
            elif name.endswith(".j2"):
                source = read_text(path, KEY)
                runs = source.startswith("#!") or name.endswith(".sh.j2")
                text = templates.compile(source, KEY, f"{root.name}/{name}")
                if text.constant is None:
                    self._texts[name[:-3]] = text, runs
                else:
                    self.files[name[:-3]] = InputFile.of(text.constant, executable=runs)
            elif self.is_result(name):
                self.left_out[name] = path
                # The solver may count on the folder.
                self.folders += [name.rpartition("/")[0]] if name in results and "/" in name else []
            elif name + ".j2" not in found:
                self.files[name] = input_file(path, KEY)
                self._paths[name] = path

    def __contains__(self, name: str) -> bool:
        return name in self.files or name in self._texts

    def can_run(self, name: str) -> bool:
        """Whether the system can start the file. A large one is taken to be a program."""
        if name in self._texts:
            return self._texts[name][0].source.startswith("#!")
        content = self.files[name].content
        if isinstance(content, bytes):
            return content.startswith((b"#!", b"\x7fELF"))
        return self.files[name].executable

    def text(self, name: str, key: str) -> str:
        """A file of the case that an adapter edits."""
        if name not in self._paths:
            also = f"; {name}.j2 cannot stand in for it" if name in self else ""
            raise SetupError(key, f"put your {name} in the template folder{also}")
        return read_text(self._paths[name], key)

    def render(self, design: Mapping[str, Any]) -> dict[str, InputFile]:
        files = dict(self.files)
        for name, (text, runs) in self._texts.items():
            files[name] = InputFile.of(self._templates.render(text, design), executable=runs)
        return files

    def digests(self) -> dict[str, str]:
        sources = {f"{n}.j2": InputFile.of(text.source) for n, (text, _) in self._texts.items()}
        return {name: file.digest for name, file in {**self.files, **sources}.items()}


def _glob_pattern(glob: str) -> str:
    wild = {"**/": "(?:.*/)?", "**": ".*", "*": "[^/]*", "?": "[^/]"}
    parts = re.split(r"(\*\*/?|[*?]|\[[^\]]+\])", glob)
    pattern = "".join(
        wild.get(part, part.replace("[!", "[^")) if i % 2 else re.escape(part)
        for i, part in enumerate(parts)
    )
    return f"{pattern}|{re.escape(glob)}"
