"""The last stage among walls, for one node's links or for a whole network's.

Each node finds its own surfaces from its own links, about the poses of the check stage. Its best
surfaces are then further unknowns of the last stage, in its own frame. A link whose paths meet some
gives way to its views, which count half each if both ends have one.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.core.algebra import run_starts, transposed
from wsn_localization.core.factors import bounce
from wsn_localization.core.model import Floats, Indices, Mask, take
from wsn_localization.core.network import stages
from wsn_localization.core.network.terms import LinkTerms, facing_of, in_map
from wsn_localization.core.probes import scatter
from wsn_localization.core.variables.body import (
    CLOCK,
    CLOCKED_POSE,
    HEADING,
    POSE,
    XYH,
    has_heading,
    planar_trace,
    recast,
    recast_matrix,
)
from wsn_localization.core.variables.frames import between, in_first_end, rotation
from wsn_localization.core.walls.matching import unexplained
from wsn_localization.core.walls.terms import AXES, ViewTerms
from wsn_localization.core.walls.views import ViewPaths, Views, paths_of

_REPLACED = 1e-6  # of its weight stays with such a link, which keeps every node's block regular


@dataclass(frozen=True)
class ViewModel:
    """How far a node takes the network's word for where its neighbors are."""

    widening: float = 4.0  # of its variance, as it rests on the same paths, and on a few wrong ones


VIEW = ViewModel()


def _likeliest_clocks(views: Views) -> Floats:
    """Return each view's clock, of those that would put the other end on one of its segments."""
    paths = views.paths
    line = bounce.segments(paths, views.seen[paths.view])
    clock = line.across * line.sin_h / (line.sin_h**2 + 1e-6)
    trial, path = paths_of(paths.view, paths.view)
    seen = views.seen[paths.view[trial]]
    seen[:, CLOCK] = clock[trial]
    density = unexplained(take(paths, path), seen, views.covariance[paths.view[trial]])[0]
    possible = paths.range[path] + clock[trial] > 0
    order = np.lexsort((-np.bincount(trial, np.log(density * possible + 1e-30)), paths.view))
    return clock[order[run_starts(paths.view[order])]]


def views_at(
    state: Floats, ends: Indices, paths: ViewPaths, links: Indices, turning: Mask, untimed: Mask
) -> Views:
    """Return views between rows `ends` (2, views) of a state, from the first to the second.

    Every view has a path. One is `turning` if an end's heading is estimated, and `untimed` if its
    clock is unknown.
    """
    pose, probes = stages.pose(state, stages.CHECK), stages.probes_of(state, stages.CHECK)
    first, second = pose[:, XYH][ends]
    own, moved = probes[ends[0], XYH], probes[ends[1], XYH]
    if has_heading(first):
        moved = rotation(-first[:, HEADING], POSE.size) @ (
            moved - in_first_end(first, second) @ own
        )
        moved[:, HEADING] *= turning[:, None]
    else:
        moved -= own
    cov = recast_matrix(VIEW.widening * scatter(moved), CLOCKED_POSE)
    views = Views(ends[0], recast(between(first, second), CLOCKED_POSE), cov, links, paths)
    if len(index := np.flatnonzero(untimed)):
        views.seen[index, CLOCK] = _likeliest_clocks(views.select(index))
        cov[index, CLOCK, CLOCK] = 2 * planar_trace(cov[index])
    return views


@dataclass(frozen=True)
class MappedLinks:
    """The views that take the place of their links."""

    link: Indices  # among the edges
    ends: Indices  # (2, views): the rows of the node whose surfaces these are, and of the other end
    terms: ViewTerms

    @classmethod
    def of(cls, link: Indices, ends: Indices, terms: ViewTerms) -> MappedLinks:
        """Keep the views that say anything."""
        return cls(link[terms.used], ends[:, terms.used], take(terms, terms.used))

    @property
    def share(self) -> Floats:
        """Return for how much of its link each view stands."""
        return 1 / np.bincount(self.link)[self.link]

    def others(self, links: LinkTerms) -> LinkTerms:
        """Return the terms of the links without those that have given way."""
        weight = links.weight.copy()
        weight[self.link] *= _REPLACED
        return replace(links, weight=weight)

    def blocks(self, state: Floats) -> tuple[Floats, Floats]:
        """Return each view's normal equations, with the right-hand sides of the last stage.

        Their unknowns are the rows of its node's state, those of the other end, and the surfaces.
        """
        size, terms, share = state.shape[1], self.terms, self.share[:, None, None]
        body = min(size, POSE.size)
        seen = np.zeros((len(share), size))
        seen[:, :body] = terms.seen[:, :body]
        offset, jacobian, to_map = in_map(
            self.ends[0], self.ends[1], seen, *facing_of(state, stages.FINAL)
        )
        back = np.broadcast_to(transposed(to_map), (len(seen), size, size))[:, :body]
        change = np.zeros((len(seen), POSE.size + AXES, 2 * size + AXES))
        change[:, :body, :size], change[:, :body, size : 2 * size] = -back @ jacobian, back
        change[:, POSE.size :, 2 * size :] = np.eye(AXES)
        gradient = terms.gradient * np.sqrt(share)
        gradient[..., :1] = (
            terms.gradient[..., :1] - terms.information[..., :body] @ back @ offset[..., None]
        )
        gradient[..., :1] *= share
        return transposed(change) @ (share * terms.information) @ change, -transposed(
            change
        ) @ gradient
