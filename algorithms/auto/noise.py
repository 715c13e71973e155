"""Whether the finest level is noisy. No fit can tell noise from fine detail, but one run can."""

from __future__ import annotations

import numpy as np

from algorithms.auto.runs import Runs
from algorithms.auto.surrogate import Surrogate
from algorithms.problem import Array

OFFSET = 1e-6
STEEPER = 30.0


def suspected(model: Surrogate, runs: Runs) -> bool:
    """Whether the fitted noise is large enough to reorder the best few of `runs`."""
    few = runs.u.shape[1] + 2
    if len(runs) < 2 * few or len(model.good) < 12:
        return False
    best, other = model.warp(np.sort(runs.value)[[0, few]])
    return bool(model.objective.noise[-1] > max(0.1 * (other - best), 1e-5) and other > best)


def twin(u: Array) -> Array:
    """A design so close to `u` that only noise can give it another value."""
    return np.asarray(u + np.where(u < 0.5, OFFSET, -OFFSET))


def shown(runs: Runs, row: int) -> bool | None:
    """Whether the slope from a run to its twin is far steeper than to its other neighbours."""
    found = np.flatnonzero((runs.u == twin(runs.u[row])).all(axis=1))
    if not len(found):
        return None
    distances, rises = runs.distances(runs.u[row]), np.abs(runs.value - runs.value[row])
    others = [
        k for k in np.argsort(distances)[: 4 * runs.u.shape[1] + 6] if k not in (row, found[0])
    ]
    slopes = rises[others] / np.maximum(distances[others], OFFSET)
    return bool(rises[found[0]] / OFFSET > STEEPER * np.quantile(slopes, 0.75))
