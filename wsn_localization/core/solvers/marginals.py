"""The diagonal blocks of the inverse of a sparse information matrix.

SciPy factors sparse matrices but has no selected inverse. This one cuts the network in two along
a line of nodes, again and again (nested dissection), eliminates each part onto its border with
dense algebra, and then hands the borders' covariances back down (Takahashi's recurrence).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import bsr_matrix, csr_matrix

from wsn_localization.core.algebra import ranks
from wsn_localization.core.model import Floats, Indices

_LEAF = 64  # nodes


@dataclass
class _Front:
    """Nodes that are eliminated together, after those of the children."""

    nodes: Indices
    border: Indices  # the later nodes that they are coupled to
    cov: Floats  # of the nodes, given the border
    gain: Floats  # how the nodes follow the border
    children: list[tuple[_Front, Indices]]  # with the places of each one's border in this front


def _invert(matrix: Floats) -> Floats:
    if not len(matrix):
        return matrix
    factor, failed = lapack.dpotrf(matrix, lower=True)
    if failed:
        raise np.linalg.LinAlgError("the information is not positive definite")
    root = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
    return np.asarray(root.T @ root)


class _Dissection:
    def __init__(self, matrix: bsr_matrix, position: Floats) -> None:
        self.matrix, self.position, self.size = matrix, position, matrix.blocksize[0]
        self.place = np.zeros(len(position), np.int64)
        self.mark = np.zeros(len(position), bool)
        self.done = np.zeros(len(position), bool)

    def entries(self, nodes: Indices) -> tuple[Indices, Indices]:
        """Return, for all blocks in the nodes' rows, which row it is and where it is stored."""
        start = self.matrix.indptr[nodes]
        counts = self.matrix.indptr[nodes + 1] - start
        return np.repeat(np.arange(len(nodes)), counts), np.repeat(start, counts) + ranks(counts)

    def split(self, nodes: Indices) -> tuple[Indices, list[Indices]]:
        """Return a separator and the two parts that it leaves."""
        position = self.position[nodes]
        order = np.argpartition(position[:, position.var(axis=0).argmax()], len(nodes) // 2)
        halves = nodes[order[: len(nodes) // 2]], nodes[order[len(nodes) // 2 :]]
        options = []
        for near, far in (halves, halves[::-1]):
            self.mark[far] = True
            row, stored = self.entries(near)
            touches = np.bincount(row, self.mark[self.matrix.indices[stored]], len(near)) > 0
            self.mark[far] = False
            options.append((near[touches], [near[~touches], far]))
        return min(options, key=lambda option: len(option[0]))

    def scalars(self, places: Indices) -> Indices:
        return (places[:, None] * self.size + np.arange(self.size)).ravel()

    def eliminate(self, nodes: Indices) -> tuple[_Front, Floats]:
        """Return the nodes' front, and what their elimination adds to its border's matrix."""
        nodes, parts = self.split(nodes) if len(nodes) > _LEAF else (nodes, [])
        below = [self.eliminate(part) for part in parts if len(part)]
        row, stored = self.entries(nodes)
        pending = ~self.done[self.matrix.indices[stored]]
        row, stored = row[pending], stored[pending]
        column = self.matrix.indices[stored]
        self.done[nodes] = True
        border = np.unique(np.concatenate([column, *(child.border for child, _ in below)]))
        border = border[~self.done[border]]
        total, own = len(nodes) + len(border), len(nodes) * self.size
        self.place[np.concatenate([nodes, border])] = np.arange(total)

        blocks = np.zeros((total, self.size, total, self.size))
        blocks[row, :, self.place[column], :] = self.matrix.data[stored]
        dense = blocks.reshape(total * self.size, total * self.size)
        children = [(child, self.scalars(self.place[child.border])) for child, _ in below]
        for (_, places), (_, update) in zip(children, below, strict=True):
            dense.reshape(-1)[(places[:, None] * len(dense) + places).ravel()] += update.ravel()
        cov = _invert(dense[:own, :own])
        gain = -cov @ dense[:own, own:]
        return _Front(nodes, border, cov, gain, children), dense[own:, own:] + (
            dense[:own, own:].T @ gain
        )

    def descend(self, front: _Front, border_cov: Floats, result: Floats) -> None:
        cross = front.gain @ border_cov
        cov = front.cov + cross @ front.gain.T
        count = len(front.nodes)
        result[front.nodes] = np.einsum(
            "iaib->iab", cov.reshape(count, self.size, count, self.size)
        )
        if front.children:
            joint = np.block([[cov, cross], [cross.T, border_cov]])
            for child, places in front.children:
                self.descend(child, joint.take(places, 0).take(places, 1), result)


def marginals(information: csr_matrix, position: Floats) -> Floats:
    """Return each node's covariance. The positions (nodes, 2) only guide the cuts."""
    size = information.shape[0] // len(position)
    dissection = _Dissection(information.tobsr((size, size)), position)
    root = dissection.eliminate(np.arange(len(position)))[0]
    result = np.empty((len(position), size, size))
    dissection.descend(root, np.zeros((0, 0)), result)
    return result
