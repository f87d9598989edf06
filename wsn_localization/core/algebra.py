"""Angles and small matrices, over any leading batch axes."""

from __future__ import annotations

import math

import numpy as np

from wsn_localization.core.model import Array

_NEXT, _LAST = np.array([1, 2, 0]), np.array([2, 0, 1])
_COFACTOR_SIGNS = np.array([[1.0, -1.0], [-1.0, 1.0]])
_FEW = 360  # entries below which LAPACK beats the many NumPy calls of a closed form


def wrap(angle: Array) -> Array:
    """Bring angles into [-pi, pi]."""
    return angle - math.tau * np.rint(angle / math.tau)


def transposed(matrix: Array) -> Array:
    """Swap the last two axes."""
    return matrix.swapaxes(-1, -2)


def determinant(m: Array) -> Array:
    """Return the determinants of 2 x 2 or 3 x 3 matrices."""
    if m.shape[-1] == 2:
        return m[..., 0, 0] * m[..., 1, 1] - m[..., 0, 1] * m[..., 1, 0]
    minors = m[..., 1, _NEXT] * m[..., 2, _LAST] - m[..., 1, _LAST] * m[..., 2, _NEXT]
    return dot(m[..., 0, :], minors)


def inverse(m: Array) -> Array:
    """Invert symmetric positive definite matrices. For many, a closed form is the fastest."""
    if m.shape[-1] == 2:
        return m[..., ::-1, ::-1] * _COFACTOR_SIGNS / determinant(m)[..., None, None]
    if m.size < _FEW or m.shape[-1] != 3:
        return np.linalg.inv(m)
    upper, lower = m[..., _NEXT, :], m[..., _LAST, :]
    cofactors = upper[..., _NEXT] * lower[..., _LAST] - upper[..., _LAST] * lower[..., _NEXT]
    return cofactors / dot(m[..., 0, :], cofactors[..., 0, :])[..., None, None]


def dot(u: Array, v: Array) -> Array:
    """Return the dot products along the last axis."""
    product: Array = np.einsum("...i,...i->...", u, v)
    return product


def apply(matrix: Array, vector: Array) -> Array:
    """Multiply matrices by vectors."""
    product: Array = np.einsum("...ij,...j->...i", matrix, vector)
    return product


def quadratic(matrix: Array, vector: Array) -> Array:
    """Return the quadratic forms: squared Mahalanobis distances, given information matrices."""
    return dot(apply(matrix, vector), vector)


def outer(vector: Array) -> Array:
    """Return each vector's outer product with itself."""
    return vector[..., :, None] * vector[..., None, :]


def rotation(angle: Array, size: int = 2) -> Array:
    """Return matrices that turn the first two of `size` coordinates counter-clockwise."""
    matrix = np.zeros((*angle.shape, size, size))
    matrix[..., -1, -1] = 1.0
    matrix[..., 0, 0] = matrix[..., 1, 1] = np.cos(angle)
    matrix[..., 1, 0] = np.sin(angle)
    matrix[..., 0, 1] = -matrix[..., 1, 0]
    return matrix


def normalized(log_weight: Array) -> Array:
    """Turn log weights into shares that sum to one along the last axis."""
    weight = np.exp(log_weight - log_weight.max(axis=-1, keepdims=True))
    return weight / weight.sum(axis=-1, keepdims=True)


def run_starts(keys: Array) -> Array:
    """Return the indices at which runs of equal keys begin."""
    return np.flatnonzero(np.r_[True, keys[1:] != keys[:-1]][: len(keys)])


def ranks(counts: Array) -> Array:
    """Return 0, 1, ... within each of the runs whose lengths are `counts`."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
