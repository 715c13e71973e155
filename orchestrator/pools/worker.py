"""A worker process: a Dask worker with no nanny, which hands run folders to supervisors.

It ends as soon as its driver is gone. Its supervisors finish their runs without it.
"""

from __future__ import annotations

import asyncio
import json
import logging
import os
import socket
import ssl
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

import dask.config
from distributed import Worker
from distributed.comm.addressing import get_address_host_port
from distributed.comm.core import Comm, CommClosedError, connect

from orchestrator.pools import keys
from orchestrator.pools.network import LOOPBACK
from orchestrator.pools.settings import dask_settings
from orchestrator.pools.slots import Supervisor
from orchestrator.pools.ticket import JOIN, Ticket

_PATIENCE = 60.0  # seconds to reach the scheduler


def main(kind: type[Supervisor] = Supervisor) -> NoReturn:
    """The arguments, from a job script, are its process id and the time at which it began."""
    if not (line := sys.stdin.readline()):
        _leave()  # the driver died first
    ticket = Ticket(**json.loads(line))
    keeper, began = (int(sys.argv[1]), float(sys.argv[2])) if sys.argv[1:] else (None, time.time())
    ends = began + ticket.walltime if ticket.walltime else None
    if ends and (granted := os.environ.get("SLURM_JOB_END_TIME")):
        ends = min(ends, float(granted))
    if ticket.hosts:
        _forget_step()
    if ticket.slots > 1:  # each mpirun would bind its ranks to the same first cores
        os.environ.setdefault("OMPI_MCA_hwloc_base_binding_policy", "none")
    os.chdir("/")
    logging.getLogger("distributed").setLevel(logging.ERROR)
    dask.config.set(dask_settings())
    placement = ticket.placement(keeper)
    asyncio.run(_work(ticket, ends, [kind(placement) for _ in range(ticket.slots)]))


async def _work(ticket: Ticket, ends: float | None, slots: list[Supervisor]) -> NoReturn:
    if not os.access(ticket.key_file, os.R_OK):
        _leave(f"cannot read {ticket.key_file}: the campaign folder must be shared with the nodes")
    slots[0].start()  # while Dask connects
    security = keys.security(Path(ticket.key_file))
    connection = security.get_connection_args("worker")
    try:
        host = _own_address(ticket.scheduler, connection["ssl_context"])
        with tempfile.TemporaryDirectory(prefix="towtank-") as scratch:  # Dask insists on one
            worker = await Worker(
                ticket.scheduler,
                name=ticket.name,
                host=host,
                protocol="tls",
                security=security,
                nthreads=1,
                memory_limit=0,
                dashboard=False,
                dashboard_address=f"{LOOPBACK}:0",
                local_directory=scratch,
                death_timeout=_PATIENCE,
            )
        line = await connect(ticket.scheduler, _PATIENCE, **connection)
        left = ends and ends - time.time()
        hello = {"name": ticket.name, "address": worker.address, "seconds_left": left}
        await line.write({"op": JOIN, "reply": False, **hello})
    except (OSError, RuntimeError) as error:
        _leave(f"cannot reach the scheduler at {ticket.scheduler}: {error.__cause__ or error}")
    logging.disable()  # from here on, Dask would only report that the driver has gone
    duties = [_take_runs(line, slots), worker.finished()]
    await asyncio.wait(map(asyncio.create_task, duties), return_when=asyncio.FIRST_COMPLETED)
    _leave()


async def _take_runs(line: Comm, slots: list[Supervisor]) -> None:
    async def run(slot: int, path: bytes) -> None:
        fault = await slots[slot].run(path)
        await line.write((slot, fault.encode(errors="replace").decode()))

    async with asyncio.TaskGroup() as runs:
        with suppress(CommClosedError):
            while True:
                runs.create_task(run(*await line.read()))
        _leave()


def _own_address(scheduler: str, tls: ssl.SSLContext) -> str:
    """The one that faces the scheduler. Left to itself, Dask would look for an outside route."""
    address = get_address_host_port(scheduler)
    with tls.wrap_socket(socket.create_connection(address, _PATIENCE)) as probe:
        return str(probe.getsockname()[0])


def _forget_step() -> None:
    """A worker that srun started must not pass its own step's shape to the solver's srun."""
    ours = ("SLURM_CPU_BIND", "SLURM_STEP", "SLURM_DISTRIBUTION", "SLURM_NTASKS", "SLURM_NPROCS")
    for name in [name for name in os.environ if name.startswith((*ours, "PMI_", "PMIX_"))]:
        del os.environ[name]


def _leave(complaint: str = "") -> NoReturn:
    if complaint:
        print(f"towtank: {os.uname().nodename} {complaint}", file=sys.stderr, flush=True)
    os._exit(bool(complaint))  # Dask's orderly close would wait for a scheduler that is gone


if __name__ == "__main__":
    main()
