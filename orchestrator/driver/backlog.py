"""Work that waits for a worker. The driver holds it, and hands it only to one with time for it."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Iterator

from orchestrator.campaign.level import Level
from orchestrator.driver.cache import Cache
from orchestrator.driver.launch import Launcher
from orchestrator.driver.session import Session
from orchestrator.driver.ticket import Work
from orchestrator.pools import Pools
from orchestrator.runs import RunFolder
from orchestrator.store.records import Run

_MARGIN = 1.25  # on the longest run seen, for a level without a time limit


class Backlog:
    def __init__(self, session: Session, cache: Cache, pools: Pools) -> None:
        self._session = session
        self._pools = pools
        self._launcher = Launcher(session, cache)
        # Finest first: starting the long runs early leaves fewer workers idle at a batch's end.
        self._queues: dict[Level, dict[Work, None]] = {
            level: {} for level in reversed(session.campaign.levels)
        }
        self._longest: dict[Level, float] = {}

    def __len__(self) -> int:
        return sum(map(len, self._queues.values()))

    def count(self, level: Level) -> int:
        return len(self._queues[level])

    def works(self) -> list[Work]:
        return [work for works in self._queues.values() for work in works]

    def add(self, work: Work) -> None:
        self._launcher.keep_inputs()
        self._queues[work.level][work] = None

    def remove(self, work: Work) -> None:
        del self._queues[work.level][work]

    def timed(self, level: Level, run: Run) -> None:
        """A run that was lost after an hour needs at least an hour too."""
        if level in self._longest and run.shape == level.pool.shape:
            self._longest[level] = max(self._longest[level], run.seconds or 0.0)

    def launch(self, adopted: Counter[str]) -> Iterator[tuple[Work, tuple[Run, RunFolder] | None]]:
        """Send work to every free slot. Work without an attempt was claimed by someone else."""
        needs: dict[str, list[float | None]] = {pool: [] for pool in self._session.campaign.pools}
        for pool in needs:
            self._pools.occupied(pool, adopted[pool])
        now = time.monotonic()
        for level, works in self._queues.items():
            pool, seconds = level.spec.pool, self._needed(level) if works else None
            while work := next((work for work in works if work.not_before <= now), None):
                if (slot := self._pools.take(pool, seconds)) is None:
                    break
                attempt = None
                try:
                    self._session.check_stop()
                    attempt = self._launcher.attempt(work)
                finally:
                    if attempt is None:
                        self._pools.give_back(slot)
                del works[work]
                if attempt:
                    self._pools.send(slot, attempt[1])
                yield work, attempt
            needs[pool] += [seconds] * len(works)
        for pool, waiting in needs.items():
            self._pools.want(pool, len(waiting), max(filter(None, waiting), default=None))

    def _needed(self, level: Level) -> float | None:
        fits = level.pool.longest_run
        if level.timeout or fits is None:
            return level.timeout
        if level not in self._longest:
            known = self._session.store.longest(level.setup_key, level.pool.shape)
            self._longest[level] = known or 0.0
        return min(self._longest[level] * _MARGIN, fits) or None
