"""Monschke and Eldred's control problem: the source f for which (a u′)′ = −f gives u = sin²2πx."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import inv

from algorithms.problem import Array, Outcome

BOUND = 500.0  # on each entry of f; the optimum's largest is about 250


@dataclass(frozen=True)
class Diffusion:
    """∫(u − sin²2πx)² by second-order differences, of f at `size` inner nodes. Its minimum is 0.

    The "low" model lacks the coefficient's ripple. Outcomes carry the adjoint gradient.
    """

    size: int = 100
    model: str = "high"
    hessian: bool = False

    def __post_init__(self) -> None:
        if self.model not in ("high", "low"):
            raise ValueError(f"model must be 'high' or 'low', not {self.model!r}")
        if self.size < 1:
            raise ValueError(f"size must be at least 1, not {self.size!r}")

    @property
    def bounds(self) -> Array:
        return np.tile((-BOUND, BOUND), (self.size, 1))

    @property
    def nodes(self) -> Array:
        return np.arange(1, self.size + 1) / (self.size + 1)

    @cached_property
    def _response(self) -> Array:
        """The symmetric matrix that gives u from f."""
        cells = self.size + 1
        x = (np.arange(cells) + 0.5) / cells
        a = 2 + np.cos(2 * np.pi * x) + (0.4 if self.model == "high" else 0) * np.sin(6 * np.pi * x)
        stiffness = np.diag(a[:-1] + a[1:]) - np.diag(a[1:-1], 1) - np.diag(a[1:-1], -1)
        return np.asarray(inv(stiffness * cells**2))

    def __call__(self, f: Array) -> Outcome:
        h = 1 / (self.size + 1)
        misfit = self._response @ f - np.sin(2 * np.pi * self.nodes) ** 2
        return Outcome(
            h * float(misfit @ misfit),
            gradient=2 * h * self._response @ misfit,
            hessian=2 * h * self._response @ self._response if self.hessian else None,
        )
