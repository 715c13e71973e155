"""Each driver's folder of jobs, and what the next driver does with a dead one's."""

from __future__ import annotations

import fcntl
import os
import re
import shutil
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from orchestrator.runs.folder import tail
from orchestrator.runs.queues import QUEUES, QueueError

_LOCK = "lock"  # held while the driver lives
_SUBMITTED = "submitted"  # a line for each job: the kind of queue, and the id
_RECENT = 1 << 16  # bytes of that list; older jobs left the queue long ago


def claim(folder: Path) -> int:
    folder.mkdir(parents=True, exist_ok=True)
    fd = os.open(folder / _LOCK, os.O_RDWR | os.O_CREAT, 0o666)
    with suppress(OSError):  # some cluster file systems have no locks
        fcntl.flock(fd, fcntl.LOCK_EX)
    return fd


def release(folder: Path, fd: int) -> None:
    """The folder goes too, unless it holds a batch job's script or anything was logged."""
    os.close(fd)
    with suppress(OSError):
        if not any(path.stat().st_size for path in folder.iterdir()):
            shutil.rmtree(folder)


def record(folder: Path, kind: str, job: str) -> None:
    with (folder / _SUBMITTED).open("a") as file:
        file.write(f"{kind} {job}\n")


class Job(NamedTuple):
    kind: str
    id: str
    queued: bool


def in_queue(folders: Sequence[Path]) -> list[Job]:
    """The jobs recorded in these folders that are queued or running. Raises QueueError."""
    jobs = []
    for kind, queue in QUEUES.items():
        names = {
            job: folder.name
            for folder in folders
            for job in re.findall(rf"(?m)^{kind} (\d\S*)$", tail(folder / _SUBMITTED, _RECENT))
        }
        for job, known in (queue.ask(names, timeout=20) if names else {}).items():
            # Job ids come round again, so the name must be that folder's too.
            if known.state in ("queued", "running") and known.name == names[job]:
                jobs.append(Job(kind, job, known.state == "queued"))
    return jobs


def cancel_queued(folders: Sequence[Path]) -> list[str]:
    queued = [job for job in in_queue(folders) if job.queued]
    for kind, queue in QUEUES.items():
        queue.cancel([job.id for job in queued if job.kind == kind], timeout=20)
    return [job.id for job in queued]


def clear(jobs_folder: Path, say: Callable[[str], None]) -> None:
    dead = [path.parent for path in jobs_folder.glob(f"*/{_SUBMITTED}") if not _in_use(path.parent)]
    try:
        if jobs := cancel_queued(dead):
            say(f"Cancelled what an earlier driver left in the queue: job {', '.join(jobs)}.")
    except QueueError as error:
        say(f"An earlier driver's queued jobs will end by themselves when they start: {error}")
        return
    for folder in dead:
        with suppress(OSError):
            (folder / _SUBMITTED).rename(folder / f"{_SUBMITTED}.done")


def _in_use(folder: Path) -> bool:
    try:
        with (folder / _LOCK).open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False
