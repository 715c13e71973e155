"""Makes an attempt: its folder, with the very bytes that were hashed, and its claim."""

from __future__ import annotations

import hashlib
import os
import shutil
import time
from dataclasses import replace

from adapters.plan import InputFile, Plan
from orchestrator.driver.cache import Cache
from orchestrator.driver.session import Session
from orchestrator.driver.ticket import Work
from orchestrator.driver.warm_start import warm_start
from orchestrator.errors import TowtankError
from orchestrator.runs import RunFolder
from orchestrator.store.records import Run

# An attempt that has not started by then never will, so anyone may take its claim after that.
START_WITHIN = 300.0
_ABOUT = "id key level design warm campaign campaign_name asker username"


class Launcher:
    def __init__(self, session: Session, cache: Cache) -> None:
        self._session = session
        self._cache = cache
        self._runs = session.campaign.runs
        self._kept = False

    def keep_inputs(self) -> None:
        """Copy all levels' large inputs now, before anyone can edit them."""
        if not self._kept:
            self._kept = True
            for level in self._session.campaign.levels:
                if case := level.case_or_none(level.space.start):
                    self._frozen(case.plan)

    def attempt(self, work: Work) -> tuple[Run, RunFolder] | None:
        """A committed attempt, ready to send. None if someone else got there first."""
        level, case, session = work.level, work.case, self._session
        for path in level.changed_files():
            raise TowtankError(
                f"{path} has changed since the campaign began, so further runs would be stored "
                "under the wrong key. Restore it and run again, or go on with --restart"
            )
        run = session.new_run(level, case)
        label = "".join(c if c.isascii() and c.isalnum() else "_" for c in level.name[:40])
        folder = RunFolder(self._runs / f"{label}-{run.id[:12]}")
        run.folder = str(folder.path)
        restart, run.warm = warm_start(level, case.design, session.store, self._cache)
        stages = [
            session.new_run(stage, its_case, parent=run.id, folder=run.folder)
            for stage, its_case in work.stages
            if not self._cache.success(stage, its_case, session.store.runs_of(its_case.key))
        ]
        # The folder comes first, so that whoever sees the claim can fence it.
        folder.prepare(
            self._frozen(case.plan),
            timeout=level.timeout,
            start_by=time.time() + START_WITHIN,
            about={name: getattr(run, name) for name in _ABOUT.split()},
            warm=restart,
            in_place=level.adapter.outside_files(),
        )
        if session.store.claim(run, work.seen, stages):
            return run, folder
        shutil.rmtree(folder.path, ignore_errors=True)
        return None

    def _frozen(self, plan: Plan) -> Plan:
        return replace(plan, files={name: self._keep(file) for name, file in plan.files.items()})

    def _keep(self, file: InputFile) -> InputFile:
        if isinstance(file.content, bytes):
            return file
        kept = self._runs / ".inputs" / file.digest
        if not kept.exists():
            kept.parent.mkdir(parents=True, exist_ok=True)
            draft = kept.with_suffix(f".{self._session.id}")
            try:
                shutil.copyfile(file.content, draft)
                with draft.open("rb") as copy:
                    os.fsync(copy.fileno())
                    if hashlib.file_digest(copy, "sha256").hexdigest() != file.digest:
                        raise TowtankError(f"{file.content} changed while it was read; run again")
                draft.chmod(0o444)
                draft.replace(kept)
            finally:
                draft.unlink(missing_ok=True)
        return replace(file, content=kept)
