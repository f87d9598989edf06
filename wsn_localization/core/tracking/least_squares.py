"""A sparse linear least-squares problem whose unknowns each belong to a time."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_matrix, identity
from scipy.sparse.linalg import splu

from wsn_localization.core.model import Floats, Indices

_DAMPING = 1e-6  # keeps an unknown that nothing fixes within a kilometre
_CHUNK = 20  # poses that are eliminated together


class LeastSquares:
    """Rows `slopes . unknowns + residual`, each with a standard deviation of one."""

    def __init__(self, unknowns: int) -> None:
        """Start with no rows."""
        self._unknowns, self.rows = unknowns, 0
        self._parts: list[tuple[Indices, Indices, Floats]] = []
        self._residuals: list[Floats] = []

    def add(self, residual: Floats, columns: Indices, slopes: Floats) -> slice:
        """Add rows, with `columns` and `slopes` (rows, terms). A negative column is no term."""
        rows = np.arange(self.rows, self.rows + len(residual))[:, None]
        rows, columns, slopes = np.broadcast_arrays(rows, columns, slopes)
        kept = (columns >= 0) & (slopes != 0)
        self._parts.append((rows[kept], columns[kept], slopes[kept]))
        self._residuals.append(residual)
        self.rows += len(residual)
        return slice(self.rows - len(residual), self.rows)

    def solve(self) -> Floats:
        """Return the best unknowns. The methods below may be called after this one."""
        rows, columns, slopes = (np.concatenate(part) for part in zip(*self._parts, strict=True))
        self._parts.clear()
        self._transposed = csr_matrix((slopes, (columns, rows)), (self._unknowns, self.rows))
        damping = _DAMPING * identity(self._unknowns)
        self._information = (self._transposed @ self._transposed.T + damping).tocsr()
        self._factors = splu(
            self._information.T, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}
        )
        return self.response(np.concatenate(self._residuals))

    def response(self, residual: Floats) -> Floats:
        """Return the best unknowns for other residuals (rows, ...)."""
        unknowns: Floats = self._factors.solve(-(self._transposed @ residual))
        return unknowns

    def pose_covariances(self, poses: int, last_used: Floats) -> Floats:
        """Return the marginals (poses, 3, 3) of the first unknowns, which come in threes.

        Unknowns are eliminated in the order of the times `last_used`, a chunk at a time, onto the
        few later ones that they are tied to. The covariances of those are then handed back
        (Takahashi's recurrence).
        """
        del self._factors, self._transposed
        order = np.argsort(last_used, kind="stable")
        matrix, place = self._information[order][:, order], np.argsort(order)[: 3 * poses : 3]
        by_time = np.argsort(place)
        bounds = [0, *place[by_time][_CHUNK::_CHUNK].tolist(), len(order)]
        border, update, fronts = np.zeros(0, np.int64), np.zeros((0, 0)), []
        for start, end in pairwise(bounds):
            own, stored = end - start, slice(matrix.indptr[start], matrix.indptr[end])
            row = np.repeat(np.arange(own), np.diff(matrix.indptr[start : end + 1]))
            column, value = matrix.indices[stored], matrix.data[stored]
            later = column >= start
            front = np.unique(np.concatenate([np.arange(start, end), border, column[later]]))
            dense, earlier = np.zeros((len(front),) * 2), np.searchsorted(front, border)
            dense[row[later], np.searchsorted(front, column[later])] = value[later]
            dense[earlier[:, None], earlier] += update
            factor, failed = lapack.dpotrf(dense[:own, :own], lower=True)
            if failed:
                raise np.linalg.LinAlgError("the information is not positive definite")
            root = lapack.dtrtri(factor, lower=True)[0]
            reduced = root @ dense[:own, own:]
            border, update = front[own:], dense[own:, own:] - reduced.T @ reduced
            fronts.append((root, reduced, earlier))

        result = np.empty((poses, 3, 3))
        behind: Floats = np.zeros((0, 0))
        for chunk in reversed(range(len(fronts))):
            root, reduced, earlier = fronts.pop()
            gain = -root.T @ reduced
            cross = gain @ behind
            joint = np.block([[root.T @ root + cross @ gain.T, cross], [cross.T, behind]])
            mine = by_time[chunk * _CHUNK : (chunk + 1) * _CHUNK]
            at = place[mine, None] - bounds[chunk] + np.arange(3)
            result[mine] = joint[at[:, :, None], at[:, None]]
            behind = joint[earlier[:, None], earlier]
        return result
