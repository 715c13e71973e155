"""The history as training sets, and what it says of failures and noise."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist, pdist

from algorithms.method import Observation
from algorithms.problem import Array, Problem

# Some solvers mark a bad design with a huge output, which would swamp any fit.
MARK, MARK_OVER_MEDIAN = 1e30, 1e6
IDENTICAL = 1e-6
# Two runs this close show noise if they differ by this share of the objective's range.
TWIN, NOISE = 1e-5, 1e-3


def nearest(u: Array, points: Array) -> Array:
    """The distance from each row to the nearest of `points`."""
    return np.asarray(cdist(u, points).min(axis=1, initial=np.inf))


def ranking(y: Array) -> np.typing.NDArray[np.intp]:
    """The rows of outputs in order: feasible by value, then infeasible by violation."""
    return np.lexsort((y[:, 0], np.maximum(y[:, 1:], 0).sum(axis=1)))


class Training:
    """`good` has each level's points and outputs, and `failed` its failed points."""

    def __init__(self, problem: Problem, observations: Sequence[Observation]) -> None:
        self.u = np.array([seen.u for seen in observations]).reshape(-1, problem.dimension)
        self.level = np.array([seen.level for seen in observations], int)
        y = _outputs(observations)
        self.good: list[tuple[Array, Array]] = []
        self.failed: list[Array] = []
        for level in range(len(problem.levels)):
            u, outputs = self.u[self.level == level], y[self.level == level]
            ok = _credible(outputs)
            self.good.append((u[ok], outputs[ok]))
            self.failed.append(u[~ok])
        self.counts = [len(u) for u, _ in self.good]
        # A coarse level that gives nothing where finer ones do is given up.
        self.usable = [
            level
            for level, failed in enumerate(self.failed)
            if self.counts[level]
            or len(failed) <= 2 * problem.dimension
            or not any(self.counts[level + 1 :])
        ]
        self._edges = self._find_edges()

    def _find_edges(self) -> dict[int, tuple[Array, Array]]:
        """For each level, what failed there first, and what succeeded there or on a finer one."""
        edges, blamed = {}, self.u[:0]
        for level, failed in enumerate(self.failed):
            if self.counts[level] and len(failed):
                worked = np.vstack([u for u, _ in self.good[level:]])
                new = failed[np.minimum(nearest(failed, blamed), nearest(failed, worked)) > 0]
                blamed = np.vstack([blamed, new])
                if len(new):
                    edges[level] = new, worked
        return edges

    def risks(self, u: Array) -> dict[int, Array]:
        """By level: 0 at a success, 1 at a failure, and ½ midway between the nearest of each."""
        risks = {}
        for level, (failed, worked) in self._edges.items():
            to_success = nearest(u, worked)
            risks[level] = to_success / (to_success + nearest(u, failed))
        return risks

    def twins(self) -> Array:
        """How much the objective differs between finest runs of almost the same design."""
        u, y = self.good[-1]
        return np.asarray(pdist(y[:, :1])[pdist(u) < 2 * TWIN])

    def shows_noise(self) -> bool:
        """Only twins can tell: between other designs, a rough function looks like a noisy one."""
        spread = max((np.ptp(y[:, 0]) for _, y in self.good if len(y)), default=0.0)
        return bool(np.any(self.twins() > NOISE * spread))


def _outputs(observations: Sequence[Observation]) -> Array:
    """A constraint that a level lacks is 0 there, so that the next level's error carries it."""
    count = max((len(seen.outcome.constraints) for seen in observations), default=0)
    y = np.zeros((len(observations), 1 + count))
    y[:, 0] = [seen.outcome.value for seen in observations]
    if count:
        for row, seen in zip(y, observations, strict=True):
            row[1 : 1 + len(seen.outcome.constraints)] = seen.outcome.constraints
    return np.maximum(y, -MARK)


def _credible(y: Array) -> np.typing.NDArray[np.bool_]:
    ok = np.all(y < MARK, axis=1)
    if ok.sum() > 4:
        usual = np.median(np.abs(y[ok]), axis=0)
        ok &= np.all((y <= MARK_OVER_MEDIAN * usual) | (usual == 0), axis=1)
    return np.asarray(ok)
