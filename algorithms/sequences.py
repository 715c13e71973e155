"""Points that fill the unit cube evenly."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import count, islice

import numpy as np

from algorithms.problem import Array


def sobol(dimension: int, seed: int) -> Iterator[Array]:
    """A scrambled Sobol sequence without end."""
    from scipy.stats import qmc  # slow to load, and many searches never come here

    engine = qmc.Sobol(dimension, rng=np.random.default_rng(seed))
    while True:
        yield from engine.random(64)


def hammersley(points: int, dimension: int) -> Array:
    """Hammersley's set, without its corner point."""
    primes = (p for p in count(2) if all(p % q for q in range(2, math.isqrt(p) + 1)))
    columns = [(np.arange(points) + 0.5) / points]
    for base in islice(primes, dimension - 1):
        index, column, weight = np.arange(1, points + 1), np.zeros(points), 1.0
        while index.any():
            index, digit = np.divmod(index, base)
            weight /= base
            column += weight * digit
        columns.append(column)
    return np.column_stack(columns)
