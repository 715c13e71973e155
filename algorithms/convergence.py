"""Grid convergence: how far each grid's value is from the limit, and whether it ranks designs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.stats import rankdata

from algorithms.problem import Array

FITTED_GRIDS = 4  # the finest ones; coarser grids are seldom in the asymptotic range
ORDERS = (0.1, 10.0)  # an observed order outside these says only that there is none
ERRATIC_SPREAD = 1.0  # between the orders of neighbouring grids
USEFUL_CORRELATION = 0.7


@dataclass(frozen=True)
class Convergence:
    """Lists are coarsest first. None stands where the values do not determine a figure."""

    reference: float  # the regression line, one refinement beyond the finest grid
    errors: list[float | None]  # E_G: against the reference, as fractions
    orders: list[float | None]  # of each three neighbouring grids
    order: float | None  # by regression
    extrapolated: float | None  # to zero spacing, at that order

    @property
    def erratic(self) -> bool:
        """Whether the orders of neighbouring grids are missing or disagree."""
        known = [order for order in self.orders if order is not None]
        return len(known) < len(self.orders) or bool(known and np.ptp(known) > ERRATIC_SPREAD)


def convergence(spacings: Sequence[float], values: Sequence[float]) -> Convergence:
    """Study one design's values on two or more grids, given coarsest first.

    E_G follows the MF-CS-DFN paper's section III.A: a straight line through the four finest values
    against the spacing, followed for one more refinement, is the reference.
    """
    h, f = np.array(spacings, float), np.array(values, float)
    if len(h) < 2 or h.shape != f.shape or not np.isfinite([h, f]).all():
        raise ValueError("a grid study needs a finite spacing and value on two or more grids")
    if h[-1] <= 0 or (np.diff(h) >= 0).any():
        raise ValueError("the spacings must be positive, and fall from each grid to the next")
    h /= h[-1]
    fine = h[-FITTED_GRIDS:], f[-FITTED_GRIDS:]
    intercept, slope, _ = _fit(*fine, order=1.0)
    reference = intercept + slope / float(h[-2])
    order = _regression_order(*fine)
    return Convergence(
        reference=reference,
        errors=[abs(value / reference - 1) if reference else None for value in f.tolist()],
        orders=[_observed_order(h[k : k + 3], f[k : k + 3]) for k in range(len(h) - 2)],
        order=order,
        extrapolated=None if order is None else _fit(*fine, order)[0],
    )


def rank_correlation(coarse: Sequence[float], finest: Sequence[float]) -> float | None:
    """Spearman's, over the same designs; None with under three, or if the finest ties them all."""
    if len(finest) < 3 or len(set(finest)) == 1:
        return None
    if len(set(coarse)) == 1:
        return 0.0
    return float(np.corrcoef(rankdata(coarse), rankdata(finest))[0, 1])


def _fit(h: Array, f: Array, order: float) -> tuple[float, float, float]:
    """f₀, c and the squared residual of the least-squares f = f₀ + c·h^order."""
    power = h**order
    centred = power - power.mean()
    slope = float(centred @ (f - f.mean()) / (centred @ centred))
    residual = f - f.mean() - slope * centred
    return float(f.mean() - slope * power.mean()), slope, float(residual @ residual)


def _regression_order(h: Array, f: Array) -> float | None:
    steps = np.diff(f)
    if len(h) < 3 or not ((steps > 0).all() or (steps < 0).all()):
        return None
    # The residual may have several minima, so a scan comes first.
    scan = np.geomspace(*ORDERS, 60)
    k = int(np.argmin([_fit(h, f, order)[2] for order in scan]))
    if k in (0, len(scan) - 1):
        return None
    found = minimize_scalar(
        lambda order: _fit(h, f, order)[2],
        bounds=(scan[k - 1], scan[k + 1]),
        options={"xatol": 1e-9},
    )
    return float(found.x)


def _observed_order(h: Array, f: Array) -> float | None:
    """The p for which f₀ + c·h^p passes through three values, at any two refinement ratios."""
    coarse, fine = (a - b for a, b in pairwise(f.tolist()))
    if fine == 0 or coarse / fine <= 0:
        return None

    def mismatch(order: float) -> float:
        a, b, c = h**order
        return math.log((a - b) / (b - c)) - math.log(coarse / fine)

    if mismatch(ORDERS[0]) * mismatch(ORDERS[1]) > 0:
        return None
    return float(brentq(mismatch, *ORDERS))
