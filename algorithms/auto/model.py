"""The objectives, the constraints and the chance of success, modelled on a region's runs."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_ndtr

from algorithms.auto import tuning
from algorithms.auto.encoding import Encoding
from algorithms.auto.failures import SuccessModel
from algorithms.auto.kernel import Points, priors
from algorithms.auto.process import GaussianProcess, fit
from algorithms.auto.regions import Region
from algorithms.auto.runs import HUGE, RunTable
from algorithms.auto.transforms import Arcsinh, BoxCox, Transform
from algorithms.auto.whitening import whitening
from algorithms.box import Array, Indices

Note = dict[str, Any]


class FittedOutputs(NamedTuple):
    """Outputs that share a kernel, each with its transform."""

    process: GaussianProcess
    transforms: list[Transform]


class RegionModel:
    """Works in transformed values, and in coordinates z that put the region's runs in [-1, 1]ⁿ.

    Parameters are kept in `note` under the region's name, and are fitted again once `results`, the
    number of finished runs, has changed enough. `objective` and `transform` belong to the first.
    """

    def __init__(
        self,
        encoding: Encoding,
        region: Region,
        note: Note,
        results: int,
        success: SuccessModel | None = None,
    ) -> None:
        runs = region.runs
        self.encoding, self.region = encoding, region
        self._note, self._results, self._success = note, results, success
        low = np.minimum(runs.u.min(axis=0), region.lower)
        high = np.maximum(runs.u.max(axis=0), region.upper)
        self._middle, self.half_width = (low + high) / 2, float((high - low).max() / 2)
        self.lower, self.upper = self.to_z(region.lower), self.to_z(region.upper)
        self.successes = good = runs[runs.ok]
        self.levels = np.unique(good.level)
        self._whitening = np.eye(len(low))
        if region.local and len(good) > tuning.count(tuning.WHITENING_RUNS, len(low)):
            steps = (good.u - region.centre) / self.half_width
            self._whitening = whitening(steps, good.level, good.value)
        self.objectives = self._fit_objectives(runs[~runs.ok])
        self.objective, (self.transform,) = self.objectives[0]
        self._constraints = self._fit_constraints(runs[runs.pending])

    def to_z(self, u: Array) -> Array:
        return np.asarray((u - self._middle) / self.half_width)

    def to_unit(self, z: Array) -> Array:
        u = self._middle + z * self.half_width
        return np.where(u < 1e-12, 0.0, np.where(u > 1 - 1e-12, 1.0, u))

    def snap(self, z: Array) -> Array:
        """Rows moved into the region, and on to values of the discrete variables."""
        z = np.clip(z, self.lower, self.upper)
        encoding = self.encoding
        if not encoding.discrete.any():
            return z
        snapped = self.to_z(encoding.snap(self.to_unit(z)))
        strayed = (snapped < self.lower - 1e-9) | (snapped > self.upper + 1e-9)
        centre = self.to_z(encoding.snap(self.region.centre))
        return np.where(encoding.discrete, np.where(strayed, centre, snapped), z)

    def points(self, z: Array, level: Indices | None = None) -> Points:
        """As the objectives' processes take them. `level` counts within `levels`."""
        finest = np.full(len(z), len(self.levels) - 1)
        return Points(z @ self._whitening, finest if level is None else level)

    def mean(self, z: Array) -> Array:
        return self.objective.mean(self.points(z))[:, 0]

    def predict(self, z: Array) -> tuple[Array, Array]:
        """The finest level's mean and standard deviation."""
        mean, deviation = self.objective.moments(self.points(z))
        return mean[:, 0], deviation[:, 0]

    def predict_all(self, z: Array) -> tuple[Array, Array]:
        """The same with a column for each objective, in its own units.

        The deviation is that of the lower side, where gains lie.
        """
        points, means, deviations = self.points(z), [], []
        for process, (transform,) in self.objectives:
            mean, deviation = process.moments(points)
            means.append(transform.undo(mean))
            deviations.append(means[-1] - transform.undo(mean - deviation))
        return np.hstack(means), np.hstack(deviations)

    @property
    def constrained(self) -> bool:
        return bool(self._constraints or (self._success and self._success.has_edge))

    def margins(self, z: Array, deviations: float) -> Array:
        """A column for each limit, positive where it holds by `deviations` standard deviations."""
        columns = [slack - deviations * deviation for slack, deviation in self._slacks(z)]
        if self._success and self._success.has_edge:
            columns.append(self._success_probit(self._success, z)[:, None] - deviations)
        return np.hstack([np.empty((len(z), 0)), *columns])

    def log_feasibility(self, z: Array, *, succeeding: bool = True) -> Array:
        """The log probability that a run is feasible and, with `succeeding`, that it succeeds."""
        total = np.zeros(len(z))
        for slack, deviation in self._slacks(z):
            total += log_ndtr(slack / deviation).sum(axis=1)
        if self._success and succeeding:
            total += log_ndtr(self._success_probit(self._success, z))
        return total

    def log_loss_within(self, radius: float) -> float:
        """How badly the runs this near the centre are predicted from the others, on average."""
        rows = np.flatnonzero(self.successes.distances(self.region.centre) <= radius)
        losses = self.objective.leave_one_out_log_loss(rows) - self.transform.log_slopes[rows]
        return float(losses.mean()) if len(rows) else np.inf

    def _slacks(self, z: Array) -> list[tuple[Array, Array]]:
        """How far inside its limit each constraint is predicted to be, and the deviation."""
        if not self._constraints:
            return []
        points = Points(z, np.full(len(z), self._constraints[0][0].kernel.levels - 1))
        moments = ((limits, *process.moments(points)) for process, limits in self._constraints)
        return [(limits - mean, deviation) for limits, mean, deviation in moments]

    def _success_probit(self, success: SuccessModel, z: Array) -> Array:
        return success.probit(self._middle + z * self.half_width, self.levels[-1])

    def _fit_objectives(self, valueless: RunTable) -> list[FittedOutputs]:
        good, count = self.successes, len(self.levels)
        # A failed run will teach nothing more, so it lowers the uncertainty like a pending one.
        runs = good + valueless[np.isin(valueless.level, self.levels)]
        points = self.points(self.to_z(runs.u), np.searchsorted(self.levels, runs.level))
        name = f"{self.region.name}/{count}"
        return [
            self._fit_outputs(f"{name}/{k}" if k else name, points, values[:, None], BoxCox)
            for k, values in enumerate(good.values.T)
        ]

    def _fit_constraints(self, pending: RunTable) -> list[tuple[GaussianProcess, Array]]:
        """Models of the constraints that some run breaks, with their limits in the models' units.

        Each has its own kernel; of many, neighbours in the list share one.
        """
        good = self.successes
        if not good.violation.any():
            return []
        sizes = np.array([len(row) for row in good.constraints])
        good = good[sizes == sizes[good.level.argmax()]]
        values = np.clip(np.stack(list(good.constraints)), -HUGE, HUGE)
        broken = (values.max(axis=0) > 0) & (values.std(axis=0) > 0)
        count = len(broken)
        groups = np.arange(count) * min(count, tuning.CONSTRAINT_KERNELS) // max(count, 1)
        levels = np.unique(good.level)
        runs = good + pending[np.isin(pending.level, levels)]
        points = Points(self.to_z(runs.u), np.searchsorted(levels, runs.level))
        name = f"{'wide' if self.region.radius >= 1 else 'near'}/{len(levels)}/limit"
        models = []
        for group in np.unique(groups[broken]).tolist():
            columns = values[:, broken & (groups == group)]
            process, transforms = self._fit_outputs(f"{name}{group}", points, columns, Arcsinh)
            models.append((process, np.array([each(np.zeros(())) for each in transforms])))
        return models

    def _fit_outputs(
        self, name: str, points: Points, values: Array, family: type[Transform]
    ) -> FittedOutputs:
        """The likeliest kernel and kind of transform. Points beyond the values have none yet."""
        level, levels = points.level[: len(values)], int(points.level.max()) + 1

        def transformed(kind: int) -> tuple[list[Transform], Array]:
            transforms = [family(column, level, kind) for column in values.T]
            return transforms, np.column_stack([transform.y for transform in transforms])

        fitted_at, kind, *theta = self._note.get(name, (None, 0))
        if len(theta) != priors(points.z.shape[1], levels).shape[1]:  # an earlier release's kernel
            fitted_at, theta = None, []
        transforms, y = transformed(kind)
        if fitted_at is None or abs(self._results - fitted_at) >= self.region.refit_after:
            known = Points(points.z[: len(y)], level)
            # Where several kernels are fitted, each takes an even share of the runs, for speed.
            alone = family is BoxCox and self.successes.values.shape[1] == 1
            rows = np.arange(len(y)) if alone else _even_share(level, tuning.SHARED_FIT_RUNS)
            sample = Points(known.z[rows], level[rows])
            theta = self._fit_kernel(theta, sample, y[rows], levels)
            process = GaussianProcess(np.array(theta), known, y, levels)
            choices = [transformed(k) for k in range(family.kinds)]
            losses = [
                process.negative_log_likelihoods(columns).sum() + sum(t.penalty for t in each)
                for each, columns in choices
            ]
            if (best := int(np.argmin(losses))) != kind and len(y) > tuning.TRANSFORM_RUNS:
                kind, (transforms, y) = best, choices[best]
                theta = self._fit_kernel(theta, sample, y[rows], levels)
            self._note[name] = [self._results, kind, *theta]
        return FittedOutputs(GaussianProcess(np.array(theta), points, y, levels), transforms)

    def _fit_kernel(self, theta: list[float], points: Points, y: Array, levels: int) -> list[float]:
        fresh = priors(points.z.shape[1], levels)[0]
        starts = [np.array(theta)] if theta else [fresh]
        quick = min(1.0, tuning.QUICK_FIT_RUNS / len(y))
        if theta and self._results % tuning.FRESH_START_EVERY == 0 and quick == 1:
            starts.append(fresh)
        steps = round(self.region.fit_steps * (1 if theta else 2) * quick)
        return [round(value, 3) for value in fit(points, y, levels, starts, steps).tolist()]


def _even_share(level: Indices, size: int) -> Indices:
    """About `size` rows, as many of each level as it has up to an equal share."""
    if len(level) <= size:
        return np.arange(len(level))
    groups = [np.flatnonzero(level == k) for k in np.unique(level)]
    each = size // len(groups)
    return np.concatenate(
        [g[np.linspace(0, len(g) - 1, min(len(g), each)).astype(np.intp)] for g in groups]
    )
