"""Sparse solves of systems that differ only in their numbers, as a network's stages do."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse import bsr_matrix, csc_matrix
from scipy.sparse.linalg import splu

from wsn_localization.core.model import Floats, Indices


def _factored(matrix: csc_matrix, ordering: str) -> Any:
    # No pivoting: the matrix is block triangular by mobile hops, with definite diagonal blocks.
    # A planar network's supernodes are small, so SuperLU's wide panels only cost time.
    options = {"SymmetricMode": True, "Equil": False}
    try:
        return splu(matrix, ordering, diag_pivot_thresh=0.0, panel_size=2, options=options)
    except RuntimeError as error:
        raise np.linalg.LinAlgError(error) from None


class Elimination:
    """Finds once in which order to eliminate the nodes, and where each block's entries go."""

    def __init__(self, own: Indices, other: Indices, nodes: int, size: int) -> None:
        """Take the row and the column of each block that is off the diagonal."""
        rows, columns = np.r_[np.arange(nodes), own], np.r_[np.arange(nodes), other]
        dominant = np.r_[np.bincount(own, minlength=nodes) + 1.0, -np.ones(len(own))]
        graph = csc_matrix((dominant, (rows, columns)), (nodes, nodes))
        self._place: Indices = _factored(graph, "MMD_AT_PLUS_A").perm_c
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
        solved = _factored(matrix, "NATURAL").solve(sides[self._order].reshape(matrix.shape[0], -1))
        return np.asarray(solved).reshape(sides.shape)[self._place]
