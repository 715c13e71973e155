"""The first runs, made before there is anything to fit."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from algorithms.auto.levels import DOUBTFUL_PAIRS, PAIRS, agree
from algorithms.auto.runs import Runs
from algorithms.auto.situation import Situation
from algorithms.problem import Array, Problem, Request


class Opening:
    """The start, then points that keep away from each other."""

    def __init__(self, problem: Problem, seed: int) -> None:
        self._problem = problem
        self._points = [problem.start]
        self._rng = np.random.default_rng([seed, 0, 1])

    def paired(self, now: Situation) -> Iterator[Request]:
        """A few designs on every level, which show how the levels are related."""
        levels, runs, budget = now.ladder, now.everything, now.history.budget
        if len(levels) == 1:
            return
        each = sum(self._problem.levels[level].cost for level in levels)
        most = DOUBTFUL_PAIRS if now.note.get("doubt") else PAIRS
        wanted = int(np.clip(budget / each / 3, 1, most))
        if agree(runs, levels[0], now.finest):
            wanted = min(wanted, 3)
            if now.history.spent < budget / 3:
                levels = [levels[0], now.finest]
        # Cheapest first, so that a failure costs little, unless that level comes free.
        ends, free = (levels[0], now.finest), self._problem.levels[-1].yields
        order = sorted(levels, key=lambda level: (level in free, level not in ends))
        for count, chosen in ((min(3, wanted), order[:2]), (wanted, order)):
            for level in chosen:
                here = runs[(runs.level == level) & (~runs.prior | (level == now.finest))]
                if _lacks(here, count):
                    yield Request(self._partner(now, level), level)

    def _partner(self, now: Situation, level: int) -> Array:
        """A design that another level has, first those of the finest, the team's among them."""
        runs = now.everything
        others = runs[(runs.level != level) & ~runs.failed]
        designs = others.u[np.argsort(others.level != now.finest, kind="stable")]
        found = next((u for u in designs if now.is_new(u, level)), None)
        return self.point(runs, level) if found is None else found

    def spread(self, now: Situation) -> Iterator[Request]:
        """The rest of a first look at the box, to which the team's results count."""
        runs, level, dimension = now.everything, now.usable[0], self._problem.dimension
        affordable = now.history.budget / self._problem.levels[level].cost
        wanted = min(2 * dimension + 3, dimension + 8, max(3, affordable / 4))
        if level != now.finest:
            wanted = min(3 * dimension + 3, dimension + 13, affordable / 10)
        here = runs[(runs.level == level) | (runs.prior & (runs.level > level))]
        if (
            len(here) < wanted
            or _lacks(here, min(wanted, dimension + 1))
            or not (here.u == self._problem.start).all(axis=1).any()
        ):
            yield Request(self.point(runs, level), level)

    def point(self, runs: Runs, level: int) -> Array:
        """The first point that is new to `level`; where most runs fail, drawn towards the best."""
        known = {u.tobytes() for u in runs.u[runs.level == level]}
        failed, good = int(runs.failed.sum()), int(runs.ok.sum())
        for index in itertools.count(len(known) if self._points[0].tobytes() in known else 0):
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
    return bool((~runs.failed).sum() < wanted and len(runs) < 2 * wanted)
