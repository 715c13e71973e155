"""Restriction and prolongation between two levels whose vector variables differ in length."""

from __future__ import annotations

import numpy as np
from scipy.linalg import block_diag

from algorithms.problem import Array, Problem


def lagrange(size: int, new_size: int) -> Array:
    """Interpolates evenly spaced entries, ends included, by parabolas.

    Each interval blends the two parabolas that span it. One alone would turn a zigzag into a smooth
    error, to which a PDE responds far more.
    """
    if size == new_size:
        return np.eye(size)
    at, width = np.linspace(0, size - 1, new_size), min(size, 3)
    left, along = at.astype(int), at % 1
    matrix = np.zeros((new_size, size))
    for middle, weight in ((left, 1 - along), (left + 1, along)):
        first = np.clip(middle - 1, 0, size - width)
        for j in range(width):
            factors = [(at - first - k) / (j - k) for k in range(width) if k != j]
            matrix[np.arange(new_size), first + j] += weight * np.prod(factors, axis=0)
    return matrix


def _restriction(prolongation: Array) -> Array:
    """R = cPᵀ, with c such that a constant stays itself. Onto more entries, interpolation."""
    high, low = prolongation.shape
    if low > high:
        return lagrange(high, low)
    return np.asarray(prolongation.T / prolongation.sum(axis=0)[:, None])


class Transfer:
    """Entries are interpolated in the user's units. `p` prolongs a step of the unit cube."""

    def __init__(self, problem: Problem, high: int, low: int) -> None:
        self._high, self._low = problem.boxes[high], problem.boxes[low]
        self._same = problem.sizes_on(high) == problem.sizes_on(low)
        blocks = list(map(lagrange, problem.sizes_on(low), problem.sizes_on(high)))
        self._p: Array = block_diag(*blocks)
        self._r: Array = block_diag(*map(_restriction, blocks))
        high_span, low_span = (box.upper - box.lower for box in (self._high, self._low))
        self.p = self._p * low_span / high_span[:, None]

    def restrict(self, u: Array) -> Array:
        if self._same:
            return u
        return np.clip(self._low.to_unit(self._r @ self._high.from_unit(u)), 0, 1)

    def prolong(self, u: Array) -> Array:
        if self._same:
            return u
        return np.clip(self._high.to_unit(self._p @ self._low.from_unit(u)), 0, 1)
