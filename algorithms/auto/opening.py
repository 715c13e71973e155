"""The first runs, made before there is anything to fit."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count

import numpy as np

from algorithms.auto.levels import PAIRS
from algorithms.auto.runs import Runs
from algorithms.problem import Array, Problem, Request


class Opening:
    """The start, then points that keep away from each other."""

    def __init__(self, problem: Problem, seed: int) -> None:
        self._problem = problem
        self._points = [problem.start]
        self._rng = np.random.default_rng([seed, 0, 1])

    def paired(self, runs: Runs, levels: list[int], budget: float) -> Iterator[Request]:
        """A few designs on every level, which show how the levels are related."""
        each = sum(self._problem.levels[level].cost for level in levels)
        wanted = int(np.clip(budget / each / 3, 1, PAIRS))
        # Cheapest first, so that a failure costs little, unless those come free.
        free = self._problem.levels[levels[-1]].yields
        for level in sorted(levels, key=lambda level: level in free):
            if _lacks(runs[(runs.level == level) & ~runs.prior], wanted):
                proven = runs[(runs.level != level) & ~runs.prior & (runs.value != np.inf)]
                known = runs.u[runs.level == level]
                fresh = (u for u in proven.u if not (known == u).all(axis=1).any())
                u = next(fresh, None)
                yield Request(self.point(runs, level) if u is None else u, level)

    def spread(self, runs: Runs, level: int, budget: float) -> Iterator[Request]:
        """The rest of a first look at the box, to which the team's results count."""
        dimension, finest = self._problem.dimension, self._problem.finest
        affordable = budget / self._problem.levels[level].cost
        wanted = min(2 * dimension + 3, dimension + 8, max(3, affordable / 4))
        if level != finest:
            wanted = min(4 * dimension + 6, affordable / 10)
        here = runs[runs.level >= level if runs.prior.any() else runs.level == level]
        if _lacks(here, wanted) or not (here.u == self._problem.start).all(axis=1).any():
            yield Request(self.point(runs, level), level)

    def point(self, runs: Runs, level: int) -> Array:
        """The first point that is new to `level`; where most runs fail, drawn towards the best."""
        known = {u.tobytes() for u in runs.u[runs.level == level]}
        failed, good = int((runs.value == np.inf).sum()), int(runs.ok.sum())
        for index in count(len(known) if self._points[0].tobytes() in known else 0):
            u = self._point(index)
            if index and failed > good > 0:
                best = runs.u[runs.order[0]]
                u = best + (u - best) * max(0.2, good / failed) ** 0.5
            if u.tobytes() not in known:
                break
        return u

    def _point(self, index: int) -> Array:
        while len(self._points) <= index:
            candidates = self._rng.random((12, self._problem.dimension))
            # Distances wrap round the cube, or else the farthest points would crowd its faces.
            gaps = np.abs(candidates[:, None] - np.array(self._points[-200:]))
            nearest = (np.minimum(gaps, 1 - gaps) ** 2).sum(axis=2).min(axis=1)
            self._points.append(candidates[nearest.argmax()])
        return self._points[index]


def _lacks(runs: Runs, wanted: float) -> bool:
    return bool((runs.value != np.inf).sum() < wanted and len(runs) < 2 * wanted)
