"""The surrogate on its own, in the user's units."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from algorithms import options
from algorithms.problem import Array
from algorithms.srbf.hierarchy import Hierarchy


class Surrogate:
    """Stochastic radial basis functions, fitted to `(designs, values)` of each level.

    Levels come cheapest first and need not share designs. Designs are rows; with one variable, a
    flat list will do. A value that is not finite is a failed run, and is left out. Distances are
    measured in `bounds`, or else in the box around the designs. With `bounded`, the difference
    between two levels tends to its mean away from the finer one's designs.
    """

    def __init__(
        self,
        levels: Sequence[tuple[ArrayLike, ArrayLike]],
        bounds: ArrayLike | None = None,
        *,
        bounded: bool = True,
    ) -> None:
        data = [_level(k, level) for k, level in enumerate(levels)]
        if len({x.shape[1] for x, _ in data}) != 1:
            raise ValueError("levels must hold one or more levels, with designs of one length")
        self._lower, self._span = _box(np.vstack([x for x, _ in data]), bounds)
        self._unit = max(float(np.abs(y).max()) for _, y in data) or 1.0
        self._hierarchy = Hierarchy(
            [((x - self._lower) / self._span, y[:, None] / self._unit) for x, y in data],
            options.flag("bounded", bounded),
        )

    @property
    def centres(self) -> tuple[int, ...]:
        """How many kernels each level has. Fewer than it has designs means that it is smoothed."""
        return tuple(len(layer.centres) for layer in self._hierarchy.layers.values())

    def predict(self, x: ArrayLike, level: int | None = None) -> tuple[Array, Array]:
        """The value and its uncertainty at each design, on the finest level or the given one.

        The uncertainty is the width of the band that holds 95% of the kernels' fits.
        """
        size, designs = len(self._lower), np.asarray(x, float)
        if designs.ndim < 2:
            designs = designs.reshape((-1, 1) if size == 1 else (1, -1))
        if designs.shape[1:] != (size,) or not np.isfinite(designs).all():
            raise ValueError(f"x must hold designs of {size} finite values, one in each row")
        if level is not None and level not in self._hierarchy.layers:
            raise ValueError(f"level must be from 0 to {len(self.centres) - 1}, not {level!r}")
        value, uncertainty = self._hierarchy.predict((designs - self._lower) / self._span, level)
        return value[:, 0] * self._unit, uncertainty[:, 0] * self._unit


def _level(index: int, level: tuple[ArrayLike, ArrayLike]) -> tuple[Array, Array]:
    try:
        x, y = (np.asarray(part, float) for part in level)
    except (TypeError, ValueError):
        raise ValueError(f"levels[{index}] must be a pair of arrays: designs and values") from None
    x = x[:, None] if x.ndim == 1 else x
    if x.ndim != 2 or not x.shape[1] or y.shape not in ((len(x),), (len(x), 1)):
        raise ValueError(f"levels[{index}] needs one value for each row of designs")
    if not np.isfinite(x).all():
        raise ValueError(f"levels[{index}] has a design that is not finite")
    ok = np.isfinite(y.ravel())
    if not ok.any():
        raise ValueError(f"levels[{index}] has no finite value")
    return x[ok], y.ravel()[ok]


def _box(x: Array, bounds: ArrayLike | None) -> tuple[Array, Array]:
    if bounds is None:
        span = np.ptp(x, axis=0)
        return x.min(axis=0), np.where(span > 0, span, 1.0)
    try:
        lower, upper = np.asarray(bounds, float).T
    except (TypeError, ValueError):
        lower = upper = np.empty(0)
    if lower.shape != x.shape[1:] or not np.all((lower < upper) & np.isfinite(upper - lower)):
        raise ValueError(f"bounds must be {x.shape[1]} finite pairs with lower < upper")
    return lower, upper - lower
