"""Coordinates in which a valley is round, whatever its direction.

A length for each variable cannot describe a valley that runs across the variables.
"""

from __future__ import annotations

import numpy as np

from algorithms.auto.kernel import Indices
from algorithms.auto.process import factorise, solve
from algorithms.problem import Array

FLATTEST = 0.01  # the least curvature that is believed, as a share of the mean
DOUBT = 0.01  # the variance of the cubic terms, beside the quadratic ones'
ROUNDS = 3  # each fit is made in the coordinates of the last


def rounding(steps: Array, level: Indices, values: Array) -> Array:
    """The root of a fitted quadratic's Hessian. `steps` lead from the centre to the runs."""
    metric = np.eye(steps.shape[1])
    same = level[:, None] == level
    for _ in range(ROUNDS):
        z = steps @ metric
        inner = z @ z.T
        squares = inner.diagonal()
        covariance = inner**2 + np.outer(squares, squares) + 10 * (inner + 1) * same
        factor = factorise(covariance, DOUBT * squares**3 / squares.max() + 1e-9)
        weights = solve(factor, solve(factor, values - values.min()), transposed=True)
        hessian = (z.T * weights) @ z + (weights @ squares) * np.eye(len(metric))
        curvatures, axes = np.linalg.eigh(metric @ hessian @ metric)
        if not curvatures.any():
            break
        curvatures = np.abs(curvatures) / np.abs(curvatures).mean()
        metric = (axes * np.sqrt(curvatures + FLATTEST)) @ axes.T
        metric /= np.linalg.norm(steps @ metric) / np.linalg.norm(steps)
    return metric
