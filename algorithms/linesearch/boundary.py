"""The shortest way back into linearised constraints."""

from __future__ import annotations

import numpy as np

from algorithms.problem import Array

MARGIN = 1e-10  # keeps a design that lies on a linear constraint feasible after rounding


def project(u: Array, constraints: Array, jacobian: Array) -> Array | None:
    """The point of the unit cube nearest to `u` with constraints + jacobian·(point − u) ≤ 0.

    This is Lawson and Hanson's least-distance problem. None if no such point exists.
    """
    from scipy.optimize import nnls  # slow to load, and needed only with constraints

    lengths = np.linalg.norm(jacobian, axis=1)
    known = lengths > 0
    identity = np.eye(len(u))
    # Each row of normals·move ≥ gaps is one constraint or bound.
    normals = np.vstack([-jacobian[known] / lengths[known, None], identity, -identity])
    gaps = np.concatenate([constraints[known] / lengths[known] + MARGIN, -u, u - 1])
    if not np.isfinite(normals).all() or not np.isfinite(gaps).all():
        return None
    system, goal = np.vstack([normals.T, gaps]), np.eye(len(u) + 1)[-1]
    try:
        residual = system @ nnls(system, goal)[0] - goal
    except RuntimeError:
        return None
    if residual[-1] > -1e-9:
        return None
    point: Array = np.clip(u - residual[:-1] / residual[-1], 0.0, 1.0)
    return point
