"""Fits of g(x, τ) = Σ wⱼ‖x − cⱼ‖^τ, for each node in τ: eqs. 8 to 11 of Pellegrini et al."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dgesv, dgetrf, dgetri, dtpqrt
from scipy.spatial.distance import cdist

from algorithms.problem import Array

# τ is uniform on [1, 3]. The midpoints of equal parts avoid 2, where the kernels lose their rank.
NODES = 16
# Directions weaker than this share of the matrix are damped, as a truncated SVD would drop them.
DAMPING = 1e-11


def kernels(u: Array, centres: Array, nodes: int = NODES) -> Iterator[Array]:
    """The matrix of ‖u − c‖^τ at each node, each from the one before."""
    r = cdist(centres, u).T  # in Fortran's order, which LAPACK takes without a copy
    half_step = r ** (1 / nodes)
    matrix, step = r * half_step, half_step**2
    for _ in range(nodes):
        yield matrix
        matrix = matrix * step


def evaluate(u: Array, centres: Array, weights: Array) -> Array:
    """g by node, row of `u` and output. It is the inner loop, so the nodes go all at once."""
    r = cdist(u, centres)
    step = r ** (1 / NODES)
    powers = np.empty((NODES, *r.shape))
    np.multiply(r, step, out=powers[0])
    for done in (1, 2, 4, 8):
        step *= step
        np.multiply(powers[:done], step, out=powers[done : 2 * done])
    return powers @ weights


def fit(u: Array, y: Array, centres: Array) -> Array:
    """The weights by node, centre and output. With a centre on each point, g interpolates."""
    weights = []
    for matrix in kernels(u, centres):
        singular = True
        if len(centres) == len(u):
            *_, found, singular = dgesv(matrix, y)
        weights.append(_regress(matrix, y)[0] if singular else found)
    return np.array(weights)


def left_out(u: Array, y: Array, centres: Array, nodes: int = NODES) -> Array:
    """At each point, the error of the mean over τ when it is fitted to the other points."""
    total = np.zeros(len(u))
    for matrix in kernels(u, centres, nodes):
        if len(centres) == len(u):
            factors, pivots, _ = dgetrf(matrix)
            inverse, singular = dgetri(factors, pivots, lwork=64 * len(u))
            # Rippa's formula: the point's centre goes with it.
            residual, share = inverse @ y, inverse.diagonal()
            singular = singular or not share.all()
        else:
            weights, triangle = _regress(matrix, y[:, None])
            basis = dtrsm(1.0, triangle, matrix, side=1)
            residual, share = y - matrix @ weights[:, 0], 1 - np.einsum("ij,ij->i", basis, basis)
            singular = share.min() < 1e-9  # a leverage of 1
        if singular:
            return np.full(len(u), np.inf)
        total += residual / share
    return total / nodes


def _regress(matrix: Array, y: Array) -> tuple[Array, Array]:
    """Least squares by QR, since eq. 9's normal equations square a poor condition number."""
    count, width = matrix.shape[1], matrix.shape[1] + y.shape[1]
    damping = np.eye(width, order="F") * (DAMPING * (matrix.max() or 1.0))
    both = np.empty((len(y), width), order="F")
    both[:, :count], both[:, count:] = matrix, y
    factor = dtpqrt(0, min(width, 16), damping, both, overwrite_a=True, overwrite_b=True)[0]
    triangle = np.asfortranarray(factor[:count, :count])
    return dtrsm(1.0, triangle, factor[:count, count:]), triangle
