"""The 46 problems of Campana et al., "Global/local hybridization of the DIRECT algorithm"."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice, product

import numpy as np

from algorithms.problem import Array
from algorithms.problems import formulas as f
from algorithms.sequences import sobol


@dataclass(frozen=True, eq=False)
class Classic:
    """A test function, which is called with a 1-D array."""

    name: str
    function: Callable[[Array], float]
    bounds: Array  # a (lower, upper) row for each variable
    minimisers: Array  # a row for each; NaN stands for any value

    def __call__(self, x: Array) -> float:
        return float(self.function(x))

    @property
    def dimension(self) -> int:
        return len(self.bounds)

    @property
    def centre(self) -> Array:
        return np.asarray(self.bounds.mean(axis=1))

    @cached_property
    def minimum(self) -> float:
        return self(self.nearest_minimiser(self.centre))

    @cached_property
    def maximum(self) -> float:
        """Found numerically, from the corners and a sample of the box."""
        from scipy.optimize import minimize

        lower, upper = self.bounds.T
        points = [lower + u * (upper - lower) for u in islice(sobol(self.dimension, 0), 4096)]
        points += map(np.array, product(*self.bounds))
        starts = sorted(points, key=self)[-5:]
        return -float(min(minimize(lambda x: -self(x), x, bounds=self.bounds).fun for x in starts))

    def nearest_minimiser(self, x: Array) -> Array:
        points = np.where(np.isnan(self.minimisers), x, self.minimisers)
        gaps = (points - x) / np.ptp(self.bounds, axis=1)
        return np.array(points[np.linalg.norm(gaps, axis=1).argmin()])


def _cube(
    name: str, function: Callable[[Array], float], low: float, high: float, *best: Sequence[float]
) -> Classic:
    bounds = np.array([(low, high)] * len(best[0]), float)
    return Classic(name, function, bounds, np.array(best, float))


def _family(
    name: str,
    function: Callable[[Array], float],
    low: float,
    high: float,
    sizes: tuple[int, int],
    best: float | Callable[[int], Sequence[Sequence[float]]],
) -> list[Classic]:
    return [
        _cube(f"{name} {n}", function, low, high, *(best(n) if callable(best) else [[best] * n]))
        for n in sizes
    ]


def _alpine_zeros(n: int) -> list[tuple[float, ...]]:
    a, pi = math.asin(0.1), math.pi
    return list(product([0.0, -a, 2 * pi - a, -2 * pi - a, pi + a, a - pi], repeat=n))


def _coordinate_planes(n: int) -> list[list[float]]:
    return [[0.0 if i == j else math.nan for j in range(n)] for i in range(n)]


def _dixon_price_zeros(n: int) -> list[list[float]]:
    x = [2 ** (2.0 ** (1 - i) - 1) for i in range(1, n + 1)]
    return [x, [*x[:-1], -x[-1]]]


_CAMEL = (0.0898420131, -0.7126564030)
_SCHUBERT = (-1.4251284, -0.8003211)
_HARTMAN_6 = (0.20168951, 0.15001069, 0.47687397, 0.27533243, 0.31165162, 0.65730053)

# In the table's order.
PROBLEMS: tuple[Classic, ...] = (
    _cube("Sphere", f.sphere, -5, 4, (0, 0)),
    _cube("Freudenstein-Roth", f.freudenstein_roth, -5, 5, (5, 4)),
    _cube("Ackley", f.ackley, -5, 4, (0, 0)),
    _cube("Three-Hump Camel", f.three_hump_camel, -5, 4, (0, 0)),
    Classic(
        "Six-Hump Camel",
        f.six_hump_camel,
        np.array([(-2.5, 2.5), (-1.5, 1.5)]),
        np.outer([1.0, -1.0], _CAMEL),
    ),
    _cube("Quartic", f.quartic, -10, 10, (-1.0466805318, 0)),
    _cube("Beale", f.beale, -4.5, 4.5, (3, 0.5)),
    _cube("Schubert penalty 1", partial(f.schubert, weight=0.5), -10, 10, _SCHUBERT),
    _cube("Schubert penalty 2", partial(f.schubert, weight=1.0), -10, 10, _SCHUBERT),
    _cube("Booth", f.booth, -10, 10, (1, 3)),
    _cube("Matyas", f.matyas, -9, 7, (0, 0)),
    _cube("Goldstein-Price", f.goldstein_price, -2, 2, (0, -1)),
    Classic("Bukin 6", f.bukin_6, np.array([(-15.0, -5.0), (-3.0, 3.0)]), np.array([(-10.0, 1.0)])),
    _cube("Rosenbrock", f.rosenbrock, -100, 100, (1, 1)),
    _cube("Schaffer 2", f.schaffer_2, -100, 90, (0, 0)),
    _cube("Schaffer 6", f.schaffer_6, -100, 90, (0, 0)),
    _cube("Easom", f.easom, -100, 100, (math.pi, math.pi)),
    _cube("Test Tube Holder", f.tube_holder, -10, 10, (1.5706026, 0), (-1.5706026, 0)),
    _cube("Treccani", f.treccani, -5, 4, (0, 0), (-2, 0)),
    _cube("Tripod", f.tripod, -100, 100, (0, -50)),
    *_family("Exponential", f.exponential, -9, 7, (2, 4), 0.0),
    *_family("Styblinski-Tang", f.styblinski_tang, -5, 5, (2, 4), -2.9035340278),
    *_family("Cosine Mixture", f.cosine_mixture, -1, 0.5, (2, 4), 0.0),
    _cube("Hartman 3", f.hartman_3, 0, 1, (0.11458888, 0.55564889, 0.85254698)),
    _cube("Hartman 6", f.hartman_6, 0, 1, _HARTMAN_6),
    *_family("Levy 5^n", f.levy_5, -10, 10, (2, 5), 1.0),
    *_family("Levy 10^n", f.levy_10, -10, 10, (2, 5), 1.0),
    *_family("Levy 15^n", f.levy_15, -5, 5, (2, 5), 1.0),
    *_family("Griewank", f.griewank, -9, 7, (2, 5), 0.0),
    *_family("Alpine", f.alpine, -9, 7, (2, 5), _alpine_zeros),
    *_family("Multi Modal", f.multi_modal, -1, 0.5, (2, 5), _coordinate_planes),
    *_family("Dixon-Price", f.dixon_price, -1, 1, (2, 5), _dixon_price_zeros),
    _cube("Colville", f.colville, -10, 10, (1, 1, 1, 1)),
    _cube("Shekel 5", partial(f.shekel, wells=5), 0, 10, (4.0000372, 4.0001333) * 2),
    _cube("Shekel 7", partial(f.shekel, wells=7), 0, 10, (4.000573, 4.000689, 3.99949, 3.999606)),
    _cube("Shekel 10", partial(f.shekel, wells=10), 0, 10, (4.000747, 4.000593, 3.999663, 3.99951)),
)
