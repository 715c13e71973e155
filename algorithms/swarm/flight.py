"""How particles start and move, with the coefficients of Serani et al."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from algorithms.problem import Array
from algorithms.sequences import hammersley

CHI, C = 0.721, 1.655
PARTICLES_PER_VARIABLE = 4


def launch(dimension: int, particles: int | None) -> tuple[Array, Array]:
    """Positions and velocities. Below ten variables, half of the particles rest on the faces."""
    count = particles or PARTICLES_PER_VARIABLE * dimension
    outer = count // 2 if dimension < 10 else 0
    inside, faces = hammersley(count - outer, dimension), hammersley(outer, dimension)
    k = np.arange(outer)
    faces[k, k // 2 % dimension] = k % 2
    velocities = 2 / np.sqrt(dimension) * (inside - 0.5)
    return np.vstack([inside, faces]), np.vstack([velocities, np.zeros_like(faces)])


def fly(u: Array, velocity: Array, own_best: Array, leader: Array) -> tuple[Array, Array]:
    """One step of one particle or of all. A wall stops a particle and sends it back, damped."""
    velocity = CHI * (velocity + C * (own_best - u) + C * (leader - u))
    free = u + velocity
    u = np.clip(free, 0.0, 1.0)
    return u, np.where(u == free, velocity, -velocity / (2 * CHI * C))


def swarm_minimize(
    f: Callable[[Array], Array], dimension: int, *, iterations: int, particles: int | None = None
) -> tuple[Array, float]:
    """The best point and value of a cheap function, which takes rows of the unit cube.

    It is called `iterations` times. NaN counts as infinity.
    """
    u, velocity = launch(dimension, particles)
    bests, values = u.copy(), np.full(len(u), np.inf)
    for _ in range(iterations):
        found = f(u)
        better = found < values
        bests[better], values[better] = u[better], found[better]
        u, velocity = fly(u, velocity, bests, bests[values.argmin()])
    return bests[values.argmin()], float(values.min())
