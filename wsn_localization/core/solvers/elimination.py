"""Sparse solves of systems that differ only in their numbers, as a network's stages do.

Such a system need not be symmetric, but must be block triangular with definite diagonal blocks.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import bsr_matrix, csc_matrix

from wsn_localization.core.model import Floats, Indices
from wsn_localization.core.solvers.sparse import factorize


class Elimination:
    """Finds once in which order to eliminate the nodes, and where each block's entries go."""

    def __init__(self, own: Indices, other: Indices, nodes: int, size: int) -> None:
        """Take the row and the column of each block that is off the diagonal."""
        rows, columns = np.r_[np.arange(nodes), own], np.r_[np.arange(nodes), other]
        dominant = np.r_[np.bincount(own, minlength=nodes) + 1.0, -np.ones(len(own))]
        graph = csc_matrix((dominant, (rows, columns)), (nodes, nodes))
        self._place: Indices = factorize(graph, "MMD_AT_PLUS_A").perm_c
        self._order = np.argsort(self._place)
        rows, columns = self._place[rows], self._place[columns]
        blocks = np.argsort(rows.astype(np.int64) * nodes + columns)
        numbers = np.arange(len(rows) * size**2).reshape(-1, size, size)[blocks]
        starts = np.searchsorted(rows[blocks], np.arange(nodes + 1))
        self._pattern = bsr_matrix((numbers, columns[blocks], starts), (nodes * size,) * 2).tocsc()

    def solve(self, own: Floats, couplings: Floats, sides: Floats) -> Floats:
        """Solve for (nodes, size, columns), given the diagonal blocks and minus the others."""
        pattern = self._pattern
        entries = np.concatenate([own.ravel(), -couplings.ravel()])[pattern.data]
        matrix = csc_matrix((entries, pattern.indices, pattern.indptr), pattern.shape)
        factors = factorize(matrix, "NATURAL")
        solved = factors.solve(sides[self._order].reshape(matrix.shape[0], -1))
        return np.asarray(solved).reshape(sides.shape)[self._place]
