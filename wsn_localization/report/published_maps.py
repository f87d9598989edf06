"""The maps that live nodes have published, in the form of those that `solve` finds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from wsn_localization.core.links.pairing import Links
from wsn_localization.core.model import Mask, stacked, take
from wsn_localization.core.network import outcome
from wsn_localization.core.results import Estimates
from wsn_localization.core.tracking.surfaces import Known
from wsn_localization.core.variables.body import CLOCKED_POSE, HEADING, XYH, recast, recast_matrix
from wsn_localization.core.variables.frames import compose
from wsn_localization.core.variables.surface import Surfaces
from wsn_localization.core.walls.fit import MOST_SURFACES, padded
from wsn_localization.core.walls.routes import routed
from wsn_localization.core.walls.views import view_paths
from wsn_localization.node.protocol.walls import LocalMap


def fixed_bounces(
    estimates: Estimates, links: Links, maps: Mapping[str, LocalMap], accepted: Mask
) -> outcome.Bounces | None:
    """Give paths their routes by the fixed nodes' maps. Their angles are in the map frame."""
    ids, whole = estimates.ids, np.unique(links.paths.link[links.paths.complete]).tolist()
    pairs = [(ids[links.first[link]], ids[links.second[link]]) for link in whole]
    link_of = {pair: (link, False) for link, pair in zip(whole, pairs, strict=True)}
    link_of |= {pair[::-1]: (link, True) for link, pair in zip(whole, pairs, strict=True)}
    placed = np.flatnonzero(np.isfinite(estimates.heading)).tolist()
    rows = [row for row in placed if ids[row] in maps and maps[ids[row]].neighbors]
    own = [maps[ids[row]] for row in rows]
    views = [
        (group, *link_of[given.node, name], seen)
        for group, given in enumerate(own)
        for name, seen in zip(given.neighbors, given.seen, strict=True)
        if (given.node, name) in link_of
    ]
    if not views:
        return None
    group, link, flipped, seen = map(np.array, zip(*views, strict=True))
    # Each map is turned to the map frame's axes, in which no turn is left between two ends.
    turns = np.zeros((len(own), CLOCKED_POSE.size))
    turns[:, HEADING] = estimates.heading[rows] - [given.heading for given in own]
    seen = compose(turns[group], seen)
    seen[:, HEADING] = 0
    surfaces = stacked([padded(take(given.surfaces, None), MOST_SURFACES) for given in own])
    surfaces = surfaces.placed(turns[:, None, XYH])
    routes = routed(view_paths(links.paths, link, flipped), seen, surfaces, group)
    pose, cov = recast(estimates.position[rows]), recast_matrix(estimates.covariance[rows])
    return outcome.bounces(routes, surfaces, pose, cov, accepted)


def tracked_surfaces(maps: Mapping[str, LocalMap]) -> Known:
    """Return the surfaces that tracked nodes know, as ones that may have been met at any time."""
    found = stacked([Surfaces.none(0), *(m.surfaces for m in maps.values() if not m.neighbors)])
    known = Known.of(found, np.arange(len(found.post)), 0 * found.paths, -np.inf)
    return replace(known, met=-known.born)
