"""The walls and posts that a filter knows, and the observations that it keeps to find more."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wsn_localization.core.algebra import outer, transposed
from wsn_localization.core.factors.bounce import PathValues
from wsn_localization.core.factors.reading import Readings
from wsn_localization.core.model import Floats, Indices, Mask, take
from wsn_localization.core.network.mapped import VIEW
from wsn_localization.core.tracking.bank import Bank
from wsn_localization.core.tracking.neighbors import NeighborBelief
from wsn_localization.core.variables.body import (
    CLOCKED_POSE,
    HEADING,
    POSE,
    XYH,
    recast,
    recast_matrix,
)
from wsn_localization.core.variables.frames import between, rotation
from wsn_localization.core.variables.surface import WALL, Surfaces
from wsn_localization.core.walls.matching import Matches
from wsn_localization.core.walls.views import ViewPaths

_HELD_VAR = 1e-5  # rad^2; a heading with less is a stated one


@dataclass(frozen=True)
class LearningModel:
    """When a moving node believes in a surface, and for how long."""

    spacing: float = 0.3  # m between two observations that are kept of one neighbor,
    kept: int = 10  # and how many are
    news: int = 3  # of them must have a path with no route before a fit, and for a new surface
    # Log odds. From places so near each other a wall looks like a post, and so does a corner. One
    # that is taken for a post misleads further on, and explains no double bounce.
    against_posts: float = 12.0
    rivals: int = 32  # hypotheses, beyond which the best one is too unlikely to learn from
    # The share of the paths that a fit must explain while there are rivals. Its surfaces decide
    # between those, and a wrong place has some too, which take double bounces for single ones.
    deciding: float = 0.75
    challengers: int = 2  # rival places that are fitted too, where the best one explains less
    unit: tuple[float, float] = (0.5, 0.1)  # m and rad; a rival hypothesis knows a surface so well
    fading: float = 0.01  # of a link's bias; at this rate a surface's place is forgotten
    lifetime: float = 60.0  # s for which one is kept that no path meets
    doubt: float = 10.0  # s since a path met one, for which a few others may be double bounces
    vague: float = 1.0  # m; a node that is less certain must be searched for against its surfaces,
    lost: float = 0.3  # and so must one of whose last paths a smaller share has had a route,
    pause: float = 0.5  # every so many s
    telling: int = 3  # paths, from which on an observation can show that they are not


LEARNING = LearningModel()


@dataclass(frozen=True)
class Known(Surfaces):
    """Surfaces in the map frame, in a row. A filter's state holds their corrections."""

    number: Indices  # no two of one filter have the same
    place: Indices  # of the first axis in that state, which holds each in its `unit`
    born: Floats
    met: Floats  # when a path last did

    @classmethod
    def of(cls, surfaces: Surfaces, number: Indices, place: Indices, time: float) -> Known:
        """Take surfaces that have just been found."""
        now = np.full(len(number), time)
        return cls(**vars(surfaces), number=number, place=place, born=now, met=now)

    @property
    def slots(self) -> Indices:
        """Return where (surfaces, 2) their axes are in the state."""
        return self.place[:, None] + np.arange(WALL.size)

    @property
    def unit(self) -> Floats:
        """Return the size (surfaces, 2) of a unit of those."""
        return np.where(self.post[:, None], LEARNING.unit[0], LEARNING.unit)

    def after(self, matches: Matches, time: float) -> Known:
        """Take note that these paths have met them."""
        met = matches.surface >= 0
        surface, along, ends = matches.surface[met], matches.along[met], self.ends.copy()
        np.minimum.at(ends[:, 0], surface, along)
        np.maximum.at(ends[:, 1], surface, along)
        count = np.bincount(surface, minlength=len(ends))
        return replace(
            self, ends=ends, paths=self.paths + count, met=np.where(count, time, self.met)
        )

    def by(self, bank: Bank) -> Known:
        """Return them (hypotheses, surfaces) as each hypothesis has them."""
        slots, rows = self.slots, np.zeros(len(bank.mean), int)
        cov, common = bank.covariance[:, slots[..., None], slots[:, None]], bank.common[:, slots]
        cov = (cov + common @ transposed(common)) * outer(self.unit)
        each = replace(take(take(self, None), rows), covariance=cov)
        return each.plus(bank.mean[:, slots] * self.unit)


NO_SURFACES = Known.of(Surfaces.none(0), np.zeros(0, int), np.zeros(0, int), 0.0)


def whole_paths(readings: Readings) -> ViewPaths:
    """Return the paths that have a range and both angles, as views from the neighbors.

    Each has a reading as a bounce, which is its `source`. Its view is its link.
    """
    source = np.flatnonzero(readings.bounce)
    chance = np.bincount(readings.path - readings.path.min(), np.exp(readings.log_prior))
    row = readings.group_starts.searchsorted(source, "right")
    return ViewPaths(
        **vars(PathValues(*readings.value[source].T, *readings.var[source].T)),
        view=readings.link[source],
        source=source,
        flipped=source < 0,
        rows=np.c_[row, row],
        chance=np.minimum(chance[readings.path[source] - readings.path.min()], 1),
    )


class Kept(NamedTuple):
    """An observation, and where the filter then had the node, as the neighbor sees it."""

    paths: ViewPaths
    lone: Mask  # (paths,): it has no route by a known surface
    seen: Floats
    covariance: Floats
    fitted: bool = False


class Surroundings(NamedTuple):
    """All that a filter knows of surfaces. Like its state, it is never changed."""

    known: Known = NO_SURFACES
    spare: tuple[int, ...] = ()  # places in the state that no surface has
    found: int = 0  # surfaces so far
    explained: float = 1.0  # the share of the last few observations' paths that had a route
    withheld: bool = False  # the last observation was, since it may have been of double bounces
    searched_at: float = -math.inf
    kept: Mapping[str, tuple[Kept, ...]] = {}  # by neighbor, the last heard last
    # By neighbor and surfaces: the fading so far when a path last took that route, and its errors.
    errors: Mapping[tuple[object, ...], tuple[float, Floats]] = {}

    def without(self, gone: Mask) -> Surroundings:
        """Forget some surfaces."""
        spare = self.spare + tuple(self.known.place[gone].tolist())
        return self._replace(known=take(self.known, ~gone), spare=spare) if gone.any() else self

    def doubts(self, paths: int, time: float) -> bool:
        """Say whether so many paths with no route may have met walls that are not known."""
        lately = self.known.met[~self.known.post].max(initial=-math.inf) > time - LEARNING.doubt
        return bool(lately and paths < LEARNING.telling)


def as_seen(bank: Bank, neighbor: NeighborBelief) -> tuple[Floats, Floats]:
    """Return the best hypothesis as the other end of a neighbor's view, with its covariance."""
    turn = rotation(-neighbor.mean[HEADING, None], POSE.size)[0]
    cov = VIEW.widening * turn @ bank.covariance[0, XYH, XYH] @ turn.T
    if cov[HEADING, HEADING] < _HELD_VAR:
        cov[HEADING] = cov[:, HEADING] = 0
    seen = between(neighbor.mean, bank.mean[0, XYH])
    return recast(seen, CLOCKED_POSE), recast_matrix(cov, CLOCKED_POSE)
