"""When each run went, and on which host."""

from __future__ import annotations

import heapq
from datetime import datetime

import numpy as np
from matplotlib.collections import PolyCollection

from orchestrator.durations import format_duration
from orchestrator.report.charts import drawing
from orchestrator.report.charts.drawing import FAILED, Chart, Key
from orchestrator.report.record import Record

MOST_NAMED_HOSTS = 24
_UNITS = (("days", 86400), ("hours", 3600), ("minutes", 60), ("seconds", 1))


def lanes_for(runs: list[tuple[float, float]]) -> list[int]:
    """For (start, end) in order of start, the fewest lanes in which no two overlap."""
    busy: list[tuple[float, int]] = []
    free: list[int] = []
    lanes = []
    for start, end in runs:
        while busy and busy[0][0] <= start:
            heapq.heappush(free, heapq.heappop(busy)[1])
        lanes.append(heapq.heappop(free) if free else len(busy))
        heapq.heappush(busy, (end, lanes[-1]))
    return lanes


def timeline(record: Record) -> Chart | None:
    failed = len(record.levels)
    hosts: dict[str, list[tuple[float, float, int]]] = {}
    for entry in record.history.entries:
        run = entry.evaluation
        if run and run.launched and run.started is not None and run.seconds is not None:
            kind = failed if entry.value is None else entry.level
            bar = run.started, run.started + run.seconds, kind
            hosts.setdefault(run.host or "unknown", []).append(bar)
    if not hosts:
        return None
    blocks, edges = [], [0]
    for host in sorted(hosts):
        bars = sorted(hosts[host])
        lanes = np.array(lanes_for([bar[:2] for bar in bars]))
        blocks.append(np.column_stack([bars, edges[-1] + lanes]))
        edges.append(edges[-1] + int(lanes.max()) + 1)
    start, end, kinds, lane = np.concatenate(blocks).T
    first, whole = start.min(), max(end.max() - start.min(), 1e-3)
    unit, seconds = next((pair for pair in _UNITS if whole >= 3 * pair[1]), _UNITS[-1])

    figure, axes = drawing.canvas(drawing.WIDE, min(0.8 + 0.3 * edges[-1], 5))
    names, colors = [*record.levels, "failed"], [*drawing.level_colors(failed), FAILED]
    # A run of seconds stays visible in a campaign of weeks.
    left, right = (
        (start - first) / seconds,
        (np.maximum(end, start + whole / 1500) - first) / seconds,
    )
    top, bottom = lane + 0.12, lane + 0.88
    corners = np.array([(left, top), (right, top), (right, bottom), (left, bottom)])
    many, keys = len(start) > drawing.MOST_VECTORS, []
    for kind in np.unique(kinds).astype(int):
        boxes = PolyCollection(corners.transpose(2, 0, 1)[kinds == kind], closed=False)
        boxes.set(facecolor=colors[kind], edgecolor="white", linewidth=0 if many else 0.3)
        boxes.set_rasterized(many)
        axes.add_collection(boxes, autolim=False)
        keys.append(Key(names[kind], colors[kind], "block"))
    middles = (np.array(edges[:-1]) + edges[1:]) / 2
    named = drawing.evenly(list(zip(middles, sorted(hosts), strict=True)), MOST_NAMED_HOSTS)
    axes.set_yticks([at for at, _ in named], [drawing.label(host, 20) for _, host in named])
    axes.grid(axis="y", visible=False)
    if len(hosts) <= MOST_NAMED_HOSTS:
        axes.hlines(edges[1:-1], 0, whole / seconds, color=drawing.FAINT, lw=0.5)
    began = datetime.fromtimestamp(first).astimezone()
    axes.set(xlim=(0, whole / seconds), ylim=(edges[-1], 0))
    axes.set_xlabel(f"{unit} since {began:%Y-%m-%d %H:%M %Z}")
    caption = (
        f"Each bar is a finished run. In {format_duration(whole)}, "
        f"{(end - start).sum() / whole:.1f} were going at once on average."
    )
    return drawing.finish(figure, "Timeline of workers", keys, caption)
