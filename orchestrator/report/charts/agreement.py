"""Whether cheap levels rank designs as finer ones do, on the designs that both have run."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from algorithms.problem import Array
from orchestrator.report.charts import drawing
from orchestrator.report.charts.drawing import START, Chart, Key
from orchestrator.report.record import Record

MOST_PANELS = 8
_FEWEST_TO_RANK = 3


@dataclass(frozen=True)
class Pair:
    coarse: int
    fine: int
    x: Array  # the coarse level's values
    y: Array

    @property
    def correlation(self) -> float | None:
        """Spearman's. None where it would say nothing."""
        if len(self.x) < _FEWEST_TO_RANK or not (np.ptp(self.x) and np.ptp(self.y)):
            return None
        return float(np.corrcoef(_ranks(self.x), _ranks(self.y))[0, 1])

    @property
    def offset(self) -> float:
        return float(np.median(self.x - self.y))


def pairs_of(record: Record) -> list[Pair]:
    """Each level with the finest one that shares enough designs with it, or else the most."""
    known = [
        dict(zip((tuple(e.x) for e in entries), drawing.values(entries).tolist(), strict=True))
        for entries in record.successes
    ]
    pairs = []
    for coarse, own in enumerate(known[:-1]):
        shared = {k: [x for x in known[k] if x in own] for k in range(coarse + 1, len(known))}
        fine = max(shared, key=lambda k: (min(len(shared[k]), 8), k))
        if shared[fine]:
            x, y = (np.array([known[k][x] for x in shared[fine]]) for k in (coarse, fine))
            pairs.append(Pair(coarse, fine, x, y))
    return pairs


def agreement(record: Record, pairs: list[Pair]) -> Chart | None:
    pairs = pairs[-MOST_PANELS:]
    if not pairs:
        return None
    across = min(len(pairs), 4)
    figure, grid = drawing.panels(len(pairs), across, 2.5, across * 2.5 + 0.2)
    colors = drawing.level_colors(len(record.levels))
    for axes, pair in zip(grid, pairs, strict=True):
        drawing.dots(axes, pair.x, pair.y, colors[pair.coarse])
        both = np.concatenate([pair.x, pair.y])
        # A few shared designs are all the evidence there is, so none is left off the scale.
        limits = drawing.span(both, record.sign, both.tolist() if len(pair.x) < 20 else ())
        axes.plot(limits, limits, color=START, lw=0.9, ls=(0, (4, 3)))
        axes.set(xlim=limits, ylim=limits)
        for name, level in ((axes.set_xlabel, pair.coarse), (axes.set_ylabel, pair.fine)):
            name(drawing.label(f"{record.objective} on {record.levels[level]}", 32))
    caption = "A cheap level may be offset and still guide the search, if it ranks designs alike."
    keys = [Key("equal values", START, "dash")]
    return drawing.finish(figure, "Agreement between levels", keys, caption)


def _ranks(values: Array) -> Array:
    """Ties share their mean rank. SciPy's statistics take longer to load than the page to draw."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks: Array = (np.cumsum(counts) - (counts - 1) / 2)[which]
    return ranks
