"""The paths in the smoother that meet surfaces: each ties a pose to one or two of those."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wsn_localization.core.factors.reading import Readings
from wsn_localization.core.factors.reflection import FIRST, SECOND, SURFACES
from wsn_localization.core.model import Floats, Indices, Mask, take
from wsn_localization.core.solvers.sparse import Rows
from wsn_localization.core.tracking.biases import fading_between, numbered, scatter_shares
from wsn_localization.core.tracking.routes import WholePaths
from wsn_localization.core.tracking.settings import ERRORS
from wsn_localization.core.tracking.surfaces import LEARNING, Known, whole_paths
from wsn_localization.core.variables.body import POSE, XYH
from wsn_localization.core.variables.frames import mounted
from wsn_localization.core.variables.surface import WALL
from wsn_localization.core.walls.matching import Matches


class Ties(NamedTuple):
    """What the smoother knows of each reading."""

    first: Indices  # the poses of its two ends
    second: Indices
    of_fixed: Mask  # its neighbor stands still; only then is it matched with surfaces
    node: Indices
    link: Indices  # the same for all readings between two nodes
    faded: Floats  # how far that link's biases have
    root: Floats  # (readings, 3, 3), of the neighbor's covariance
    arm: Floats  # from the second pose to its antenna, as x + iy


class ReflectionRows:
    """The surfaces are the last unknowns of the smoother."""

    def __init__(self, readings: Readings, ties: Ties, surfaces: Known) -> None:
        """Start with the `surfaces` where the filters had them."""
        self._readings, self._ties, self.surfaces = readings, ties, surfaces

    @property
    def last_used(self) -> Floats:
        """Return about the time of the last pose that each of their unknowns is tied to."""
        return np.repeat(self.surfaces.met + LEARNING.doubt, WALL.size)

    def move(self, step: Floats) -> None:
        """Take a step of all the smoother's unknowns."""
        own = step[len(step) - WALL.size * len(self.surfaces.post) :]
        self.surfaces = self.surfaces.plus(own.reshape(-1, WALL.size))

    def _whitening(self, found: Matches, reading: Indices, stated: Floats) -> Floats:
        """Return the inverse roots of the matches' covariances. Each route has its own biases."""
        ties, every, equation = self._ties, np.repeat(reading, 3), np.tile(range(3), len(reading))
        series = numbered(ties.link[every], *np.repeat(found.surface + 1, 3, axis=0).T, equation)
        error, faded = (found.error / np.sqrt(stated)).ravel(), ties.faded[every]
        kind = 3 * ties.node[every] + equation
        scatter = scatter_shares(error, np.repeat(found.chance, 3), series, faded, kind)
        var = stated * ERRORS.shares(scatter, fading_between(series, faded))[0].reshape(-1, 3)
        return found.whitening(found.rough.sum(axis=1) + var[..., None] * np.eye(3))

    def rows(
        self, poses: Floats, times: Floats, bodies: Indices, column: int, slack: float
    ) -> tuple[list[Rows], Floats, Mask]:
        """Return what `LinkRows.rows` does, and mark the readings that are left to it.

        `bodies` (readings, 6) has the unknowns of each reading's pose and of its neighbor's error.
        Those of the surfaces begin at `column`.
        """
        readings, ties = self._readings, self._ties
        paths = whole_paths(readings)
        paths = take(paths, ties.of_fixed[paths.source])
        _, at, view = np.unique(readings.link, return_index=True, return_inverse=True)
        log = WholePaths(replace(paths, view=view[paths.source]), times[ties.second[at]])
        antenna, lever = mounted(poses[ties.second[at]], ties.arm[at])
        ends = poses[ties.first[at]], antenna
        if (found := log.matches(self.surfaces, *ends, slack)) is None:
            return [], np.zeros((0, POSE.size)), np.ones(len(view), bool)
        left = ~log.doubted(self.surfaces, found)[view]
        found = take(found, found.surface[:, 0] >= 0)
        reading = paths.source[found.path]
        left &= ~readings.rivals_of(reading)

        root = self._whitening(found, reading, paths.var[found.path])
        jacobian = root @ found.jacobian
        rooted = jacobian[..., FIRST] @ ties.root[reading]
        own = column + WALL.size * found.surface[..., None] + np.arange(WALL.size)
        columns = np.hstack([bodies[reading], *np.where(own < column, -1, own).swapaxes(0, 1)])
        parts = (
            jacobian[..., SECOND][..., XYH] @ lever[view[reading]],
            ERRORS.own_share**0.5 * rooted,
            jacobian[..., SURFACES],
        )
        rows = Rows(
            (root @ found.error[..., None]).ravel(),
            np.repeat(columns, 3, axis=0),
            np.concatenate(parts, axis=-1).reshape(-1, columns.shape[1]),
        )
        return [rows], ERRORS.common_share**0.5 * rooted.reshape(-1, POSE.size), left
