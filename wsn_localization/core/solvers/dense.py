"""Many small least-squares problems at once."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from wsn_localization.core.algebra import apply, inverse
from wsn_localization.core.factors.factor import ZERO, Linearization
from wsn_localization.core.model import Floats, Indices
from wsn_localization.core.variables.variable import Variable

Stage = TypeVar("Stage")


@dataclass
class NormalEquations:
    """Those of a batch of problems, whose axes come first."""

    information: Floats  # (..., size, size)
    gradient: Floats  # (..., size)
    log_density: Floats | float = 0.0  # where they were set up, to compare rival minima

    @classmethod
    def of(
        cls, terms: Sequence[tuple[Linearization, Floats]], starts: Indices | None = None
    ) -> NormalEquations:
        """Sum equations, each with its weight, over the first axis of the weights.

        With `starts`, also sum over the runs of the next axis that begin there.
        """
        size, shape = len(terms[0][0].jacobian), terms[0][1].shape[1:]
        information, gradient = np.zeros((size, size, *shape)), np.zeros((size, *shape))
        for (error, _, jacobian), weight in terms:
            axes = [(axis, entry) for axis, entry in enumerate(jacobian) if entry is not ZERO]
            for count, (row, entry) in enumerate(axes, start=1):
                weighted = weight * entry
                gradient[row] += (weighted * error).sum(axis=0)
                for column, other in axes[:count]:
                    information[row, column] += (weighted * other).sum(axis=0)
        if starts is not None:
            information = np.add.reduceat(information, starts, axis=2)
            gradient = np.add.reduceat(gradient, starts, axis=1)
        for row in range(1, size):
            information[:row, row] = information[row, :row]
        return cls(np.moveaxis(information, (0, 1), (-2, -1)), np.moveaxis(gradient, 0, -1))

    @property
    def diagonal(self) -> Floats:
        """Return a view (..., size) of the information's diagonal."""
        view: Floats = np.einsum("...ii->...i", self.information)
        return view

    def add_prior(self, weight: Floats, error: Floats = ZERO) -> None:
        """Draw each axis toward a mean that it is `error` off. With none, only damp the step."""
        self.diagonal[...] += weight
        if error is not ZERO:
            self.gradient += weight * error

    def solve(self) -> tuple[Floats, Floats]:
        """Return the steps to the minima, and the covariances there."""
        covariance = inverse(self.information)
        return -apply(covariance, self.gradient), covariance


class Minimum(NamedTuple):
    """Where a batch of problems has arrived, and what its last step rested on."""

    value: Floats
    covariance: Floats
    equations: NormalEquations


def gauss_newton(
    variable: Variable,
    start: Floats,
    stages: Iterable[Stage],
    equations_at: Callable[[Floats, Floats | None, Stage], NormalEquations],
    shortened: Callable[[Floats, Floats], Floats] | None = None,
) -> Minimum:
    """Take one step for each of some stages, from the values `start`.

    `equations_at` gets the values, their covariances after the step before, and the stage.
    `shortened` gets the values and a step, and returns the step to take.
    """
    value, covariance = start, None
    for stage in stages:
        equations = equations_at(value, covariance, stage)
        step, covariance = equations.solve()
        value = variable.plus(value, shortened(value, step) if shortened else step)
    assert covariance is not None
    return Minimum(value, covariance, equations)
