"""Noisy problems with several levels: P1 to P4 of Pellegrini et al., and Paciorek's function."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from algorithms.problem import Array

Formula = Callable[[Array], float]

COSTS = (0.1, 0.2, 1.0)
NOISE = (0.1, 0.05, 0.025)  # standard deviations, as shares of R₁


@dataclass(frozen=True, eq=False)
class Noisy:
    """A problem whose levels come cheapest first."""

    name: str
    bounds: Array
    exact: tuple[Formula, ...]  # without the noise
    costs: tuple[float, ...]
    deviations: tuple[float, ...]
    minimisers: Array  # one in each row
    minimum: float

    @property
    def dimension(self) -> int:
        return len(self.bounds)

    @property
    def budget(self) -> int:
        return 40 + 5 * self.dimension

    @property
    def spread(self) -> float:
        """R₁: the finest level's range over the centres of the box and of its faces."""
        return _spread(self.exact[-1], self.bounds)

    def functions(self, seed: int) -> list[Formula]:
        """Each level with its noise. Like a solver's, it is fixed by the design and not by time."""
        return [partial(self._run, level, seed) for level in range(len(self.exact))]

    def _run(self, level: int, seed: int, x: Array) -> float:
        x = np.asarray(x, float) + 0.0
        rng = np.random.default_rng([seed, level, *x.view(np.uint64).tolist()])
        return self.exact[level](x) + self.deviations[level] * rng.standard_normal()


def _spread(formula: Formula, bounds: Array) -> float:
    steps = np.diag(np.ptp(bounds, axis=1) / 2)
    points = bounds.mean(axis=1) + np.vstack([0 * steps[0], steps, -steps])
    return float(np.ptp([formula(x) for x in points]))


def _three_levels(
    name: str,
    formula: Callable[[int, Array], float],
    box: tuple[float, float],
    minimiser: Sequence[float],
    levels: int,
    noise: float = 1.0,
) -> Noisy:
    """With two levels the middle one is left out, and with one the coarsest too."""
    if levels not in (1, 2, 3):
        raise ValueError(f"levels must be 1, 2 or 3, not {levels!r}")
    kept = ((2,), (0, 2), (0, 1, 2))[levels - 1]
    exact = tuple(partial(formula, level) for level in kept)
    bounds, best = np.tile(box, (len(minimiser), 1)), np.array(minimiser)
    scale = noise * _spread(exact[-1], bounds)
    costs, deviations = tuple(COSTS[k] for k in kept), tuple(NOISE[k] * scale for k in kept)
    return Noisy(name, bounds, exact, costs, deviations, best[None], exact[-1](best))


def _forrester(level: int, x: Array) -> float:
    scale, slope, shift = ((0.5, 10, -5), (0.75, 5, -2), (1, 0, 0))[level]
    t = x[0]
    return float(scale * (6 * t - 2) ** 2 * np.sin(12 * t - 4) + slope * (t - 0.5) + shift)


def _griewank(level: int, x: Array) -> float:
    weight, first, shift = ((1 / 20, 2, -1), (0, 1, 1), (1 / 25, 1, 1))[level]
    return float(weight * x @ x - np.cos(x / np.sqrt(first + np.arange(len(x)))).prod() + shift)


def _rosenbrock(level: int, x: Array) -> float:
    valley = np.sum((x[1:] - x[:-1] ** 2) ** 2)
    if level == 1:
        return float(50 * valley + np.sum((2 + x[:-1]) ** 2) - x.sum() / 2)
    fine = 100 * valley + np.sum((1 - x[:-1]) ** 2)
    return float(fine if level == 2 else (fine - 4 - x.sum() / 2) / (10 + x.sum() / 4))


def _rastrigin(level: int, x: Array) -> float:
    z, cos, sin = x - 0.1, np.cos(0.2), np.sin(0.2)
    z[-2:] = cos * z[-2] - sin * z[-1], sin * z[-2] + cos * z[-1]
    theta = 1 - 1e-4 * (2500, 5000, 10000)[level]
    resolution = theta * np.cos(np.pi * (10 * theta * z + theta / 2 + 1)) ** 2
    return float(np.sum(z**2 + 1 - np.cos(10 * np.pi * z) + resolution))


def _paciorek(level: int, x: Array) -> float:
    angle = 1 / (x[0] * x[1])
    return float(np.sin(angle) - (0 if level else 9 * 0.5**2 * np.cos(angle)))


def _repeated(value: float, dimension: int) -> list[float]:
    if dimension < 2:
        raise ValueError(f"dimension must be at least 2, not {dimension!r}")
    return [value] * dimension


def p1(levels: int = 3) -> Noisy:
    """Forrester's function."""
    return _three_levels("P1", _forrester, (0.0, 1.0), [0.757248758], levels)


def p2(levels: int = 3) -> Noisy:
    """Griewank's function."""
    return _three_levels("P2", _griewank, (-6.0, 5.0), [0.0, 0.0], levels)


def p3(dimension: int, levels: int = 3) -> Noisy:
    """Rosenbrock's function. Its range is so wide that the noise is divided by 500."""
    best = _repeated(1.0, dimension)
    return _three_levels(f"P3-{dimension}", _rosenbrock, (-2.0, 2.0), best, levels, 1 / 500)


def p4(dimension: int, levels: int = 3) -> Noisy:
    """Rastrigin's function, shifted and rotated."""
    best = _repeated(0.1, dimension)
    return _three_levels(f"P4-{dimension}", _rastrigin, (-0.1, 0.2), best, levels)


def paciorek(levels: int = 2) -> Noisy:
    """Two levels, of which only the coarse one is noisy. The minimisers form two curves."""
    if levels not in (1, 2):
        raise ValueError(f"levels must be 1 or 2, not {levels!r}")
    curves = []
    for product in (2 / (3 * np.pi), 2 / (7 * np.pi)):
        first = np.geomspace(0.3, product / 0.3, 20001)
        curves.append(np.column_stack([first, product / first]))
    exact = (partial(_paciorek, 0), partial(_paciorek, 1))[-levels:]
    costs, deviations = (0.1, 1.0)[-levels:], (0.2, 0.0)[-levels:]
    bounds = np.array([(0.3, 1.0)] * 2)
    return Noisy("Paciorek", bounds, exact, costs, deviations, np.vstack(curves), -1.0)


# Each takes the number of levels.
PROBLEMS: dict[str, Callable[..., Noisy]] = {
    "P1": p1,
    "P2": p2,
    **{f"P3-{dimension}": partial(p3, dimension) for dimension in (2, 5, 10)},
    **{f"P4-{dimension}": partial(p4, dimension) for dimension in (2, 5, 10)},
    "Paciorek": paciorek,
}
