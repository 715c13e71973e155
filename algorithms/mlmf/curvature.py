"""A level's Hessian: the solver's own, or else BFGS's estimate from the latest gradients."""

from __future__ import annotations

from collections import deque

import numpy as np

from algorithms.problem import Array

MEMORY = 50


class Curvature:
    """Where constraints are active, it is the Lagrangian's, with the last step's `multipliers`."""

    def __init__(self) -> None:
        self.multipliers: Array = np.empty(0)
        self._last: tuple[Array, Array, Array] | None = None
        self._pairs: deque[tuple[Array, Array]] = deque(maxlen=MEMORY)
        self._estimate: Array | None = None

    def at(self, u: Array, gradient: Array, jacobian: Array, given: Array | None) -> Array | None:
        active = len(self.multipliers) == len(jacobian) and self.multipliers.any()
        if self._last is not None:
            s, y = u - self._last[0], gradient - self._last[1]
            if active:
                y = y + self.multipliers @ (jacobian - self._last[2])
            if s @ y > 1e-8 * np.linalg.norm(s) * np.linalg.norm(y):
                self._pairs.append((s, y))
                self._estimate = None
        self._last = u, gradient, jacobian
        if given is not None and not (active and self._pairs):
            return (given + given.T) / 2
        if self._estimate is None and self._pairs:
            self._estimate = self._bfgs()
        return self._estimate

    def forget(self) -> None:
        self._pairs.clear()
        self._estimate = None

    def _bfgs(self) -> Array:
        """Begun anew from the latest scale: the first one is far too stiff for the soft modes."""
        s, y = self._pairs[-1]
        matrix = np.eye(len(s)) * (y @ y) / (s @ y)
        for s, y in self._pairs:
            pushed = matrix @ s
            if s @ pushed > 0:
                both = np.array([y / np.sqrt(s @ y), pushed / np.sqrt(s @ pushed)])
                matrix += both.T @ (both * [[1], [-1]])
        return np.asarray(matrix)
