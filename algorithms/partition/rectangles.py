"""The unit cube cut into rectangles, as by Jones, Perttunen and Stuckman."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from algorithms.linesearch.penalty import Penalty, outputs
from algorithms.problem import Array, Outcome

DEEPEST = 17  # a side of 3⁻¹⁷ is 8e-9 of the range


@dataclass(eq=False)
class Rectangle:
    index: int
    centre: Array
    depths: Array  # each side is 3^-depth, and depths differ by one at most
    outcome: Outcome

    def cuts(self) -> Iterator[tuple[int, Array]]:
        """The two new centres along each of the longest sides."""
        depth = self.depths.min()
        for axis in np.flatnonzero(self.depths == depth).tolist():
            for side in (-1, 1):
                centre = self.centre.copy()
                centre[axis] += side * 3.0 ** -(depth + 1)
                yield axis, centre


class Partition:
    def __init__(self, dimension: int, outcome: Outcome) -> None:
        self.rectangles: list[Rectangle] = []
        self._dimension = dimension
        self._penalty = Penalty(dimension)
        # Columns kept beside the rectangles, so that choosing among thousands is quick.
        self._table = np.zeros(
            64, [("value", float), ("excess", float), ("cuts", int), ("proxy", int)]
        )
        self._penalty.observe(outcome)
        self._add(np.full(dimension, 0.5), np.zeros(dimension), outcome, None)

    def potentially_optimal(self, epsilon: float) -> list[Rectangle]:
        """Those that would be best for some Lipschitz constant, the lowest first."""
        merits, cuts = self._merits(), self._table["cuts"][: len(self.rectangles)]
        lowest = np.full(cuts.max() + 1, np.inf)
        np.minimum.at(lowest, cuts, merits)
        winners = np.flatnonzero((merits == lowest[cuts]) & (cuts < DEEPEST * self._dimension))
        classes, first = np.unique(cuts[winners], return_index=True)
        if not len(classes):
            return []
        depth, extra = np.divmod(classes, self._dimension)
        sizes, values = 3.0**-depth * np.sqrt(self._dimension - extra * 8 / 9), lowest[classes]
        # ε is taken of the spread and not of the least value, which would depend on an offset.
        target = merits.min() - epsilon * (np.median(merits) - merits.min())
        return [self.rectangles[winners[first[k]]] for k in _hull(sizes, values, target)]

    def divide(self, parent: Rectangle, outcomes: Sequence[Outcome]) -> list[Rectangle]:
        """Trisect along the longest sides, leaving the best new centres the largest rectangles."""
        for outcome in outcomes:
            self._penalty.observe(outcome)
        pairs: dict[int, list[tuple[Array, Outcome]]] = {}
        for (axis, centre), outcome in zip(parent.cuts(), outcomes, strict=True):
            pairs.setdefault(axis, []).append((centre, outcome))
        children = []
        for axis in sorted(pairs, key=lambda axis: min(o.rank for _, o in pairs[axis])):
            parent.depths[axis] += 1
            children += [self._add(u, parent.depths.copy(), o, parent) for u, o in pairs[axis]]
        self._table["cuts"][parent.index] = parent.depths.sum()
        if not parent.outcome.ok:
            self._table["proxy"][parent.index] = parent.index
        return children

    def _add(
        self, centre: Array, depths: Array, outcome: Outcome, parent: Rectangle | None
    ) -> Rectangle:
        index = len(self.rectangles)
        if index == len(self._table):
            self._table = np.resize(self._table, 2 * index)
        # A failed centre borrows its parent's merit for one division: optima often lie at the
        # edge of what a solver can do.
        proxy = parent.index if parent and not outcome.ok else index
        value = outputs(outcome)[0] if outcome.ok else np.inf
        self._table[index] = (value, self._penalty.excess(outcome), depths.sum(), proxy)
        self.rectangles.append(Rectangle(index, centre, depths, outcome))
        return self.rectangles[-1]

    def _merits(self) -> Array:
        """Values. An infeasible one is raised above the best feasible, and a failure is worst."""
        table = self._table[: len(self.rectangles)]
        values, excess = table["value"], table["excess"]
        ok, feasible = np.isfinite(values), excess == 0
        if not ok.any():
            return np.zeros(len(table))
        merits: Array = excess
        if feasible.any():
            merits = np.maximum(values, values[feasible].min()) + self._penalty.unit * excess
        return np.asarray(np.where(ok, merits, merits[ok].max())[table["proxy"]])


def _hull(sizes: Array, values: Array, target: float) -> list[int]:
    """The lower convex hull of points that come largest first, as far as it can reach `target`."""
    hull: list[int] = []

    def slope(large: int, small: int) -> float:
        return float((values[large] - values[small]) / (sizes[large] - sizes[small]))

    for k in range(int(values.argmin()) + 1):
        while len(hull) > 1 and slope(hull[-2], hull[-1]) < slope(hull[-1], k):
            hull.pop()
        hull.append(k)
    while len(hull) > 1 and values[hull[-1]] - slope(hull[-2], hull[-1]) * sizes[hull[-1]] > target:
        hull.pop()
    return hull[::-1]
