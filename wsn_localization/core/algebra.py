"""Angles and small matrices, over any leading batch axes."""

from __future__ import annotations

import math

import numpy as np

from wsn_localization.core.model import Floats, Indices

_COFACTOR_SIGNS = np.array([[1.0, -1.0], [-1.0, 1.0]])
_FEW = 32  # matrices, up to which the cost of a call outweighs that of the arithmetic


def wrap(angle: Floats) -> Floats:
    """Bring angles into [-pi, pi]."""
    return angle - math.tau * np.rint(angle / math.tau)


def transposed(matrix: Floats) -> Floats:
    """Swap the last two axes."""
    return matrix.swapaxes(-1, -2)


def determinant(m: Floats) -> Floats:
    """Return the determinants of matrices."""
    if m.shape[-1] != 2:
        return np.linalg.det(m)
    return m[..., 0, 0] * m[..., 1, 1] - m[..., 0, 1] * m[..., 1, 0]


def inverse(m: Floats) -> Floats:
    """Invert symmetric matrices. For 2 x 2, the closed form is many times faster."""
    if m.shape[-1] != 2:
        return by_entry(np.linalg.inv(m)) if m.flags.fnc else np.linalg.inv(m)
    return m[..., ::-1, ::-1] * _COFACTOR_SIGNS / determinant(m)[..., None, None]


def dot(u: Floats, v: Floats) -> Floats:
    """Return the dot products along the last axis."""
    result: Floats = u @ v if u.ndim == v.ndim == 1 else np.einsum("...i,...i->...", u, v)
    return result


def apply(matrix: Floats, vector: Floats) -> Floats:
    """Multiply matrices by vectors."""
    result: Floats = np.einsum("...ij,...j->...i", matrix, vector)
    return result


def by_entry(batch: Floats) -> Floats:
    """Return the same array with its first axis fastest in memory.

    NumPy then loops over the batch, not over two or three entries, and is several times faster.
    Results keep that order, except those of `@`: use `product`.
    """
    return np.asfortranarray(batch)


def product(*matrices: Floats) -> Floats:
    """Multiply matrices, and keep them `by_entry` if they are."""
    result = matrices[0]
    for matrix in matrices[1:]:
        across = result.strides[0] == result.itemsize and len(result) > _FEW
        result = np.einsum("...ij,...jk->...ik", result, matrix) if across else result @ matrix
    return result


def quadratic(matrix: Floats, vector: Floats) -> Floats:
    """Return the quadratic forms: squared Mahalanobis distances, given information matrices."""
    return dot(apply(matrix, vector), vector)


def outer(vector: Floats) -> Floats:
    """Return each vector's outer product with itself."""
    return vector[..., :, None] * vector[..., None, :]


def normalized(log_weight: Floats) -> Floats:
    """Turn log weights into shares that sum to one along the last axis."""
    weight = np.exp(log_weight - log_weight.max(axis=-1, keepdims=True))
    return weight / weight.sum(axis=-1, keepdims=True)


def run_starts(keys: Indices) -> Indices:
    """Return the indices at which runs of equal keys begin."""
    first = np.ones(len(keys), bool)
    first[1:] = keys[1:] != keys[:-1]
    return first.nonzero()[0]


def split_between_runs(values: Indices, keys: Indices, size: int) -> list[Indices]:
    """Split values into batches of about a `size`, and keep each run of equal `keys` in one."""
    starts = run_starts(keys)
    return np.split(values, starts[run_starts(starts // size)][1:])


def ranks(counts: Indices) -> Indices:
    """Return 0, 1, ... within each of the runs whose lengths are `counts`."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
