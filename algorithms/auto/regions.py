"""Boxes to search in, each with the runs that its model is fitted to. Their number is capped, so a
proposal takes no longer late in a campaign than early."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from algorithms.auto.kernel import Indices
from algorithms.auto.runs import Runs
from algorithms.problem import Array

MOST_RUNS = 300
SMALLEST = 1e-9


@dataclass(frozen=True, eq=False)
class Region:
    name: str
    centre: Array
    radius: float
    runs: Runs
    patience: float  # new results before the parameters are fitted again
    effort: int  # steps of such a fit
    local: bool = False  # one basin, which a quadratic describes

    @property
    def lower(self) -> Array:
        return np.maximum(self.centre - self.radius, 0.0)

    @property
    def upper(self) -> Array:
        return np.minimum(self.centre + self.radius, 1.0)


def survey(name: str, runs: Runs, centre: Array, radius: float, size: int, grain: float) -> Region:
    """An even look at a box: runs that are closer than `grain` count as the best of them."""
    reach = np.abs(runs.u - centre).max(axis=1)
    inside = reach <= 1.5 * radius
    inside[_nearest(runs, reach, 2 * len(centre) + 4)] = True
    rows = runs.order[(inside & ~runs.pending)[runs.order]]
    cell = grain * radius
    for _ in range(4):
        if cell:
            rows = _thinned(runs, rows, centre, cell)
        if len(rows) <= size:
            break
        cell = 2 * cell or radius / 200
    else:
        # In many dimensions few runs share a cell, so keep the best and an even share of the rest.
        rest = np.sort(rows[size // 3 :])
        share = rest[np.linspace(0, len(rest) - 1, size - size // 3).astype(np.intp)]
        rows = np.concatenate([rows[: size // 3], share])
    rows = np.union1d(rows, _anchors(runs, reach, 2))
    rows = np.union1d(rows, np.flatnonzero(inside & runs.pending)[-MOST_RUNS:])
    return Region(name, centre, radius, runs[rows], min(0.15 * len(runs), 40), 15)


def neighbourhood(runs: Runs, centre: Array, radius: float, size: int) -> Region:
    """A close look, from the nearest runs."""
    distances = runs.distances(centre)
    rows = _nearest(runs, distances, size)
    # A coarse level's crowd must not push out the finest, which the others are corrected by.
    rows = np.union1d(rows, _anchors(runs, distances, len(centre) + 2))
    return Region("near", centre, max(radius, SMALLEST), runs[rows], 2 + len(rows) / 6, 8, True)


def local_size(dimension: int) -> int:
    """Somewhat more runs than a quadratic has coefficients."""
    return min(
        MOST_RUNS * 2 // 3, int(0.65 * (dimension + 1) * (dimension + 2)) + 2 * dimension + 6
    )


def _nearest(runs: Runs, distances: Array, count: int) -> Indices:
    """The nearest `count` with values, and at most as many others among them."""
    order = np.argsort(distances, kind="stable")
    ok = runs.ok[order]
    good, bad = np.cumsum(ok), np.cumsum(~ok)
    return order[np.where(ok, good <= count, (good < count) & (bad <= count))]


def _anchors(runs: Runs, distances: Array, count: int) -> Indices:
    """The nearest runs with values on the finest level that has any."""
    rows = np.flatnonzero(runs.ok & (runs.level == runs.level[runs.ok].max()))
    return rows[np.argsort(distances[rows], kind="stable")[:count]]


def _thinned(runs: Runs, rows: Indices, centre: Array, cell: float) -> Indices:
    """The first of `rows` in each cell, on each level. Failures are counted apart."""
    cells = np.column_stack([np.rint((runs.u[rows] - centre) / cell), runs.level[rows]])
    cells[:, -1] += 0.5 * runs.ok[rows]
    keys = (cells * np.cos(np.arange(1.0, cells.shape[1] + 1))).sum(axis=1)
    return rows[np.sort(np.unique(keys, return_index=True)[1])]
