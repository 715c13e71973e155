"""Why a pool cannot work, and what to do about it."""

from __future__ import annotations

import re

from orchestrator.errors import TowtankError
from orchestrator.pools.network import interfaces

# What the cause looks like, the part at fault, and the remedy. The first match counts.
_REMEDIES = [
    (
        r"prologue failed|has not joined",
        "prologue",
        "Try the pool's `prologue` line by line in a batch job; each line must succeed.",
    ),
    (
        r"cannot reach the scheduler|no interface|not an address of",
        "network",
        "Set `interface` to a network that the nodes share with this machine: {networks}.",
    ),
    (
        r"cannot join",
        "network",
        "Check `address` or `scheduler_file`, and the `tls_` files if that scheduler uses TLS.",
    ),
    (
        r"wrote no log|must be shared|cannot work in the run folder",
        "shared folder",
        "Keep the campaign and its `runs` on a file system that has room, and that every node "
        "mounts at the same path.",
    ),
    (
        r"No module named|ImportError|python\S*: .*(No such file|not found|denied)"
        r"|shared libraries|No such file or directory: .*python",
        "Python environment",
        "Install towtank where the nodes see it, and load what it needs in `prologue`; "
        "`python` names another interpreter.",
    ),
    (
        r"cannot be run here",
        "queue",
        "Run towtank on a machine that can submit jobs, or check the pool's `kind`.",
    ),
    (
        r"not inside a",
        "queue",
        "Start towtank from a job script or `salloc`, or give the pool the kind slurm or pbs.",
    ),
    (
        r"rejected|will never start",
        "queue",
        "Check `queue`, `account`, `walltime`, the job's size and `directives` against the site's "
        "limits; `towtank check` shows the script.",
    ),
]


class PoolError(TowtankError):
    def __init__(self, pool: str, cause: str) -> None:
        self.cause, self.subject, self.remedy = cause, "queue", ""
        for pattern, subject, remedy in _REMEDIES:
            if re.search(pattern, cause):
                networks = ", ".join(f"{name} ({host})" for name, host in interfaces().items())
                self.subject, self.remedy = subject, remedy.format(networks=networks)
                break
        super().__init__(f"pool {pool}: {cause}\n{self.remedy}".rstrip())
