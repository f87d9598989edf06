"""The routes of a whole log's paths, by the surfaces that the filters knew at about their time."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.core.model import Floats, Mask, stacked, take
from wsn_localization.core.tracking.settings import SMOOTHER
from wsn_localization.core.tracking.state import State
from wsn_localization.core.tracking.surfaces import LEARNING, NO_SURFACES, Known
from wsn_localization.core.variables.body import CLOCKED_POSE, POSE, recast
from wsn_localization.core.walls.fit import MOST_SURFACES
from wsn_localization.core.walls.matching import BODY, Matches, Sightings, independent, matched
from wsn_localization.core.walls.views import ViewPaths, paths_of

_TOGETHER = 64  # observations that are matched with the same surfaces


class Atlas:
    """Every surface that one filter has known, as it last had it."""

    def __init__(self) -> None:
        """Start with none."""
        self._gone: list[Known] = []
        self._last = State()

    def see(self, state: State) -> None:
        """Take the filter's next state."""
        before = self._last.around.known
        if (
            len(before.number)
            and (gone := ~np.isin(before.number, state.around.known.number)).any()
        ):
            self._gone.append(take(self._last.surfaces, gone))
        self._last = state

    @property
    def surfaces(self) -> Known:
        """Return them all."""
        return stacked([*self._gone, self._last.surfaces])


def every_surface(atlases: Iterable[Atlas]) -> Known:
    """Return the surfaces of several filters."""
    return stacked([NO_SURFACES, *(atlas.surfaces for atlas in atlases)])


@dataclass(frozen=True)
class WholePaths:
    """Observations of fixed neighbors, one array element each, and their whole paths."""

    paths: ViewPaths  # whose views these are
    time: Floats

    def matches(
        self, known: Known, first: Floats, second: Floats, slack: float = 0.0
    ) -> Matches | None:
        """Match the paths between poses (observations, 3), which may be `slack` m off.

        A match's surfaces are numbered among all that are `known`.
        """
        off = POSE.filled(max(slack, SMOOTHER.off[0]), SMOOTHER.off[1])
        parts, views = [], np.unique(self.paths.view)
        order = views[np.argsort(self.time[views], kind="stable")]
        for start in range(0, len(order) * bool(len(known.post)), _TOGETHER):
            index = np.sort(order[start : start + _TOGETHER])
            time = self.time[index]
            away = np.maximum(known.born - time.max(), time.min() - known.met)
            near = np.argsort(away, kind="stable")[: 2 * MOST_SURFACES]
            if not len(near := near[away[near] < LEARNING.doubt]):
                continue
            surfaces, group = take(take(known, near), None), np.zeros(len(index), int)
            doubt = np.diag(recast(off, CLOCKED_POSE) ** 2) + np.zeros((len(index), BODY, BODY))
            joint = independent(doubt, surfaces.covariance[group])
            paths, ends = self.paths.of_views(index), recast(second[index], CLOCKED_POSE)
            found = matched(Sightings(paths, first[index], ends, surfaces, group, joint))[1]
            path = paths_of(self.paths.view, index)[1][found.path]
            surface = np.where(found.surface < 0, -1, near[found.surface])
            parts.append(replace(found, path=path, view=index[found.view], surface=surface))
        return stacked(parts) if parts else None

    def doubted(self, known: Known, matches: Matches) -> Mask:
        """Mark the observations that a filter `doubts`, as their few paths have no route."""
        count = len(self.time)
        met = np.sort(
            self.time[matches.view[(~known.post[matches.surface] & (matches.surface >= 0))[:, 0]]]
        )
        near = met.searchsorted(self.time + LEARNING.doubt) > met.searchsorted(
            self.time - LEARNING.doubt
        )
        paths = np.bincount(self.paths.view, self.paths.chance, count)
        few = (paths > 0) & (paths < LEARNING.telling - 0.5)
        return near & few & (np.bincount(matches.view, minlength=count) == 0)
