"""Marginal covariances from a sparse information matrix.

SciPy factors sparse matrices but has no selected inverse. This one eliminates the unknowns group by
group, each onto the later ones that it is tied to, with dense algebra. It then hands the
covariances of those back (Takahashi's recurrence).
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import lapack

from wsn_localization.core.model import Floats, Indices
from wsn_localization.core.solvers.orderings import stored_in


@dataclass(frozen=True)
class _Front:
    """A group that has been eliminated. Its unknowns come first, and then those of its border."""

    root: Floats  # the inverse of the Cholesky factor of its own block
    reduced: Floats  # that, times its coupling to the border
    children: list[tuple[int, Indices]]  # earlier fronts, with where their borders are in this one


def _scalars(places: Indices, size: int) -> Indices:
    return (places[:, None] * size + np.arange(size)).ravel() if size > 1 else places


def _inverse_root(matrix: Floats) -> Floats:
    factor, failed = lapack.dpotrf(matrix, lower=True)
    if failed:
        raise np.linalg.LinAlgError("the information is not positive definite")
    return np.asarray(lapack.dtrtri(factor, lower=True, overwrite_c=True)[0])


def _eliminate(matrix: Any, size: int, groups: list[Indices], group_of: Indices) -> list[_Front]:
    fronts, place = [], np.zeros(len(group_of), np.int64)
    data = matrix.data.reshape(-1, size, size)
    # For each group: the earlier ones whose border begins in it, that border, and its update.
    waiting: dict[int, list[tuple[int, Indices, Floats]]] = defaultdict(list)
    for number, nodes in enumerate(groups):
        below, (row, stored) = waiting.pop(number, []), stored_in(matrix, nodes)
        pending = group_of[matrix.indices[stored]] >= number
        row, stored = row[pending], stored[pending]
        column = matrix.indices[stored]
        border = np.unique(np.concatenate([column, *(border for _, border, _ in below)]))
        border = border[group_of[border] > number]
        total, own = len(nodes) + len(border), len(nodes) * size
        place[np.concatenate([nodes, border])] = np.arange(total)
        blocks = np.zeros((total, size, total, size))
        blocks[row, :, place[column], :] = data[stored]
        dense, children = blocks.reshape(total * size, total * size), []
        for child, shared, update in below:
            places = _scalars(place[shared], size)
            dense.reshape(-1)[(places[:, None] * len(dense) + places).ravel()] += update.ravel()
            children.append((child, places))
        root = _inverse_root(dense[:own, :own])
        reduced = root @ dense[:own, own:]
        fronts.append(_Front(root, reduced, children))
        if len(border):
            update = dense[own:, own:] - reduced.T @ reduced
            waiting[int(group_of[border].min())].append((number, border, update))
    return fronts


def marginals(matrix: Any, groups: list[Indices], wanted: Indices) -> Floats:
    """Return the covariances of the unknowns `wanted` (variables, size), each in one group.

    The matrix has compressed rows, of numbers or of square blocks. `groups` hold those rows.
    """
    size, groups = getattr(matrix, "blocksize", (1,))[0], [g for g in groups if len(g)]
    group_of, within = np.zeros(len(matrix.indptr) - 1, int), np.zeros(matrix.shape[0], int)
    for number, nodes in enumerate(groups):
        group_of[nodes], within[_scalars(nodes, size)] = number, np.arange(len(nodes) * size)
    fronts, owner = _eliminate(matrix, size, groups, group_of), group_of[wanted[:, 0] // size]
    order = np.argsort(owner, kind="stable")
    asked = np.split(order, owner[order].searchsorted(np.arange(1, len(groups))))
    result, behind = np.empty((*wanted.shape, wanted.shape[1])), dict[int, Floats]()
    while fronts:
        front = fronts.pop()
        border_cov, mine = behind.pop(len(fronts), np.zeros((0, 0))), asked[len(fronts)]
        gain = -front.root.T @ front.reduced
        cross = gain @ border_cov
        cov, at = front.root.T @ front.root + cross @ gain.T, within[wanted[mine]]
        result[mine] = cov[at[..., None], at[:, None]]
        if front.children:
            joint = np.block([[cov, cross], [cross.T, border_cov]])
            for child, places in front.children:
                behind[child] = joint.take(places, 0).take(places, 1)
    return result
