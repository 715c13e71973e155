"""The best value against cost: one campaign's by level, or several campaigns' together."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from algorithms.problem import Array
from orchestrator.report.charts import drawing
from orchestrator.report.charts.drawing import BEST, START, Chart, Key
from orchestrator.report.record import Record

_TITLE = "Best value against cost"


def progress(record: Record, width: float) -> Chart | None:
    if not any(record.successes):
        return None
    figure, axes = drawing.canvas(width, 3.5)
    spent, keys, kept = _spent(record), [], []
    found = [drawing.values(entries) for entries in record.successes]
    everything = np.concatenate(found)
    for level, color in enumerate(drawing.level_colors(len(record.levels))):
        if entries := record.successes[level]:
            cost = spent[[entry.number for entry in entries]]
            feasible = np.array([entry.feasible for entry in entries])
            for chosen, mark in ((feasible, "dot"), (~feasible, "ring")):
                drawing.dots(axes, cost[chosen], found[level][chosen], color, mark, len(everything))
            kept += _staircase(axes, record, level, color)[-1:].tolist()
            keys.append(Key(record.levels[level], color, "line"))
    if sum(map(len, record.rankings)) < len(everything):
        keys.append(Key("infeasible", START, "ring"))
    if start := record.original or next(reversed(record.starts), None):
        kept += drawing.values([*record.starts, start]).tolist()
        axes.axhline(kept[-1], color=START, lw=1, ls=(0, (4, 3)))
        keys.append(
            Key(
                "start" if record.original else f"start on {record.levels[start.level]}",
                START,
                "dash",
            )
        )
    if leader := record.leader:
        drawing.star(axes, spent[leader.number], drawing.values([leader])[0])
        keys.append(Key("best", BEST))
    low, high = drawing.span(everything, record.sign, kept)
    _frame(axes, record.objective, (low, high), spent[-1])
    beyond = np.count_nonzero((everything < low) | (everything > high))
    caption = "Lines follow each level's best feasible value."
    off = f" Poor values off the scale: {beyond:,}." if beyond else ""
    return drawing.finish(figure, _TITLE, keys, caption + off)


def overlaid_progress(records: Sequence[Record], width: float) -> list[Chart]:
    """One chart for each objective, since different ones share no scale."""
    groups: dict[tuple[str, float], list[tuple[Record, str]]] = {}
    for index, record in enumerate(records):
        if record.leader:
            member = record, drawing.campaign_color(index)
            groups.setdefault((record.objective, record.sign), []).append(member)
    return [_overlay(members, width) for members in groups.values()]


def _overlay(members: Sequence[tuple[Record, str]], width: float) -> Chart:
    figure, axes = drawing.canvas(width, 3.5)
    steps, ends, keys = [], [], []
    for record, color in members:
        assert record.leader
        level = record.leader.level
        for coarser in range(level):
            _staircase(axes, record, coarser, color, faint=True)
        steps.append(_staircase(axes, record, level, color))
        ends.append(float(steps[-1][-1]))
        drawing.star(axes, _spent(record)[record.leader.number], ends[-1], color)
        keys.append(Key(f"{record.name} ({record.levels[level]})", color, "line"))
        steps += [drawing.values(ranking[:1]) for ranking in record.rankings]
        ends += drawing.values(record.starts[-1:]).tolist()
    first = members[0][0]
    limits = drawing.span(np.concatenate(steps), first.sign, ends)
    _frame(axes, first.objective, limits, max(record.status.cost for record, _ in members))
    caption = "Best feasible values on the finest level reached; faint lines are coarser levels."
    return drawing.finish(figure, _TITLE, keys, caption)


def _spent(record: Record) -> Array:
    """The cost up to and with each request."""
    return np.cumsum([entry.cost for entry in record.history.entries], dtype=float)


def _staircase(axes: Axes, record: Record, level: int, color: str, faint: bool = False) -> Array:
    """Draws a level's best so far, and returns the values of its steps."""
    entries = [entry for entry in record.successes[level] if entry.feasible]
    if not entries:
        return np.empty(0)
    cost = _spent(record)[[entry.number for entry in entries]]
    best = record.sign * np.minimum.accumulate(record.sign * drawing.values(entries))
    steps = np.flatnonzero(np.diff(best, prepend=np.inf))
    x, y = [*cost[steps], cost[-1]], [*best[steps], best[-1]]
    axes.step(x, y, where="post", color=color, lw=1 if faint else 2, alpha=0.35 if faint else 1)
    found: Array = best[steps]
    return found


def _frame(axes: Axes, objective: str, limits: tuple[float, float], cost: float) -> None:
    axes.set(xlabel="cost", ylabel=drawing.label(objective), ylim=limits)
    axes.set_xlim(-0.015 * (cost or 1), 1.015 * (cost or 1))
