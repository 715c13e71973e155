"""Objective values made fit for a Gaussian process: centred, scaled, and a long tail shortened."""

from __future__ import annotations

import numpy as np

from algorithms.auto.kernel import Indices
from algorithms.problem import Array

# Values are compressed beyond these multiples of the gap from the least to the median.
KNEES = (3.0, 0.6, 0.1)
RELUCTANCE = 2.0  # the log likelihood that a warp must gain


class Warp:
    """`y` is the warped data, and `cost` what the change of variable takes off the likelihood."""

    def __init__(self, values: Array, level: Indices, knee: float | None) -> None:
        self._least, self._knee = values.min(), knee
        bent = self._bend(values)
        means = np.bincount(level, bent) / np.maximum(np.bincount(level), 1)
        centred = bent - means[level]
        self._mean = means[-1]
        self._scale = float(np.sqrt(np.mean(centred**2))) or float(np.abs(bent).max()) or 1.0
        self.y = centred / self._scale
        self.log_slopes = -np.log(self._scale) - (bent + np.log(knee) if knee else 0 * bent)
        self.cost = (RELUCTANCE if knee else 0.0) - self.log_slopes.sum()

    def __call__(self, value: Array) -> Array:
        """Of a value on the finest level."""
        return np.asarray((self._bend(value) - self._mean) / self._scale)

    def undo(self, y: Array) -> Array:
        bent = y * self._scale + self._mean
        if self._knee:
            bent = self._knee * np.expm1(np.minimum(bent, 300.0))
        return np.asarray(self._least + bent)

    def _bend(self, values: Array) -> Array:
        excess = values - self._least
        return np.asarray(np.log1p(np.maximum(excess / self._knee, -0.9)) if self._knee else excess)


def warps(values: Array, level: Indices) -> list[Warp]:
    ordered = np.sort(values)
    gap = float(ordered[len(values) // 2] - ordered[0])
    knees = [gap * knee for knee in KNEES] if gap > 1e-100 and len(values) > 5 else []
    return [Warp(values, level, knee) for knee in (None, *knees)]
