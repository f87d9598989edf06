"""Each node's shortest ways to its nearest anchors, found as distance-vector routing finds them.

A node that hears no anchor takes such a way for a rough link to one: its length for a range or,
where the links have none, its mean direction for a bearing.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from wsn_localization.core.algebra import ranks, run_starts, transposed
from wsn_localization.core.factors.reading import FIRST_ANGLE
from wsn_localization.core.model import RANGE, Floats, Indices, Mask
from wsn_localization.core.variables.body import X


@dataclass(frozen=True)
class FloodModel:
    """What a way over several links says of the straight line."""

    anchors: int = 5  # that a node keeps
    most_hops: int = 64  # ends the count to infinity after an anchor has gone
    straightness: float = 0.93  # the distance, over the way's length
    length_sd: float = 0.08  # as a share of that length
    detours: float = 0.25  # the chance that the way is much longer, as around a corner
    in_line: float = 0.02  # the anchors' width over their length, below which they are
    direction_sd: float = 0.25  # rad; by about so much a way bends
    blind_cost: float = 1e7  # m, of a link with no range: more than any way that has ranges


FLOOD = FloodModel()
# The columns of an entry. The direction sums the links' unit vectors; it is 0 if one has none.
ANCHOR, COST, HOPS, DIRECTION = slice(0, 2), 2, 3, slice(4, 6)
NO_ENTRY = -1  # in the column of hops
COLUMNS = 6


def no_entries(nodes: int) -> Floats:
    """Return the tables (nodes, anchors, columns) of nodes that have heard of no anchor."""
    table = np.zeros((nodes, FLOOD.anchors, COLUMNS))
    table[..., HOPS] = NO_ENTRY
    return table


def anchor_entries(anchor: Floats) -> Floats:
    """Return the tables that nodes begin with. An anchor lists itself, and passes on no other."""
    table, anchors = no_entries(len(anchor)), np.isfinite(anchor[:, X])
    table[anchors, 0, ANCHOR], table[anchors, 0, HOPS] = anchor[anchors], 0
    return table


def relay(
    own: Indices, heard: Floats, length: Floats, direction: Floats, anchor: Floats
) -> tuple[Floats, Indices]:
    """Return the nodes' new tables, and for each entry the link that it came over, or -1.

    Node `own` (links,) hears the table `heard` over a link of this `length`, which points at it in
    `direction`. Either may be NaN. `anchor` is (nodes, 2).
    """
    carries: Mask = np.isfinite(length) | np.isfinite(direction)
    hops = heard[..., HOPS]
    link, slot = np.nonzero(
        (carries & np.isnan(anchor[own, X]))[:, None] & (hops >= 0) & (hops < FLOOD.most_hops)
    )
    offers = heard[link, slot]
    aimed = np.isfinite(direction[link]) & ((offers[:, HOPS] == 0) | offers[:, DIRECTION].any(1))
    step = np.c_[np.cos(direction[link]), np.sin(direction[link])]
    offers[:, DIRECTION] = np.where(aimed[:, None], offers[:, DIRECTION] + step, 0)
    offers[:, COST] += np.nan_to_num(length[link], nan=FLOOD.blind_cost) + 1e-6
    offers[:, HOPS] += 1

    node, (x, y), cost = own[link], offers[:, ANCHOR].T, offers[:, COST]
    order = np.lexsort((cost, y, x, node))
    keys = np.c_[node, x, y][order]
    best = order[np.r_[True, (keys[1:] != keys[:-1]).any(axis=1)][: len(order)]]
    best = best[np.lexsort((cost[best], node[best]))]
    rank = ranks(np.diff(np.r_[run_starts(node[best]), len(best)]))
    best, rank = best[rank < FLOOD.anchors], rank[rank < FLOOD.anchors]
    table, via = anchor_entries(anchor), np.full((len(anchor), FLOOD.anchors), -1)
    table[node[best], rank], via[node[best], rank] = offers[best], link[best]
    return table, via


def _off_a_line(table: Floats) -> Mask:
    """Mark the nodes whose anchors are not in line. Else their ranges could tell no side."""
    known = (table[..., HOPS] >= 0)[..., None]
    offsets = (table[..., ANCHOR] - table[:, :1, ANCHOR]) * known
    narrow, wide = np.linalg.eigvalsh(transposed(offsets) @ offsets).T
    return narrow > FLOOD.in_line**2 * wide


def rough_links(table: Floats, via: Indices, links: int) -> tuple[Floats, Floats, Floats]:
    """Return, for each link, the nearest far anchor behind it and a reading of the way there.

    These are its position (links, 2), and a value and a variance (links, 3) as in `Readings`, all
    NaN where there is none. Shortest ways that begin with different links share no node, so with
    one for each link, no node that the network hinges on can pass for several.
    """
    far = (via >= 0) & (table[..., HOPS] > 1)
    far &= _off_a_line(table)[:, None] | table[..., DIRECTION].any(axis=-1)
    link, first = np.unique(via[far], return_index=True)
    entry = table[far][first]
    origin, value = np.full((links, 2), np.nan), np.full((links, 3), np.nan)
    var = np.full((links, 3), FLOOD.direction_sd**2)
    ranged, (x, y) = entry[:, COST] < FLOOD.blind_cost, entry[:, DIRECTION].T
    origin[link] = entry[:, ANCHOR]
    value[link, RANGE] = np.where(ranged, FLOOD.straightness * entry[:, COST], np.nan)
    value[link, FIRST_ANGLE] = np.where(entry[:, DIRECTION].any(axis=1), np.arctan2(y, x), np.nan)
    var[link, RANGE] = np.where(ranged, FLOOD.length_sd * entry[:, COST] + 1e-3, 1) ** 2
    return origin, value, var
