"""The step that minimizes a quadratic model within the bounds and linearised constraints."""

from __future__ import annotations

import numpy as np
from scipy.optimize import nnls

from algorithms.mlmf.function import Expansion
from algorithms.problem import Array

FIRST_STEP = 0.1  # while no curvature is known
MARGIN = 1e-9  # a distance inside the constraints, so that rounding does not break them


def newton_step(here: Expansion) -> tuple[Array, Array] | None:
    """The step and the constraints' multipliers. Violations it cannot remove, it reduces."""
    free = np.where(here.gradient > 0, here.u > here.lower, here.u < here.upper)
    steepest = np.abs(here.gradient[free]).max(initial=0) or np.abs(here.gradient).max() or 1.0
    if here.hessian is None:
        stiffness, axes = np.full(len(here.u), steepest / FIRST_STEP), np.eye(len(here.u))
    else:
        stiffness, axes = np.linalg.eigh(here.hessian)
    # Downhill also where the model is concave or flat.
    root = axes / np.sqrt(np.maximum(np.abs(stiffness), 1e-4 * steepest))
    newton = -root @ (root.T @ here.gradient)
    for share in (1, 0.5, 0.1, 0.01):
        asked = np.minimum(here.constraints, share * here.constraints)
        if found := _nearest(here, here.u, asked, newton, root):
            return found
    return None


def way_back(here: Expansion, u: Array, constraints: Array) -> Array | None:
    """The design nearest to `u` that is feasible if the constraints slope as they do `here`."""
    for overshoot in (1.2, 1.0):
        asked = np.maximum(constraints, overshoot * constraints)
        if found := _nearest(here, u, asked, np.zeros_like(u), np.eye(len(u))):
            return into_cube(u + found[0])
    return None


def into_cube(u: Array) -> Array:
    """A design that rounding left beside a bound is put on it."""
    return np.where(u < 1e-12, 0.0, np.where(u > 1 - 1e-12, 1.0, u))


def _nearest(
    here: Expansion, u: Array, constraints: Array, goal: Array, root: Array
) -> tuple[Array, Array] | None:
    """The allowed step goal + root·z with the least ‖z‖: Lawson and Hanson's least distance."""
    identity = np.eye(len(u))
    margins = MARGIN * np.linalg.norm(here.jacobian, axis=1)
    # Each row of normals·step ≥ gaps is one constraint or bound.
    normals = np.vstack([-here.jacobian, identity, -identity])
    gaps = np.concatenate([constraints + margins, here.lower - u, u - here.upper]) - normals @ goal
    gaps[~normals.any(axis=1)] = 0  # nothing can be done for a constraint without a slope
    if gaps.max() <= 0:
        return goal, np.zeros(len(constraints))
    normals = normals @ root
    lengths = np.linalg.norm(normals, axis=1)
    lengths[lengths == 0] = 1
    scale = (gaps / lengths).max()
    system, last = np.vstack([normals.T, gaps / scale]) / lengths, np.eye(len(u) + 1)[-1]
    try:
        weights = nnls(system, last)[0]
    except (RuntimeError, ValueError):
        return None
    residual = system @ weights - last
    if residual[-1] > -1e-10:
        return None
    scale /= -residual[-1]
    step = np.clip(goal + scale * root @ residual[:-1], here.lower - u, here.upper - u)
    return step, (scale * weights / lengths)[: len(constraints)]
