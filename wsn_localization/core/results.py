"""What comes out: each node's estimate, and what became of each path."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from wsn_localization.core.model import Floats, Indices, Mask, NodeConfig

ANCHOR = "anchor"
LOCALIZED = "localized"
UNLOCALIZED = "unlocalized"

# A 2-D Gaussian holds 95% of its mass within this squared Mahalanobis distance.
CHI2_95 = 5.991464547107979


class Height(NamedTuple):
    """An estimated height, in m."""

    mean: float
    var: float

    @classmethod
    def of(cls, config: NodeConfig, correction: float, var: float) -> Height | None:
        """Return that of a node with a span, given the correction to its nominal height."""
        if not (span := config.height_range):
            return None
        return cls(
            min(max(config.nominal_height + float(correction), span[0]), span[1]), float(var)
        )

    def raised(self, by: float) -> Height:
        """Return that of a point which is so much higher."""
        return Height(self.mean + by, self.var)


NO_HEIGHT = Height(math.nan, math.nan)


def narrowed(config: NodeConfig, height: Height | None) -> NodeConfig:
    """Return the settings of a node with a span, if that had the mean and variance of a height."""
    if not (height and config.height_range):
        return config
    half = math.sqrt(3 * height.var)
    return replace(config, height_range=(height.mean - half, height.mean + half))


@dataclass(frozen=True)
class Estimates:
    """One row for each node, in the map frame. An unlocalized node's numbers are NaN."""

    ids: tuple[str, ...]
    status: tuple[str, ...]
    position: Floats  # (nodes, 2)
    heading: Floats
    covariance: Floats  # (nodes, 2, 2); zero for an anchor
    heading_var: Floats
    # Only where some height is estimated. A stated one has no variance, and a missing one is 0.
    height: Floats | None = None
    height_var: Floats | None = None

    @property
    def heights(self) -> Floats:
        """Return (nodes, 2): the heights and their variances, which are NaN if there are none."""
        if self.height is None or self.height_var is None:
            return np.full((len(self.ids), 2), np.nan)
        return np.c_[self.height, self.height_var]

    def with_heights(self, heights: Floats, configs: Sequence[NodeConfig]) -> Estimates:
        """Add such `heights`, if any is estimated. The others are as the rows' settings state."""
        estimated = np.array([config.height_range is not None for config in configs], bool)
        estimated |= heights.reshape(-1, 2)[:, 1] > 0
        if not estimated.any():
            return self
        stated = [(config.height or 0.0, 0.0) for config in configs]
        height, var = (np.where(estimated[:, None], heights, stated) + 0 * self.position).T
        return replace(self, height=height, height_var=var)

    def without_positions(self) -> Estimates:
        """Return these estimates with all nodes but the anchors unlocalized."""
        kept = np.array([1.0 if status == ANCHOR else np.nan for status in self.status])
        return Estimates(
            ids=self.ids,
            status=tuple(ANCHOR if status == ANCHOR else UNLOCALIZED for status in self.status),
            position=self.position * kept[:, None],
            heading=self.heading * kept,
            covariance=self.covariance * kept[:, None, None],
            heading_var=self.heading_var * kept,
            height=None if self.height is None else self.height * kept,
            height_var=None if self.height_var is None else self.height_var * kept,
        )


@dataclass(frozen=True)
class TrackLink:
    """What became of the paths between a mobile antenna and one neighbor, over a whole log."""

    node: str
    neighbor: str
    paths: int  # that were news
    accepted: int  # of those, the ones that fit the track
    repeats: int  # that were left out
    frozen: str  # the warning, if it has kept repeating while it should have changed


@dataclass(frozen=True)
class Tracks:
    """Mobile nodes' poses over time. A node's rows are together, and in order of time."""

    time: Floats
    estimates: Estimates  # one row for each time, so ids repeat
    links: tuple[TrackLink, ...] = ()


@dataclass(frozen=True)
class PathFits:
    """One row for each path, after the two ends' lists were merged."""

    first: Indices  # index into the estimates' ids, as is `second`
    second: Indices
    range: Floats  # length in the plane
    first_angle: Floats  # in the map frame, pointing along the path away from the node
    second_angle: Floats  # either angle is NaN if only the other end saw the path
    accepted: Mask  # bool: the estimate rests on this path
    reflection: Floats  # (paths, 2); NaN for a direct or rejected path
    second_reflection: Floats  # likewise; NaN unless it goes on to a second wall


@dataclass(frozen=True)
class Residuals:
    """How each node's paths fit, in the order of the estimates. NaN: it has no such path."""

    paths: Indices  # how many it has, and how many of them the estimate does not rest on
    rejected: Indices
    misfit: Floats  # the root mean square of the others' residuals, in stated deviations
    range: Floats  # the mean by which its direct paths are too long, in m
    angle: Floats  # and by which its angles of those lie counter-clockwise of the neighbor


@dataclass(frozen=True)
class FloorPlan:
    """The walls and posts that were found, one array element each, in the map frame."""

    ends: Floats  # (surfaces, 2, 2): of the part of a wall that was seen; a post's point twice
    post: Mask
    sd: Floats  # m; of a wall across itself, and of a post along its longer axis
    paths: Indices  # how many have met it
    legs: (
        Floats  # (any, 2, 2): the straight parts of the accepted paths, along which nothing stands
    )

    @classmethod
    def none(cls) -> FloorPlan:
        """Return the plan of a place of which nothing is known."""
        lines = np.zeros((0, 2, 2))
        return cls(lines, np.zeros(0, bool), np.zeros(0), np.zeros(0, int), lines)


@dataclass(frozen=True)
class Solution:
    """The result of localizing a network."""

    method: str
    estimates: Estimates
    paths: PathFits
    steps: Floats  # the largest move of any node in each round, in m; empty if there are no rounds
    settled: bool
    reasons: dict[str, str] = field(default_factory=dict)  # why each unlocalized node is so
    residuals: Residuals | None = None  # of `bp` and `central` in one process
    plan: FloorPlan = field(default_factory=FloorPlan.none)

    def without_positions(self, reason: str) -> Solution:
        """Return this solution with all nodes but the anchors unlocalized."""
        estimates, paths = self.estimates.without_positions(), self.paths
        states = zip(estimates.ids, estimates.status, strict=True)
        return replace(
            self,
            estimates=estimates,
            paths=replace(
                paths,
                accepted=paths.accepted & False,
                reflection=paths.reflection * np.nan,
                second_reflection=paths.reflection * np.nan,
            ),
            reasons={name: reason for name, status in states if status == UNLOCALIZED},
            residuals=None,
            plan=FloorPlan.none(),
        )
