"""Problems that each seed moves and rotates anew, so that no method can be tuned to them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from algorithms.problem import FAILED, Array, Outcome
from algorithms.problems import formulas

Formula = Callable[[Array], float]


def _ellipsoid(z: Array) -> float:
    return float(np.geomspace(1, 100, len(z)) @ z**2)


def _valley(z: Array) -> float:
    x = 4 * z + 1
    return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))


def _wells(z: Array) -> float:
    """Eight wells of depths from 1 down to 0.5."""
    centres = np.random.default_rng(len(z)).uniform(-0.5, 0.5, (8, len(z)))
    centres[0] = 0
    squares = np.mean((z - centres) ** 2, axis=1)
    return float(1 - np.max(np.linspace(1, 0.5, 8) * np.exp(-squares / 0.04)))


# Each is zero at the origin, and positive elsewhere.
SHAPES: dict[str, Formula] = {
    "bowl": lambda z: float(np.sqrt(1 + _ellipsoid(z) / 4) - 1),
    "valley": _valley,
    "cone": lambda z: float(np.abs(z).sum()),
    "ripples": lambda z: float(np.sum(8 * z**2 + 0.3 * (1 - np.cos(8 * np.pi * z)))),
    "funnel": lambda z: formulas.ackley(12 * z),
    "wells": _wells,
}


@dataclass(frozen=True)
class RandomProblem:
    """`trouble` is "limits" (two constraints hold the optimum back) or "edge" (runs fail beyond the
    first of them). `noise` is a share of the median."""

    shape: str
    dimension: int
    budget: int
    trouble: str = ""
    noise: float = 0.0

    def __str__(self) -> str:
        noise = f"{self.noise:.1%} noise" if self.noise else ""
        return ", ".join(filter(None, [f"{self.shape} {self.dimension}", self.trouble, noise]))

    def instance(self, seed: int) -> Instance:
        return Instance(self, seed)


class Instance:
    def __init__(self, problem: RandomProblem, seed: int) -> None:
        rng, n = np.random.default_rng([seed, 99]), problem.dimension
        self.problem, self._seed, self.bounds = problem, seed, [(0.0, 1.0)] * n
        self._optimum = rng.uniform(0.1, 0.9, n)
        self._rotation = np.linalg.qr(rng.normal(size=(n, n)))[0]
        self._shift = 0.04 * rng.normal(size=n)
        self._waves = rng.normal(size=(6, n)) * 7 / np.sqrt(n), rng.uniform(0, 7, 6)
        self._unit = 1.0
        self._unit = float(np.median([self.error(x) for x in rng.random((101, n))]))

    def error(self, x: Array) -> float:
        """Above the least feasible value, as a share of the shape's median over the box."""
        z = self._rotation @ (x - self._optimum)
        value = SHAPES[self.problem.shape](z) / self._unit
        held = {"limits": 2, "edge": 1}.get(self.problem.trouble, 0)
        return value - float(z[:held].sum())

    def fine(self, x: Array) -> Outcome:
        return self._run(x, self.error(x), 1.0)

    def coarse(self, x: Array) -> Outcome:
        """Moved, scaled and tilted, with three times the noise."""
        return self._run(x, 0.8 * self.error(x + self._shift) + 0.1 * x[0] - 1, 3.0)

    def unrelated(self, x: Array) -> Outcome:
        return self._run(x, float(np.cos(self._waves[0] @ x + self._waves[1]).sum()), 3.0)

    def _run(self, x: Array, value: float, noise: float) -> Outcome:
        z, trouble = self._rotation @ (x - self._optimum), self.problem.trouble
        # Like a solver's, a run's luck is fixed by the design, not by the runs before it.
        rng = np.random.default_rng([self._seed, int(noise), *(x + 0.0).view(np.uint64).tolist()])
        if trouble == "edge" and z[0] > 0:
            return FAILED
        value += noise * self.problem.noise * rng.normal()
        if trouble == "limits":
            return Outcome(value, np.array([z[0], z[1] + z[2:] @ z[2:]]))
        return Outcome(value)
