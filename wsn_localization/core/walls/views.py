"""Links as one of their ends sees them, which is all that a node needs to find its surfaces."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.core.algebra import ranks
from wsn_localization.core.factors.bounce import PathValues
from wsn_localization.core.links.pairing import LinkPaths
from wsn_localization.core.model import Floats, Indices, Mask, take
from wsn_localization.core.variables.body import CLOCK


@dataclass(frozen=True)
class ViewPaths(PathValues):
    """Paths that have a range and both angles, ordered by view. The viewer is their first end."""

    view: Indices
    source: Indices  # into the `LinkPaths` behind them,
    flipped: Mask  # whose second end the viewer is
    rows: Indices  # (paths, 2): rival pairings share one of these, and no two views do
    chance: Floats  # that this is the right one of those

    @property
    def value(self) -> Floats:
        """Return the ranges and the angles (paths, 3)."""
        return np.c_[self.range, self.first_angle, self.second_angle]

    @property
    def var(self) -> Floats:
        """Return their variances."""
        return np.c_[self.range_var, self.first_var, self.second_var]

    def of_views(self, index: Indices) -> ViewPaths:
        """Keep the paths of some views, and number those anew."""
        view, path = paths_of(self.view, index)
        return replace(take(self, path), view=view)


def paths_of(owners: Indices, wanted: Indices) -> tuple[Indices, Indices]:
    """Pair each of the `wanted` with all places where it stands in the rising `owners`."""
    start = np.searchsorted(owners, wanted)
    count = np.searchsorted(owners, wanted, "right") - start
    return np.repeat(np.arange(len(wanted)), count), np.repeat(start, count) + ranks(count)


def view_paths(paths: LinkPaths, link: Indices, from_second: Mask) -> ViewPaths:
    """Return the paths of a view of each `link`, from its first end or from its second."""
    view, source = paths_of(paths.link, link)
    paths = take(paths, source)
    if not (complete := paths.complete).all():
        paths, view, source = take(paths, complete), view[complete], source[complete]
    flipped = from_second[view]

    def oriented(first: Floats, second: Floats) -> tuple[Floats, Floats]:
        return np.where(flipped, second, first), np.where(flipped, first, second)

    rows = np.c_[paths.first_row, paths.second_row]
    return ViewPaths(
        paths.range,
        *oriented(paths.first_angle, paths.second_angle),
        paths.range_var,
        *oriented(paths.first_var, paths.second_var),
        view=view,
        source=source,
        flipped=flipped,
        rows=rows + view[:, None] * (rows.max(initial=0) + 1),
        chance=paths.chance,
    )


@dataclass(frozen=True)
class Views:
    """The links of some nodes, each in the frame of its node. They are ordered by node."""

    node: Indices
    seen: Floats  # (views, 4): the other end, with the link's clock
    covariance: Floats  # (views, 4, 4): how far that may be off; zero on an axis that is known
    links: Indices  # how many the other end has, by which the network has placed it
    paths: ViewPaths

    @property
    def untimed(self) -> Mask:
        """Mark the views whose clock is unknown."""
        return self.covariance[:, CLOCK, CLOCK] > 0

    def select(self, index: Indices) -> Views:
        """Keep some views, in rising order."""
        return replace(take(self, index), paths=self.paths.of_views(index))
