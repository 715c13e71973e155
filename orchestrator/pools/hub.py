"""The Dask scheduler in the driver's process, and its line to each worker.

Runs are not Dask tasks: Dask would move a task when its worker dies, and each one waits in
several batches on its way. A worker opens one more connection to the scheduler instead, on
which it is sent `(slot, folder)` and answers `(slot, fault)`.
"""

from __future__ import annotations

import asyncio
import os
import threading
from collections.abc import Collection
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import dask.config
from distributed import Scheduler, SchedulerPlugin
from distributed.comm.core import Comm, CommClosedError

from orchestrator.errors import TowtankError
from orchestrator.pools import keys
from orchestrator.pools.network import LOOPBACK
from orchestrator.pools.pool import Pool, Worker
from orchestrator.pools.settings import dask_settings
from orchestrator.pools.ticket import JOIN


class Hub:
    def __init__(self, key_file: Path, hosts: Collection[str], lock: threading.RLock) -> None:
        keys.ensure_key(key_file)
        self.addresses: dict[str, str] = {}  # the scheduler's, on each of `hosts` and on loopback
        self._security = keys.security(key_file)
        self._lock = lock
        self._expected: dict[str, tuple[Pool, Worker]] = {}
        self._lines: dict[str, Comm] = {}  # by the worker's Dask address
        self._closing = asyncio.Event()
        self._stack = ExitStack()
        self._stack.enter_context(dask.config.set(dask_settings()))
        started: Future[None] = Future()
        serve = self._serve(list(dict.fromkeys([LOOPBACK, *hosts])), started)
        self._thread = threading.Thread(target=asyncio.run, args=[serve], daemon=True)
        self._thread.start()
        if error := started.exception():
            self._stack.close()
            raise TowtankError(f"Dask's scheduler did not start: {error.__cause__ or error}")

    def expect(self, pool: Pool, worker: Worker) -> None:
        self._expected = {n: (p, w) for n, (p, w) in self._expected.items() if n in p.workers}
        self._expected[worker.name] = pool, worker

    def close(self) -> None:
        self._soon(self._closing.set)
        self._thread.join(10)
        self._stack.close()

    async def _serve(self, hosts: list[str], started: Future[None]) -> None:
        self._loop = asyncio.get_running_loop()
        try:
            scheduler = self.scheduler = Scheduler(
                host=hosts,  # type: ignore[arg-type]  # it takes a list too
                port=0,
                protocol="tls",
                security=self._security,
                dashboard=False,
                dashboard_address=f"{LOOPBACK}:0",
                plugins=[_Dropped(self._lines)],
            )
            scheduler.handlers[JOIN] = self._join
            await scheduler
            addresses = [listener.listen_address for listener in scheduler.listeners]
            self.addresses = dict(zip(hosts, addresses, strict=True))
        except Exception as error:
            started.set_exception(error)
            return
        started.set_result(None)
        await self._closing.wait()
        for line in list(self._lines.values()):
            line.abort()
        with suppress(Exception):
            await asyncio.wait_for(scheduler.close(), 3)

    async def _join(self, comm: Comm, name: str, address: str, seconds_left: float | None) -> None:
        with self._lock:
            pool, worker = self._expected.pop(name, (None, None))
            if not pool or not worker or name not in pool.workers or self._closing.is_set():
                comm.abort()  # given up meanwhile
                return
            outbox: asyncio.Queue[tuple[int, bytes]] = asyncio.Queue()
            worker.send = lambda slot, folder: self._soon(
                outbox.put_nowait, (slot, os.fsencode(folder.path.absolute()))
            )
            worker.hang_up = lambda: self._soon(comm.abort)
            self._lines[address] = comm
            pool.joined(worker, seconds_left)
        writer = asyncio.create_task(_write(comm, outbox))
        try:
            with suppress(CommClosedError):
                while True:
                    slot, fault = await comm.read()
                    with self._lock:
                        pool.done(worker, slot, fault)
        finally:
            writer.cancel()
            comm.abort()
            self._lines.pop(address, None)
            with self._lock:
                if name in pool.workers and not self._closing.is_set():
                    pool.dropped(worker)

    def _soon(self, *call: Any) -> None:
        with suppress(RuntimeError):  # the loop is closed
            self._loop.call_soon_threadsafe(*call)


async def _write(comm: Comm, outbox: asyncio.Queue[tuple[int, bytes]]) -> None:
    with suppress(CommClosedError):
        while True:
            await comm.write(await outbox.get())


class _Dropped(SchedulerPlugin):
    """Cuts the line of a worker that Dask has given up, such as one that fell silent."""

    def __init__(self, lines: dict[str, Comm]) -> None:
        self._lines = lines

    def remove_worker(self, scheduler: Scheduler, worker: str, **_: Any) -> None:
        if line := self._lines.get(worker):
            line.abort()
