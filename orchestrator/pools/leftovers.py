"""Each driver's folder of jobs, and what the next driver does with a dead one's."""

from __future__ import annotations

import fcntl
import os
import re
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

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


def cancel(jobs_folder: Path, say: Callable[[str], None]) -> None:
    lists = [path for path in jobs_folder.glob(f"*/{_SUBMITTED}") if not _in_use(path.parent)]
    try:
        for kind, queue in QUEUES.items():
            owners = {
                job: path.parent.name
                for path in lists
                for job in re.findall(rf"(?m)^{kind} (\d\S*)$", tail(path, _RECENT))
            }
            # Job ids come round again, so the name must be that driver's too.
            states = queue.ask(owners, timeout=20) if owners else {}
            queued = [j for j, s in states.items() if s.state == "queued" and s.name == owners[j]]
            queue.cancel(queued, timeout=20)
            if queued:
                say(f"cancelled what an earlier driver left in the queue: job {', '.join(queued)}")
    except QueueError as error:
        say(f"an earlier driver's queued jobs will end by themselves when they start: {error}")
        return
    for path in lists:
        with suppress(OSError):
            path.rename(path.with_suffix(".done"))


def _in_use(folder: Path) -> bool:
    try:
        with (folder / _LOCK).open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False
