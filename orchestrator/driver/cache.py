"""Which stored run answers a request, and how an ended run becomes a stored one."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from orchestrator.campaign.level import Case, Level
from orchestrator.driver.reading import bad_exit, machine_blamed, read_run, stage_ended
from orchestrator.driver.session import Session
from orchestrator.driver.ticket import Work
from orchestrator.durations import format_duration
from orchestrator.errors import TowtankError
from orchestrator.runs import Receipt, RunFolder
from orchestrator.store.records import Reading, Run

Answer = tuple[Run, Reading]


class Cache:
    def __init__(self, session: Session, rerun_missing: bool = False) -> None:
        self._session = session
        self._store = session.store
        self._rerun_missing = rerun_missing
        self._proven: set[str] = set()
        self._reread: set[str] = set()

    def proven(self, level: Level) -> bool:
        if level.setup_key not in self._proven and self._store.proven(level.setup_key):
            self._proven.add(level.setup_key)
        return level.setup_key in self._proven

    def success(self, level: Level, case: Case, found: Sequence[Run]) -> Answer | None:
        """The oldest, so that everyone gets one answer."""
        for run in found:
            reading = self.reading(level, case, run)
            if reading and reading.outputs is not None:
                return run, reading
        return None

    def failure(self, work: Work, found: Sequence[Run]) -> Answer | None:
        """The latest failure that binds this asker. Call `success` first."""
        level, me = work.level, self._session
        for run in reversed(found):
            reading = run.reading(work.case.rules) if run.state == "done" else None
            if run.state == "timeout" and _as_strict(level, run):
                reading = Reading(work.case.rules, None, run.reason)
            witnessed = run.driver == me.id or run.id in work.watched
            known = run.trusted or run.asker == me.asker or run.id in self._reread
            if reading and (witnessed or (known and not work.ticket.retry)):
                return run, reading
        return None

    def refuse_repeat(self, work: Work, found: Sequence[Run]) -> None:
        """A run whose outputs cannot be read any more is made again only on request."""
        for run in () if self._rerun_missing else found:
            counts = run.succeeded or (run.trusted and run.complete and not work.ticket.retry)
            if run.state == "done" and counts and run.reading(work.case.rules) is None:
                lost = (
                    "was imported without its folder"
                    if not run.folder
                    else (f"has lost its files ({run.folder} is gone, pruned or not readable)")
                )
                raise TowtankError(
                    f"the rules for reading outputs have changed, and the stored run of "
                    f"{run.design} on level {work.level.name!r} {lost}. "
                    "Restore the old rules, or pass --rerun-missing to run such designs again"
                )

    def reading(self, level: Level, case: Case, run: Run) -> Reading | None:
        """From the store, or else from the kept folder. None if neither can tell."""
        if run.state != "done":
            return None
        if (reading := run.reading(case.rules)) is not None:
            return reading
        if not run.parent and (reason := bad_exit(case, run)):
            run.readings.append(Reading(case.rules, None, reason))
            return run.readings[-1]
        folder = self.kept_folder(run)
        # A chain that stopped at a code which is accepted now has steps yet to run.
        if folder is None or not (run.parent or run.complete):
            return None
        reading = read_run(level, case, run, folder)
        if reading.outputs is None and RunFolder(folder).lost_file():
            return None
        self._store.add_reading(run, reading)
        self._reread.add(run.id)
        if reading.outputs is not None and not run.trusted:
            self._store.trust(run.setup, run.driver)
        return reading

    def kept_folder(self, run: Run) -> Path | None:
        """Where it ran, or its namesake among our runs, as after a move to another site."""
        if run.folder is None:
            return None
        for path in (Path(run.folder), self._session.campaign.runs / Path(run.folder).name):
            with suppress(OSError):
                if path.name.endswith((run.parent or run.id)[:12]) and RunFolder(path).receipt():
                    return path
        return None

    def folder_of(self, run: Run) -> RunFolder:
        """Of an attempt that is not recorded yet, even if our `runs` was moved since."""
        given = Path(run.folder or "")
        namesake = self._session.campaign.runs / given.name
        if run.folder and not os.access(given, os.F_OK) and namesake.is_dir():
            run.folder = str(namesake)
        return RunFolder(Path(run.folder or ""))

    def record(self, work: Work, run: Run, folder: RunFolder, receipt: Receipt) -> bool:
        """Store how an attempt ended, leaving the verdict in `run`. False if another was first."""
        level, case = work.level, work.case
        run.driver = self._session.id
        run.host, run.job, run.started = receipt.host, receipt.job, receipt.started
        run.codes, run.complete = list(receipt.codes), receipt.complete
        run.state, run.reason = "lost", receipt.reason
        ran = receipt.ending in ("exited", "timeout")
        if run.parent:
            cleanly = receipt.ending == "exited" and receipt.complete and not receipt.codes[-1][1]
            return self._record_stage(level, case, run, folder.path, ran, cleanly)
        run.seconds = receipt.seconds
        if receipt.cold_reason:
            run.warm = f"cold: {receipt.cold_reason}"
        if ran:
            self._judge(level, case, run, folder, receipt)
        cleanly = receipt.ending == "exited" and not bad_exit(case, run)
        for stage, its_case in work.stages:
            for claimed in self._store.runs_of(its_case.key):
                if claimed.parent == run.id and claimed.state == "running":
                    claimed = replace(claimed, driver=run.driver, started=run.started)
                    claimed.host, claimed.job = run.host, run.job
                    self._record_stage(stage, its_case, claimed, folder.path, ran, cleanly)
        return self._finish(level, run)

    def lose(self, run: Run, reason: str) -> None:
        run.state, run.reason = "lost", reason
        self._store.finish(run)
        self._store.lose_stages(run)

    def stage_of_finer(self, work: Work) -> Answer | None:
        """Read a level out of a stored finer run that was not asked to yield it."""
        level = work.level
        for finer in (finer for finer in level.finer if level in finer.yields):
            case = finer.case_or_none(work.ticket.design)
            for whole in self._store.runs_of(case.key) if case else ():
                folder = self.kept_folder(whole)
                cleanly = whole.succeeded
                if folder and whole.state != "running" and stage_ended(level, folder, cleanly):
                    run = self._session.new_run(level, work.case, state="done", folder=str(folder))
                    run.parent, run.host, run.trusted = whole.parent or whole.id, whole.host, True
                    run.username, run.started = whole.username, whole.started
                    run.readings = [read_run(level, work.case, run, folder)]
                    if run.readings[0].outputs is not None:
                        self._store.add([run])
                        return run, run.readings[0]
        return None

    def _judge(
        self, level: Level, case: Case, run: Run, folder: RunFolder, receipt: Receipt
    ) -> None:
        if receipt.ending == "timeout":
            run.state = "timeout"
            run.reason = f"over its time limit of {format_duration(run.timeout or receipt.seconds)}"
        else:
            run.state, run.reason = "done", None
            # A colleague's chain may have stopped at a code that we accept.
            if receipt.complete or bad_exit(case, run):
                run.readings = [read_run(level, case, run, folder.path)]
        if run.succeeded:
            return
        if not bad_exit(case, run) and (lost := folder.lost_file()):
            run.state, run.reason, run.readings = "lost", f"{lost} was deleted after it ended", []
        elif blame := receipt.doubt or machine_blamed(level, case, folder):
            run.state, run.reason, run.readings = "lost", blame, []

    def _record_stage(
        self, level: Level, case: Case, run: Run, folder: Path, ran: bool, cleanly: bool
    ) -> bool:
        """Only a success is kept: how a stage failed says little of a run of its own."""
        run.state, run.reason = "lost", "the finer run did not finish this stage"
        if ran and stage_ended(level, folder, cleanly):
            reading = read_run(level, case, run, folder)
            run.reason = reading.reason
            if reading.outputs is not None:
                run.state, run.readings = "done", [reading]
        return self._finish(level, run)

    def _finish(self, level: Level, run: Run) -> bool:
        first = run.succeeded and level.setup_key not in self._proven
        run.trusted = run.state != "lost" and (run.succeeded or self.proven(level))
        recorded = self._store.finish(run)
        if first:
            self._store.trust(run.setup, self._session.id)
            self._proven.add(level.setup_key)
        return recorded


def _as_strict(level: Level, run: Run) -> bool:
    """A time-out binds only askers with the same pool shape and no longer a limit."""
    limited = level.timeout is not None and level.timeout <= (run.timeout or 0.0)
    return limited and run.shape == level.pool.shape
