"""The records in a run folder's `.towtank/`. Every later release must read them."""

from __future__ import annotations

import json
from dataclasses import dataclass
from typing import Any, Literal

from orchestrator.errors import TowtankError

FORMAT = 1

RECORDS = ".towtank"
ORDER = f"{RECORDS}/order.json"
STARTED = f"{RECORDS}/started.json"  # whoever creates it owns the attempt; touched as a heartbeat
RECEIPT = f"{RECORDS}/receipt.json"
FENCED = f"{RECORDS}/fenced"  # the attempt was given up; holds the reason
CANCEL = f"{RECORDS}/cancel"
HOSTFILE = f"{RECORDS}/hosts"

HEARTBEAT = 10.0  # seconds

Ending = Literal["exited", "timeout", "cancelled", "machine", "setup"]


@dataclass(frozen=True)
class Start:
    """Where and when an attempt began."""

    host: str
    job: str | None
    queue: str | None  # "slurm" or "pbs"
    cluster: str | None
    pid: int  # of the supervisor
    created: int  # that process's start, in clock ticks since boot: pids get reused
    started: float
    machine: str = ""  # the boot and process namespace in which `pid` has its meaning
    token: str = ""  # in the environment of every process of the run
    uid: int = -1


@dataclass(frozen=True)
class Receipt:
    """How an attempt ended. It is written once every process of the run is gone."""

    ending: Ending
    reason: str = ""
    codes: tuple[tuple[int, int], ...] = ()  # (index of the step, exit code or minus the signal)
    complete: bool = False  # no due step was left unrun
    host: str = ""
    job: str | None = None
    started: float = 0.0
    seconds: float = 0.0
    warm: bool = False
    cold_reason: str = ""
    doubt: str = ""  # why the machine is to blame, should the outputs prove unreadable
    files: tuple[tuple[str, int], ...] = ()  # names and sizes of what the run left, or of a part


def encode(record: Start | Receipt | dict[str, Any]) -> bytes:
    fields = record if isinstance(record, dict) else vars(record)
    return json.dumps({"format": FORMAT, **fields}, default=str).encode() + b"\n"


def decode(data: bytes, name: object) -> dict[str, Any]:
    """A record's fields. Raises ValueError if it is empty or damaged."""
    fields = json.loads(data)
    if not isinstance(fields, dict) or not isinstance(fields.get("format"), int):
        raise ValueError(f"{name} is not a record of towtank's")
    if fields.pop("format") > FORMAT:
        raise TowtankError(f"{name} was written by a newer release of towtank; upgrade to read it")
    return fields
