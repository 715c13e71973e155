"""The chance that a run succeeds: a Gaussian process classifier, by Laplace's approximation."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import expit, log_expit

from algorithms.auto.process import factorise, solve
from algorithms.auto.runs import Mask
from algorithms.problem import Array

# Variance and length: a sharp and nearly flat edge, a ragged edge, and failures at random.
SHAPES = ((3000.0, 2.0), (100.0, 0.4), (1.0, 1.0))


class Success:
    def __init__(self, z: Array, ok: Mask) -> None:
        self._z = z
        fits = [(*_laplace(_kernel(z, z, *shape), ok), shape) for shape in SHAPES]
        _, self._weights, self._shape = max(fits, key=lambda found: found[0])
        # Where runs fail at random, no place is out of bounds.
        self.has_edge = self._shape != SHAPES[-1]

    def odds(self, z: Array) -> Array:
        """The logarithm of the odds of success."""
        return _kernel(z, self._z, *self._shape) @ self._weights


def _kernel(a: Array, b: Array, variance: float, length: float) -> Array:
    r = cdist(a, b) * (np.sqrt(3 / a.shape[1]) / length)
    return np.asarray(variance * (1 + r) * np.exp(-r) + 4)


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
