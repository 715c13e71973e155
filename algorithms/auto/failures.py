"""The chance that a run succeeds: a Gaussian process classifier, by Laplace's approximation."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import expit, log_expit

from algorithms.auto.kernel import Indices
from algorithms.auto.process import factorise, solve
from algorithms.auto.runs import Mask
from algorithms.problem import Array

# Variance, length, and the correlation between levels.
SHAPES = (
    (1.0, 1.0, 0.5),  # failures at random
    (3000.0, 2.0, 1.0),  # a sharp and nearly flat edge, as of a geometric limit
    (100.0, 0.4, 1.0),  # a ragged edge
    (30.0, 0.6, 0.4),  # an edge for each level, as where coarse grids do not converge
)


class Success:
    def __init__(self, z: Array, level: Indices, ok: Mask, shape: int) -> None:
        self._z, self._level, self.shape = z, level, shape
        self.evidence, self._weights = _laplace(self._kernel(z, level[:, None]), ok)

    @property
    def has_edge(self) -> bool:
        """Where runs fail at random, no place is out of bounds."""
        return self.shape > 0

    def odds(self, z: Array, level: int) -> Array:
        """The logarithm of the odds of success."""
        return self._kernel(z, level) @ self._weights

    def _kernel(self, z: Array, level: Indices | int) -> Array:
        variance, length, correlation = SHAPES[self.shape]
        r = cdist(z, self._z) * (np.sqrt(3 / z.shape[1]) / length)
        return (variance * (1 + r) * np.exp(-r) + 4) * np.where(
            level == self._level, 1, correlation
        )


def _laplace(covariance: Array, ok: Mask) -> tuple[float, Array]:
    """The log evidence and the mode's weights: Rasmussen and Williams's Algorithm 3.1."""
    sign, latent, last = 2.0 * ok - 1, np.zeros(len(ok)), -np.inf
    for _ in range(20):
        chance = expit(latent)
        root = np.sqrt(chance * (1 - chance))
        factor = factorise(root[:, None] * covariance * root, np.ones(len(ok)))
        b = root**2 * latent + ok - chance
        weights = b - root * solve(factor, solve(factor, root * (covariance @ b)), transposed=True)
        latent = covariance @ weights
        fit = log_expit(sign * latent).sum() - weights @ latent / 2
        if abs(fit - last) < 0.05:
            break
        last = fit
    return float(fit - np.log(factor.diagonal()).sum()), weights
