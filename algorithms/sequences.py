"""Points that fill the unit cube evenly."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from algorithms.problem import Array


def sobol(dimension: int, seed: int) -> Iterator[Array]:
    """A scrambled Sobol sequence without end."""
    from scipy.stats import qmc  # slow to load, and many searches never come here

    engine = qmc.Sobol(dimension, rng=np.random.default_rng(seed))
    while True:
        yield from engine.random(64)
