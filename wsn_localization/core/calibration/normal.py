"""Least squares in a few unknowns or in thousands. Only the latter loads SciPy."""

from __future__ import annotations

from typing import Any

import numpy as np

from wsn_localization.core.calibration.equations import Linearized
from wsn_localization.core.calibration.flaws import PER_NODE
from wsn_localization.core.model import Floats, Indices

_DENSE = 100  # unknowns
_INVERTED = 600  # unknowns, up to which the whole inverse is the quickest way to its diagonal


def _design(rows: Linearized, chosen: Indices, unknowns: int, dense: bool) -> Any:
    """Return the slopes in the `chosen` unknowns as a matrix."""
    place = np.full(unknowns, -1)
    place[chosen] = np.arange(len(chosen))
    row, entry = np.nonzero(place[rows.columns] >= 0)
    column, values = place[rows.columns[row, entry]], rows.slopes[row, entry]
    shape = len(rows.residual), len(chosen)
    if dense:
        flat = np.bincount(row * shape[1] + column, values, shape[0] * shape[1])
        return flat.reshape(shape).astype(float, copy=False)
    from scipy.sparse import csr_matrix

    return csr_matrix((values, (row, column)), shape)


def _array(matrix: Any) -> Floats:
    return np.asarray(matrix if isinstance(matrix, np.ndarray) else matrix.toarray())


class Normal:
    """The normal equations of the unknowns that have a prior variance above zero."""

    def __init__(self, rows: Linearized, prior_var: Floats, dense: bool = False) -> None:
        """Factor them. `dense` forbids SciPy."""
        self.free = np.flatnonzero(prior_var > 0)
        self._rows, self._unknowns = rows, len(prior_var)
        self._dense = dense or len(self.free) <= _DENSE
        self.design = _design(rows, self.free, self._unknowns, self._dense)
        matrix = self.design.T @ self.design
        diagonal = 1 / prior_var[self.free] + 1e-12 * matrix.diagonal()
        if self._dense:
            self._matrix = matrix + np.diag(diagonal)
            self.log_determinant = float(np.linalg.slogdet(self._matrix)[1])
            return
        from scipy.sparse import diags
        from scipy.sparse.linalg import splu

        self._matrix = (matrix + diags(diagonal)).tocsc()
        options = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
        try:
            self._factor = splu(self._matrix, "COLAMD", **options)
        except RuntimeError as error:
            raise np.linalg.LinAlgError(error) from None
        self.log_determinant = float(np.log(np.abs(self._factor.U.diagonal())).sum())

    def solve(self, sides: Floats) -> Floats:
        """Multiply (free, any) by the covariance."""
        if self._dense:
            return np.asarray(np.linalg.solve(self._matrix, sides))
        return np.asarray(self._factor.solve(sides))

    def response(self, others: Indices, moves: Floats) -> Floats:
        """Return how the free unknowns follow `moves` (others, any) of some that are held."""
        slopes = _design(self._rows, others, self._unknowns, self._dense)
        return -self.solve(self.design.T @ (slopes @ moves))

    def left_over(self, others: Indices, residual: Floats) -> tuple[Floats, Floats]:
        """Return the gradient and information of `others`, with the free unknowns eliminated."""
        slopes = _design(self._rows, others, self._unknowns, self._dense)
        coupling = _array(self.design.T @ slopes)
        information = _array(slopes.T @ slopes) - coupling.T @ self.solve(coupling)
        return slopes.T @ residual, information

    def variances(self, position: Floats) -> Floats:
        """Return the variance of every unknown. `position` (nodes, 2) guides the elimination."""
        result = np.zeros(self._unknowns)
        if len(self.free) <= _INVERTED or self._dense:
            result[self.free] = self.solve(np.eye(len(self.free))).diagonal()
            return result
        from scipy.sparse import csr_matrix, diags

        from wsn_localization.core.solvers.marginals import marginals

        size = len(position) * PER_NODE
        own, shared = np.flatnonzero(self.free < size), np.flatnonzero(self.free >= size)
        spread = csr_matrix((np.ones(len(own)), (self.free[own], own)), (size, len(self.free)))
        held = diags(np.isin(np.arange(size), self.free, invert=True).astype(float))
        blocks = marginals((spread @ self._matrix @ spread.T + held).tocsr(), position)
        result[self.free[own]] = np.einsum("nii->ni", blocks).ravel()[self.free[own]]
        if len(shared):
            cross = self.solve((np.arange(len(self.free))[:, None] == shared).astype(float))
            result[self.free] += (cross @ np.linalg.inv(cross[shared]) * cross).sum(axis=1)
        return result
