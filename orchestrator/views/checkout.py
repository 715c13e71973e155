"""Writes one evaluation's case and results to a new folder, where they can be worked on by hand."""

from __future__ import annotations

import json
import os
import re
import shutil
import stat
import sys
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from adapters.plan import Plan
from orchestrator.campaign.campaign import CampaignFile
from orchestrator.campaign.evaluation import Evaluation, RunSummary
from orchestrator.errors import InputError
from orchestrator.runs import RunFolder, records
from orchestrator.views.details import details_of, find_evaluation
from orchestrator.views.inputs import commands_of, filled
from orchestrator.views.run_files import find_folder, find_setup
from orchestrator.views.stored_runs import StoredRuns

SUMMARY = "towtank-evaluation.json"
_GONE = "The run's folder is gone, and the campaign no longer gives the same inputs."


def checkout(campaign: CampaignFile, which: str, target: Path) -> dict[str, Any]:
    """The folder appears whole or not at all, and shares no file with the run's own."""
    target = _checked(campaign, target)
    with closing(StoredRuns(campaign)) as stored:
        evaluation = find_evaluation(stored, which)
        summary = details_of(stored, evaluation)
        if evaluation.run is None:
            raise InputError(f"no run was made for this design: {evaluation.reason}")
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".{os.urandom(6).hex()}.part")
        try:
            summary |= _write_runs(stored, evaluation, draft, target)
            (draft / SUMMARY).unlink(missing_ok=True)
            (draft / SUMMARY).write_text(json.dumps(summary, indent=2) + "\n")
            _move(draft, target)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
    return summary | {"folder": str(target)}


def _checked(campaign: CampaignFile, target: Path) -> Path:
    target = target.resolve()
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise InputError(f"{target} exists already; name a new folder, or an empty one")
    campaign.protect(target)
    tables = [campaign.spec.solver, *(level.solver for level in campaign.spec.levels)]
    templates = [
        campaign.folder / str(table["template"]) for table in tables if "template" in table
    ]
    for folder in (campaign.runs, *templates):
        if target.is_relative_to(folder.resolve()):
            raise InputError(f"{target} lies in {folder}, which the campaign uses; name another")
    return target


def _move(draft: Path, target: Path) -> None:
    if not target.exists():
        draft.rename(target)
        return
    for path in list(draft.iterdir()):  # a shell may stand in the empty folder
        path.rename(target / path.name)


def _write_runs(
    stored: StoredRuns, evaluation: Evaluation, draft: Path, target: Path
) -> dict[str, Any]:
    """Of several runs, each gets a folder of its own. Commands are given by folder."""
    draft.mkdir()
    notes: list[str] = []
    commands: dict[str, list[list[str]]] = {}
    for run in evaluation.runs:
        name = re.sub(r"[^\w-]", "-", run.label) if evaluation.listed_runs[1:] else "."
        name += "+" * len(commands) * (name in commands)
        found, ran = _write_run(stored, evaluation, run, draft / name, target / name)
        notes += [note if name == "." else f"{name}: {note}" for note in found]
        commands[name] = ran
    if not any(draft.iterdir()):
        raise InputError(f"{_GONE} `towtank show` has its results")
    return {"commands": commands, "notes": notes}


def _write_run(
    stored: StoredRuns, evaluation: Evaluation, summary: RunSummary, draft: Path, target: Path
) -> tuple[list[str], list[list[str]]]:
    """Returns what the user should know, and the commands that ran in it."""
    campaign, notes = stored.campaign, []
    source = find_folder(campaign, summary.folder)
    run = stored.ask(lambda store: store.run(summary.run))
    setup = find_setup(campaign, evaluation.level, summary.condition, summary.preparation)
    fits = setup and evaluation.design.keys() == setup.space.layout.keys()
    case = setup.case_or_none(evaluation.design) if setup and fits else None
    # Today's template gives the run's inputs only if the keys agree.
    plan = case.plan if case and run and case.key == run.key else None
    if source is None and plan is None:
        return [_GONE], []
    draft.mkdir(exist_ok=True)
    if source is None:
        notes.append("The run's folder is gone, so these are its inputs alone, written anew.")
    else:
        _copy(source, draft, target)
        if run and run.pruned:
            notes.append("The run was pruned, so the large files that it wrote are empty.")
        if not RunFolder(source).is_over():
            notes.append("The run has not ended; this is its state so far.")
    if plan is None:
        return notes, []
    paths = {"run_folder": str(target), "campaign_folder": str(campaign.folder)}
    paths["python"] = sys.executable
    if source is None or (run and run.pruned):
        _write_missing_inputs(plan, draft, paths)
    return notes, commands_of(plan, paths)


def _copy(source: Path, draft: Path, target: Path) -> None:
    """Nothing in the copy leads back into the run's folder, where work by hand would do harm."""
    real = source.resolve()
    for parent, folders, names in os.walk(real, onerror=_raise):
        here = Path(parent)
        folders[:] = [name for name in folders if here / name != real / records.RECORDS]
        for path in (here / name for name in (*folders, *names)):
            copy = draft / path.relative_to(real)
            with suppress(FileNotFoundError):  # a solver that is going deletes its old files
                mode = path.lstat().st_mode
                if stat.S_ISLNK(mode):
                    end = Path(os.path.realpath(path))
                    copy.symlink_to(os.path.relpath(end, here) if end.is_relative_to(real) else end)
                elif stat.S_ISDIR(mode):
                    copy.mkdir()
                elif stat.S_ISREG(mode):
                    shutil.copy2(path, copy)
                    copy.chmod(mode & 0o777 | stat.S_IWUSR)
    for name in RunFolder(source).filled():
        if (copy := draft / name).is_file() and not copy.is_symlink():
            text = copy.read_bytes()
            for old in {source, real}:
                text = text.replace(bytes(old), bytes(target))
            copy.write_bytes(text)


def _write_missing_inputs(plan: Plan, draft: Path, paths: dict[str, str]) -> None:
    for name in plan.folders:
        (draft / name).mkdir(parents=True, exist_ok=True)
    for name, file in plan.files.items():
        path = draft / name
        if path.is_symlink() or (path.exists() and path.stat().st_size):
            continue
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(file.content, Path):
            shutil.copyfile(file.content, path)
        else:
            path.write_bytes(os.fsencode(filled(plan, os.fsdecode(file.content), paths)))
        path.chmod(path.stat().st_mode | 0o111 * file.executable)
    for name, end in plan.links.items():
        if not os.path.lexists(draft / name):
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            (draft / name).symlink_to(end)


def _raise(error: OSError) -> None:
    if not isinstance(error, FileNotFoundError):
        raise error
