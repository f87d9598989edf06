"""One large least-squares problem. SciPy is loaded only for one that is not small."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from wsn_localization.core.factors.factor import Linearization
from wsn_localization.core.model import Floats, Indices

_PANEL = 2  # the supernodes of a network or a track are small, so wide panels only cost time
_SMALL = 100  # unknowns, up to which dense algebra is faster; a live node's check stays below
_INVERTED = 600  # unknowns, up to which the whole inverse is the quickest way to the marginals

# Takes an information matrix and which unknowns its rows are. Returns the rows in the groups, and
# in the order, in which they are eliminated.
Ordering = Callable[[Any, Indices], list[Indices]]


class Rows(NamedTuple):
    """Equations `error + jacobian . unknowns[columns]`, each with a standard deviation of one."""

    error: Floats
    columns: Indices  # (rows, terms); a negative one is no term
    jacobian: Floats  # likewise

    @classmethod
    def of(cls, factor: Linearization, columns: Indices, weight: Floats | float = 1.0) -> Rows:
        """Whiten a factor's equations. `columns` (..., axes) has the unknown of each axis."""
        root, shape = np.sqrt(weight / factor.var), (*factor.error.shape, len(factor.jacobian))
        jacobian = np.empty(shape)
        for axis, entry in enumerate(factor.jacobian):
            jacobian[..., axis] = entry * root
        columns = np.broadcast_to(columns.astype(np.int32), shape).reshape(-1, shape[-1])
        jacobian = jacobian.reshape(columns.shape)
        kept = ((columns >= 0) & (jacobian != 0)).any(axis=1)
        return cls((factor.error * root).ravel()[kept], columns[kept], jacobian[kept])


def factorize(matrix: Any, ordering: str) -> Any:
    """Return SuperLU's factors of a matrix whose diagonal needs no pivoting."""
    from scipy.sparse.linalg import splu

    symmetric = {"SymmetricMode": True, "Equil": False}
    try:
        return splu(matrix, ordering, diag_pivot_thresh=0.0, panel_size=_PANEL, options=symmetric)
    except RuntimeError as error:
        raise np.linalg.LinAlgError(error) from None


def _array(matrix: Any) -> Floats:
    return np.asarray(matrix if isinstance(matrix, np.ndarray) else matrix.toarray())


class LeastSquares:
    """The normal equations of some rows, in the unknowns that have a prior variance above zero."""

    def __init__(self, rows: Sequence[Rows], prior_var: Floats) -> None:
        """Factor them. The priors' means are where the rows were linearized."""
        self.free, self.rows, self._unknowns = np.flatnonzero(prior_var > 0), rows, len(prior_var)
        self.error = np.concatenate([part.error for part in rows])
        self._small = len(self.free) <= _SMALL
        self.design = self._design(self.free)
        matrix = self.design.T @ self.design
        diagonal = 1 / prior_var[self.free] + 1e-15 * matrix.diagonal()  # for rounding
        if self._small:
            self._matrix = matrix + np.diag(diagonal)
            return
        from scipy.sparse import diags

        self._matrix = (matrix + diags(diagonal)).tocsc()
        # Minimum degree gives the sparser factors, but crawls if an unknown is tied to most others.
        hub = np.diff(self._matrix.indptr).max() > 10 * math.sqrt(len(self.free))
        self._factors = factorize(self._matrix, "COLAMD" if hub else "MMD_AT_PLUS_A")

    def _design(self, chosen: Indices) -> Any:
        """Return the Jacobian in the `chosen` unknowns as a matrix."""
        place = np.full(self._unknowns + 1, -1, np.int32)
        place[chosen] = np.arange(len(chosen))
        counts, columns, values = [np.zeros(1, int)], [], []
        for part in self.rows:
            own = place[np.maximum(part.columns, -1)]
            kept = (own >= 0) & (part.jacobian != 0)
            counts.append(kept.sum(axis=1))
            columns.append(own[kept])
            values.append(part.jacobian[kept])
        count, column, value = map(np.concatenate, (counts, columns, values))
        shape = len(self.error), len(chosen)
        if self._small:
            flat = np.repeat(np.arange(shape[0]), count[1:]) * shape[1] + column
            return np.bincount(flat, value, math.prod(shape)).reshape(shape).astype(float)
        from scipy.sparse import csr_matrix

        return csr_matrix((value, column, np.cumsum(count)), shape)

    @property
    def log_determinant(self) -> float:
        """Return that of the information."""
        if self._small:
            return float(np.linalg.slogdet(self._matrix)[1])
        return float(np.log(np.abs(self._factors.U.diagonal())).sum())

    def solve(self, sides: Floats) -> Floats:
        """Multiply (free, ...) by the covariance."""
        if self._small:
            return np.asarray(np.linalg.solve(self._matrix, sides))
        return np.asarray(self._factors.solve(sides))

    def step(self, error: Floats | None = None) -> Floats:
        """Return the best change (unknowns, ...) for the rows' errors, or for other ones."""
        error = self.error if error is None else error
        step = np.zeros((self._unknowns, *error.shape[1:]))
        step[self.free] = -self.solve(self.design.T @ error)
        return step

    def response(self, held: Indices, moves: Floats) -> Floats:
        """Return how all unknowns follow `moves` (held, any) of some that are not free."""
        return self.step(self._design(held) @ moves)

    def left_over(self, others: Indices, error: Floats) -> tuple[Floats, Floats]:
        """Return the gradient and information of `others`, with the free unknowns eliminated."""
        jacobian = self._design(others)
        coupling = _array(self.design.T @ jacobian)
        return jacobian.T @ error, _array(jacobian.T @ jacobian) - coupling.T @ self.solve(coupling)

    def marginals(self, wanted: Indices, ordering: Ordering) -> Floats:
        """Return the covariances (variables, size, size) of free unknowns (variables, size)."""
        wanted = self.free.searchsorted(wanted)
        if len(self.free) <= _INVERTED:
            return self.solve(np.eye(len(self.free)))[wanted[..., None], wanted[:, None]]
        from wsn_localization.core.solvers.marginals import marginals

        matrix = self._matrix.T
        return marginals(matrix, ordering(matrix, self.free), wanted)
