"""Core-hours and disk: what a campaign has used, and what the rest of its budget should take."""

from __future__ import annotations

import os
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from orchestrator.campaign.campaign import CampaignFile
from orchestrator.campaign.level import Level
from orchestrator.journal.history import History
from orchestrator.store.schema import reuses, runs
from orchestrator.store.store import VALID, Store
from orchestrator.views.run_files import find_folder
from orchestrator.views.stored_runs import GoingRun, StoredRuns, cores_of

_RECENT = 200  # runs of a level from which the next are estimated
_ALWAYS_MEASURED, _MOST_MEASURED = 12, 2000  # folders of a level
_PATIENCE = 1.0  # seconds of measuring, after which the other folders are taken to be alike


@dataclass(frozen=True)
class Usage:
    """Over all the campaign's histories and `eval`s. None where too little is known."""

    spent: float  # core-hours, with lost attempts and the runs that are going
    saved: float  # by results that the search took from the cache
    expected: float | None  # if the whole budget is used, and nothing more is cached
    disk_used: int  # bytes, in the folders of its own runs
    disk_sampled: bool
    disk_expected: int | None


def usage_json(usage: Usage | None) -> dict[str, Any]:
    if usage is None:
        return {"core_hours": None, "disk": None}
    hours = {"spent": usage.spent, "saved": usage.saved, "expected": usage.expected}
    disk = {"used": usage.disk_used, "expected": usage.disk_expected, "sampled": usage.disk_sampled}
    return {"core_hours": hours, "disk": disk}


def usage_of(stored: StoredRuns, history: History, going: Sequence[GoingRun]) -> Usage:
    campaign, own = stored.campaign, stored.campaign_id()
    spent, saved, folders = (stored.ask(lambda s: _past(s, own)) if own else None) or (0, 0, [])
    so_far = sum(run.seconds * run.cores for run in going)
    measured = [_disk_used(campaign, *level, _PATIENCE / len(folders)) for level in folders]
    seconds, size = _rest(stored, history)
    return Usage(
        spent=(spent + so_far) / 3600,
        saved=saved / 3600,
        expected=None if seconds is None else max(seconds - so_far, 0.0) / 3600,
        disk_used=sum(size for size, _ in measured),
        disk_sampled=any(sampled for _, sampled in measured),
        disk_expected=None if size is None else round(size),
    )


def _past(store: Store, campaign: str) -> tuple[float, float, list[tuple[int, list[str]]]]:
    """Core-seconds spent and saved, and for each level its number of runs and some folders."""
    own = runs.c.campaign == campaign, runs.c.parent.is_(None)
    seconds = sa.func.sum(runs.c.seconds)
    spent = (
        sa.select(runs.c.shape, seconds, runs.c.level, sa.func.count())
        .where(*own)
        .group_by(runs.c.shape, runs.c.level)
    )
    reused = (
        sa.select(runs.c.shape, seconds)
        .join_from(reuses, runs, reuses.c.run == runs.c.id)
        .where(reuses.c.asker.startswith(f"{campaign}/"))
        .group_by(runs.c.shape)
    )

    def folders(level: str) -> list[str]:
        # Ids are random, so the first are a fair sample.
        query = sa.select(runs.c.folder).where(*own, runs.c.level == level).order_by(runs.c.id)
        found = store.database.read(lambda c: c.scalars(query.limit(_MOST_MEASURED)).all())
        return [folder or "" for folder in found]

    rows, hits = store.database.read(lambda c: (c.execute(spent).all(), c.execute(reused).all()))
    counts: Counter[str] = Counter()
    for _, _, level, count in rows:
        counts[level] += count
    return _core_seconds(rows), _core_seconds(hits), [(n, folders(k)) for k, n in counts.items()]


def _core_seconds(rows: Sequence[Sequence[Any]]) -> float:
    """Each row begins with a shape and its seconds."""
    return float(sum(cores_of(row[0]) * (row[1] or 0.0) for row in rows))


def _rest(stored: StoredRuns, history: History) -> tuple[float | None, float | None]:
    """Core-seconds and bytes for the budget that is left, split over the levels as so far."""
    campaign = stored.campaign
    budget = campaign.spec.algorithm.budget
    if budget is None:
        return None, None
    left = budget - history.cost + history.pending_cost
    if left <= 0 or (
        (history.end or {}).get("state") == "finished" and budget <= (history.budget or 0)
    ):
        return 0.0, 0.0
    units = dict(zip(history.level_names, history.units, strict=True))
    shares = {level["name"]: level["cost"] for level in history.by_level()}
    seconds, sizes = [], []
    for level in campaign.readable_levels:
        # Until the costs are measured, only that of the finest level is known.
        unit = level.spec.cost or units.get(level.name) or float(not level.finer)
        known = {setup: found for setup in level.setups if (found := _typical(stored, setup))}
        # A condition that has not run yet is taken to be like the others.
        if unit and not all(setup.prepares for setup in known):
            cost = sum(setup.run_cost(unit) for setup in known)
            share = shares.get(level.name) or cost
            seconds.append((sum(each for each, _ in known.values()) / cost, share))
            size = sum(each or 0 for _, each in known.values())
            sizes += [(size / cost, share)] if size else []

    def over_the_rest(rates: list[tuple[float, float]]) -> float | None:
        whole = sum(share for _, share in rates)
        return left * sum(rate * share for rate, share in rates) / whole if rates else None

    return over_the_rest(seconds), over_the_rest(sizes)


def _typical(stored: StoredRuns, level: Level) -> tuple[float, float | None] | None:
    """Core-seconds and bytes of one run, from anyone's runs of the same set-up."""
    timed = runs.c.state.in_(["done", "timeout"]), runs.c.seconds > 0, runs.c.parent.is_(None)
    query = (
        sa.select(runs.c.shape, runs.c.seconds, runs.c.folder, runs.c.pruned)
        .where(runs.c.setup == level.setup_key, VALID, *timed)
        .order_by(runs.c.created.desc())
        .limit(_RECENT)
    )
    rows = stored.ask(lambda store: store.database.read(lambda c: c.execute(query).all()))
    if not rows:
        return None
    whole = [folder for _, _, folder, pruned in rows if not pruned][:3]
    kept = list(filter(None, (find_folder(stored.campaign, folder) for folder in whole)))
    return _core_seconds(rows) / len(rows), sum(map(_size, kept)) / len(kept) if kept else None


def _disk_used(
    campaign: CampaignFile, count: int, folders: Sequence[str], patience: float
) -> tuple[int, bool]:
    """Bytes of `count` runs, and whether they are scaled up from fewer. File servers are slow."""
    sizes: list[int] = []
    until = time.monotonic() + patience
    for folder in folders:
        if len(sizes) >= _ALWAYS_MEASURED and time.monotonic() > until:
            break
        sizes.append(_size(path) if (path := find_folder(campaign, folder)) else 0)
    return round(sum(sizes) * count / max(len(sizes), 1)), len(sizes) < count


def _size(folder: Path) -> int:
    total = 0
    for parent, _, names in os.walk(folder):
        for name in names:
            with suppress(OSError):
                facts = os.lstat(f"{parent}/{name}")
                total += facts.st_size // max(facts.st_nlink, 1)
    return total
