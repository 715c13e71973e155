"""How far an answer is from a noisy problem's optimum: eqs. 23 to 28 of Pellegrini et al.

All are fractions, and use the finest level without its noise.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from algorithms.problem import Array
from algorithms.problems.noisy import Noisy


class Errors(NamedTuple):
    """E_x in the unit cube, E_f in units of R₁, and E_t, their root mean square."""

    x: float
    f: float
    t: float


def errors(problem: Noisy, x: Array) -> Errors:
    """Eqs. 23 to 25. E_x is divided by √D, as in the paper's tables but not in its formula."""
    gaps = (x - problem.minimisers) / np.ptp(problem.bounds, axis=1)
    in_x = math.sqrt(np.mean(gaps**2, axis=1).min())
    in_f = (problem.exact[-1](x) - problem.minimum) / problem.spread
    return Errors(in_x, in_f, math.sqrt((in_x**2 + in_f**2) / 2))


def prediction_error(problem: Noisy, x: Array, predicted: float) -> float:
    """E_p, eq. 28."""
    return (predicted - problem.exact[-1](x)) / problem.spread


def changes(
    bounds: Array, original: Array, x: Array, original_value: float, value: float
) -> tuple[float, float]:
    """Δ_x and Δ_f from the original design, for where no optimum is known: eqs. 26 and 27."""
    gaps = (x - original) / np.ptp(bounds, axis=1)
    return math.sqrt(np.mean(gaps**2)), (value - original_value) / original_value
