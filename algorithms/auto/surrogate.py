"""The objective, the constraints and the chance of success, modelled on some of the runs."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import log_ndtr

from algorithms.auto.failures import Success
from algorithms.auto.kernel import Indices, Points, priors
from algorithms.auto.process import Process, fit
from algorithms.auto.regions import Region
from algorithms.auto.runs import Runs
from algorithms.auto.values import BENDS, Warp
from algorithms.problem import Array

Note = dict[str, Any]


class Surrogate:
    """Works in coordinates z that put the region and its runs in [-1, 1]ⁿ.

    Parameters are kept in `note` under the region's name, and refitted as `clock`, the number of
    results so far, moves on.
    """

    def __init__(self, region: Region, note: Note, clock: int, success: Success | None = None) -> None:
        runs = region.runs
        self.region, self._note, self._clock = region, note, clock
        low = np.minimum(runs.u.min(axis=0), region.lower)
        high = np.maximum(runs.u.max(axis=0), region.upper)
        self._middle, self._half = (low + high) / 2, (high - low).max() / 2
        self.lower, self.upper = self.to_z(region.lower), self.to_z(region.upper)
        self.levels = np.unique(runs.level[runs.ok])
        self.good = runs[runs.ok]
        self.objective, self.warp = self._objective(runs[~runs.ok])
        self.constraints, self._limits = self._constraints(runs[runs.pending])
        self._success = success

    def to_z(self, u: Array) -> Array:
        return np.asarray((u - self._middle) / self._half)

    def to_unit(self, z: Array) -> Array:
        u = self._middle + z * self._half
        return np.where(u < 1e-12, 0.0, np.where(u > 1 - 1e-12, 1.0, u))

    def mean(self, z: Array) -> Array:
        return self.objective.mean(self.objective.finest(z))[:, 0]

    def predict(self, z: Array) -> tuple[Array, Array]:
        """The finest level's mean and standard deviation, in warped values."""
        mean, deviation = self.objective.moments(self.objective.finest(z))
        return mean[:, 0], deviation[:, 0]

    @property
    def restricted(self) -> bool:
        return self.constraints is not None or (self._success is not None and self._success.has_edge)

    def margins(self, z: Array, caution: float) -> Array:
        """A column for each limit, positive where it holds by `caution` standard deviations."""
        columns = []
        if self.constraints:
            mean, deviation = self.constraints.moments(self.constraints.finest(z))
            columns.append(self._limits - mean - caution * deviation)
        if self._success and self._success.has_edge:
            columns.append(self._safety(self._success, z)[:, None] - caution)
        return np.hstack(columns)

    def log_chance(self, z: Array) -> Array:
        """Of a run that succeeds and is feasible."""
        total = np.zeros(len(z))
        if self.constraints:
            mean, deviation = self.constraints.moments(self.constraints.finest(z))
            total += log_ndtr((self._limits - mean) / deviation).sum(axis=1)
        if self._success:
            total += log_ndtr(self._safety(self._success, z))
        return total

    def surprise_within(self, reach: float) -> float:
        """How badly the runs this near the centre are predicted from the others, on average."""
        rows = np.flatnonzero(self.good.distances(self.region.centre) <= reach)
        return float(np.sum(self.objective.left_out(rows) - self.warp.log_slopes[rows])) / max(
            len(rows), 1
        )

    def _safety(self, success: Success, z: Array) -> Array:
        return success.safety(self._middle + z * self._half, self.levels[-1])

    def _points(self, runs: Runs, levels: Indices) -> Points:
        return Points(self.to_z(runs.u), np.searchsorted(levels, runs.level))

    def _objective(self, valueless: Runs) -> tuple[Process, Warp]:
        good, count = self.good, len(self.levels)
        # A failed run will teach nothing more, so it lowers the uncertainty like a pending one.
        points = self._points(good + valueless[np.isin(valueless.level, self.levels)], self.levels)
        name = f"{self.region.name}/{count}"
        at, bend, *theta = self._note.get(name, (None, 0))
        warp = Warp(good.value, good.level, bend)
        if self._due(at):
            known = self._points(good, self.levels)
            theta = self._fit(theta, known, warp.y[:, None], count)
            choices = [Warp(good.value, good.level, k) for k in range(len(BENDS))]
            process = Process(np.array(theta), known, warp.y[:, None], count)
            misfits = process.misfits(np.column_stack([choice.y for choice in choices]))
            best = int(np.argmin(misfits + [choice.cost for choice in choices]))
            if best != bend and len(good) > 5:
                bend, warp = best, choices[best]
                theta = self._fit(theta, known, warp.y[:, None], count)
            self._note[name] = [self._clock, bend, *theta]
        return Process(np.array(theta), points, warp.y[:, None], count), warp

    def _constraints(self, pending: Runs) -> tuple[Process | None, Array]:
        """A model of the constraints that some run breaks, and their limits in its units."""
        good = self.good
        if not good.violation.any():
            return None, np.empty(0)
        sizes = np.array([len(row) for row in good.constraints])
        good = good[sizes == sizes[good.level.argmax()]]
        values = np.clip(np.stack(list(good.constraints)), -1e100, 1e100)
        values = values[:, (values.max(axis=0) > 0) & (np.ptp(values, axis=0) > 0)]
        if not values.size:
            return None, np.empty(0)
        levels = np.unique(good.level)
        y = (values - values.mean(axis=0)) / values.std(axis=0)
        name = f"{'wide' if self.region.name == 'wide' else 'near'}/{len(levels)}/limits"
        at, *theta = self._note.get(name, (None,))
        if self._due(at):
            theta = self._fit(theta, self._points(good, levels), y, len(levels))
            self._note[name] = [self._clock, *theta]
        points = self._points(good + pending[np.isin(pending.level, levels)], levels)
        process = Process(np.array(theta), points, y, len(levels))
        return process, -values.mean(axis=0) / values.std(axis=0)

    def _due(self, fitted_at: int | None) -> bool:
        return fitted_at is None or self._clock - fitted_at >= self.region.patience

    def _fit(self, theta: list[float], points: Points, y: Array, levels: int) -> list[float]:
        fresh = priors(points.z.shape[1], levels)[0]
        starts = [np.array(theta)] if theta else [fresh]
        # A warm start alone may stay with an early mistake, such as taking detail for noise.
        if theta and self._clock % 3 == 0:
            starts.append(fresh)
        steps = self.region.effort if theta else 2 * self.region.effort
        return [round(value, 3) for value in fit(points, y, levels, starts, steps).tolist()]
