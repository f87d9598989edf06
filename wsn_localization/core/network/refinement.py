"""From the wavefront's rough places to poses about which the solver can linearize.

Gauss-Newton steps over the whole network, under a kernel that narrows, alternate with fresh
searches by each node, given its neighbors. Those free a node that began on the wrong side.
"""

from __future__ import annotations

import numpy as np

from wsn_localization.core.algebra import wrap
from wsn_localization.core.factors.prior import Priors
from wsn_localization.core.model import Floats, Indices
from wsn_localization.core.network.edges import Edges
from wsn_localization.core.network.partial import TrustRegion, partial_gaussians
from wsn_localization.core.network.priors import NodeTerms, pose_terms
from wsn_localization.core.network.robust import placed_gaussians
from wsn_localization.core.network.terms import LinkTerms, by_kind, linearized
from wsn_localization.core.search.modes import find_modes
from wsn_localization.core.search.neighborhood import Neighborhood, Places
from wsn_localization.core.search.wavefront import heeded
from wsn_localization.core.variables.body import (
    HEADING,
    HEIGHT,
    XY,
    has_heading,
    recast,
    variable_of,
)

# A step of the whole network, or the slack (a share of the links' length) of a fresh search.
SCHEDULE: tuple[TrustRegion | float, ...] = (
    TrustRegion(0.3, 0.5),
    0.1,
    TrustRegion(0.1, 0.5),
    TrustRegion(0.05, 0.5),
    0.03,
)


def step_terms(edges: Edges, poses: Floats, step: TrustRegion) -> LinkTerms:
    """Return the links' terms for a Gauss-Newton step from `poses` (nodes, size)."""
    seen = edges.relative(poses)
    turn = seen[:, HEADING] if has_heading(poses) else None
    gaussians = by_kind(
        edges,
        lambda index: placed_gaussians(
            edges.fits, None if turn is None else turn[index], seen[index]
        ),
        lambda index: partial_gaussians(edges.readings, seen[index], step),
    )
    facing = recast(poses)[:, HEADING]
    return linearized(edges, gaussians, facing, facing)


def step_priors(priors: Priors, poses: Floats) -> NodeTerms:
    """Return the nodes' own terms for such a step."""
    facing = recast(poses)[:, HEADING]
    nominal = (facing - wrap(facing)) * (priors.heading_var > 0)
    heading = np.where(priors.loose_anchors, facing, nominal)
    return pose_terms(heeded(priors, poses), variable_of(poses), heading)


def search_again(around: Neighborhood, nodes: Indices, poses: Floats, slack: float) -> Floats:
    """Return the best poses of `nodes`, given their neighbors' `poses` (all nodes, 3)."""
    result, priors, count = poses[nodes], around.priors, len(poses)
    free = ~priors.anchors[nodes] | priors.free[nodes, XY.stop : HEIGHT].any(axis=1)
    wanted = np.flatnonzero(free & (around.has_partial_link(nodes) | priors.loose_anchors[nodes]))
    places = Places.at(poses, np.zeros(count), np.full(count, slack**2), np.zeros(count))
    queries, asked = around.queries(nodes[wanted], np.ones(len(wanted)), places, result[wanted])
    if len(asked):
        link = queries.readings.link
        distance = np.hypot(*(queries.origin - queries.guess[link, XY]).T)
        typical = np.bincount(link, distance) / np.bincount(link)
        queries.origin_var[:] = (slack * typical[link]) ** 2
        result[wanted[asked]] = find_modes(queries).pose[:, 0]
    return result
