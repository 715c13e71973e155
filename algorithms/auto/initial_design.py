"""The first runs, made before there is anything to fit."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from algorithms.auto import tuning
from algorithms.auto.encoding import Encoding
from algorithms.auto.runs import RunTable
from algorithms.auto.state import SearchState
from algorithms.problem import Array, Request


class InitialDesign:
    """The start, then a space-filling sequence: each point is the maximin of a few random ones."""

    def __init__(self, encoding: Encoding, seed: int) -> None:
        self._encoding, self._problem = encoding, encoding.problem
        self.start = encoding.encode(encoding.problem.start)
        self._points = [self.start]
        self._rng = np.random.default_rng([seed, 0, 1])

    def space_filling_runs(self, state: SearchState) -> Iterator[Request]:
        """On the cheapest level. The team's results count."""
        runs, level, dimension = state.all_runs, state.usable[0], self._encoding.dimension
        cost = self._problem.levels[level].cost
        affordable = state.history.budget / cost
        rules, most = tuning.INITIAL_RUNS, max(3, tuning.INITIAL_SHARE * affordable)
        if level != state.finest:
            # Enough for a slope, and as many more as one finest run would pay for.
            rules = tuning.INITIAL_COARSE_RUNS
            most = dimension + 1 + self._problem.levels[-1].cost / cost
            most = min(most, tuning.INITIAL_COARSE_SHARE * affordable)
        wanted = min(most, *(tuning.count(rule, dimension) for rule in rules))
        if state.follows_gradients and not len(state.fine.constraints[0]):
            wanted = min(wanted, tuning.GRADIENT_INITIAL_RUNS)
        here = runs[(runs.level == level) | (runs.prior & (runs.level > level))]
        if (
            len(here) < wanted
            or too_few(here, min(wanted, dimension + 1))
            or not (here.u == self.start).all(axis=1).any()
        ):
            yield Request(self.next_point(runs, level), level)

    def next_point(self, runs: RunTable, level: int) -> Array:
        """The first point that is new to `level`; where most runs fail, drawn towards the best."""
        known = {u.tobytes() for u in runs.u[runs.level == level]}
        failed, good = int(runs.failed.sum()), int(runs.ok.sum())
        first = len(known) if self.start.tobytes() in known else 0
        for index in range(first, first + tuning.POINT_TRIES):
            u = self._near_start(self._point(index), index)
            if index and failed > good > 0:
                best = runs.u[runs.order[0]].clip(0, 1)
                u = best + (u - best) * max(tuning.LEAST_SUCCESS_RATIO, good / failed) ** 0.5
            u = self._encoding.snap(u)
            if u.tobytes() not in known and (u := self._allowed(u, index)).tobytes() not in known:
                break
        return u

    def _near_start(self, u: Array, index: int) -> Array:
        """Among many variables, the first points stay near the start.

        So few cannot outline the box. They can give a slope, which curvature would hide far away.
        """
        free = ~self._encoding.discrete
        count, first = int(free.sum()), tuning.count(tuning.INITIAL_COARSE_RUNS[1], len(u))
        if count <= tuning.OUTLINED_VARIABLES or index > first or self._problem.objectives > 1:
            return u
        reach = max(tuning.OUTLINED_VARIABLES / count, tuning.LEAST_INITIAL_REACH)
        return np.where(free, self.start + reach * (u - self.start), u)

    def _allowed(self, u: Array, index: int) -> Array:
        """Beyond a known constraint, a point goes to the edge and part of the way to the start."""
        encoding, start = self._encoding, self.start
        if encoding.allows(u):
            return u
        edge = encoding.repair(u)
        share = np.random.default_rng(index).random() / 2
        for _ in range(10):
            inner = encoding.snap(start + (1 - share) * ((u if edge is None else edge) - start))
            if encoding.allows(inner):
                return inner
            if edge is not None:
                return edge
            share = (1 + share) / 2
        return start

    def _point(self, index: int) -> Array:
        while len(self._points) <= index:
            candidates = self._rng.random((tuning.MAXIMIN_CANDIDATES, self._encoding.dimension))
            candidates = self._encoding.snap(candidates)
            # Distances wrap round the cube, or else the farthest points would crowd its faces.
            gaps = np.abs(candidates[:, None] - np.array(self._points[-tuning.MAXIMIN_MEMORY :]))
            gaps = np.where(self._encoding.unordered, gaps / 3, gaps)
            nearest = (np.minimum(gaps, 1 - gaps) ** 2).sum(axis=2).min(axis=1)
            self._points.append(candidates[nearest.argmax()])
        return self._points[index]


def too_few(runs: RunTable, wanted: float) -> bool:
    """Failed runs are made up for, but only up to twice the wanted number."""
    return bool((~runs.failed).sum() < wanted and len(runs) < 2 * wanted)
