"""Where a node's surfaces may be: each bounce proposes a wall and a post, and others agree."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wsn_localization.core.algebra import ranks, wrap
from wsn_localization.core.factors.bounce import reflection_points, segments
from wsn_localization.core.model import Floats, Indices, Mask, take
from wsn_localization.core.variables.body import CLOCK, HEADING, XY, planar_var
from wsn_localization.core.variables.frames import as_complex
from wsn_localization.core.variables.surface import SHIFT, SLIDE, TILT, Surfaces
from wsn_localization.core.walls.views import Views


@dataclass(frozen=True)
class ProposalModel:
    """When the proposals of two links are of one surface."""

    gate: float = 3.0  # standard deviations between the two
    shared: float = 0.5  # among walls, the share of a node's bounces whose surface has another
    evidence: float = 8.0  # log odds for that, which one node in a thousand has by chance
    roughness: float = 0.05  # m; of a surface, until its paths tell better


PROPOSAL = ProposalModel()


class _Polar(NamedTuple):
    """Surfaces as their node sees them. A wall's direction is its normal."""

    direction: Floats
    distance: Floats
    direction_var: Floats
    distance_var: Floats


def _polar(views: Views, wanted: Mask) -> tuple[Indices, Floats, list[_Polar]]:
    """Return those of the `wanted` paths that may have bounced once, where, and their proposals."""
    paths, cov = views.paths, views.covariance
    seen, slack, turn_var = (
        views.seen[paths.view],
        planar_var(cov)[paths.view],
        cov[:, HEADING, HEADING],
    )
    line, clock_var = segments(paths, seen), cov[paths.view, CLOCK, CLOCK]
    line_var = line.across_var + slack + clock_var + turn_var[paths.view] * line.reach**2
    fits = (line.across**2 < PROPOSAL.gate**2 * line_var) & (np.abs(line.along) <= line.reach)
    index = np.flatnonzero(wanted & fits & ~line.direct)
    paths, seen, line = take(paths, index), seen[index], take(line, index)
    length_var = paths.range_var + clock_var[index] + slack[index] + 4 * PROPOSAL.roughness**2
    angle_var = (paths.first_var + paths.second_var + turn_var[paths.view]) / 4
    side = np.sign(line.cos_h)
    wall = _Polar(
        direction=np.arctan2(side * line.sin_m, side * line.cos_m),
        distance=side * (line.along + line.half) / 2,
        direction_var=angle_var,
        distance_var=length_var / 4 + line.height**2 * angle_var / 2,
    )
    point = reflection_points(0 * seen[:, XY], seen[:, XY], paths.first_angle, line.length)
    leg = np.hypot(*point.T) + 1e-9
    post = _Polar(
        direction=wrap(paths.first_angle),
        distance=leg,
        direction_var=paths.first_var + PROPOSAL.roughness**2 / leg**2,
        distance_var=(length_var + (2 * leg * line.sin_h * line.cos_h) ** 2 * paths.first_var)
        / (4 * line.cos_h**4),
    )
    return index, point, [wall, post]


def _agreeing(
    node: Indices, view: Indices, reach: Floats, polar: _Polar
) -> tuple[Indices, Indices, Floats]:
    """Return the pairs of a node's proposals that agree, and their density over that by chance.

    By chance, proposals lie anywhere within their `reach`. Sorting spares trying all pairs.
    """
    window = np.minimum(PROPOSAL.gate * np.sqrt(2 * polar.direction_var), 1)
    key = 2 * math.tau * node + polar.direction
    # Each pair is found from its lower direction, and so once more beyond the cut at pi.
    again = np.flatnonzero(polar.direction < window.max(initial=0) - math.pi)
    index, keys = np.r_[np.arange(len(key)), again], np.r_[key, key[again] + math.tau]
    order = np.argsort(keys)
    index, keys, first = index[order], keys[order], np.flatnonzero(order < len(key))
    count = keys.searchsorted(keys[first] + window[index[first]]) - first - 1
    first = np.repeat(first, np.maximum(count, 0))
    one, other = index[first], index[first + 1 + ranks(np.maximum(count, 0))]
    one, other = (side[view[one] != view[other]] for side in (one, other))
    var = [part[one] + part[other] for part in (polar.direction_var, polar.distance_var)]
    squared = wrap(polar.direction[one] - polar.direction[other]) ** 2 / var[0]
    squared += (polar.distance[one] - polar.distance[other]) ** 2 / var[1]
    near = squared < PROPOSAL.gate**2
    ratio = np.exp(-squared / 2) * reach[one] / np.sqrt(var[0] * (var[1] + reach[one] ** 2 * 1e-4))
    one, other = one[near], other[near]
    return np.r_[one, other], np.r_[other, one], np.tile(ratio[near], 2)


def _surfaces(point: Floats, wall: _Polar, post: _Polar, pairs: Indices) -> Surfaces:
    """Return each bounce's wall and post. `pairs` (2, any) are those whose walls agree."""
    found = Surfaces.none(len(point), 2)
    found.pose[..., XY], found.post[:, 1] = point[:, None], True
    found.pose[..., HEADING] = np.c_[wall.direction, post.direction]
    normal = np.c_[np.cos(wall.direction), np.sin(wall.direction)]
    found.pose[:, 0, XY] += normal * (wall.distance - (normal * point).sum(axis=1))[:, None]
    # A wall reaches as far as those. Otherwise a post would take bounces that lie close together.
    one, other = pairs
    along = (as_complex(point[other] - point[one]) / as_complex(normal[one])).imag
    np.minimum.at(found.ends[:, 0, 0], one, along)
    np.maximum.at(found.ends[:, 0, 1], one, along)
    found.covariance[..., SHIFT, SHIFT] = np.c_[wall.distance_var, post.distance_var]
    found.covariance[:, 0, TILT, TILT] = wall.direction_var
    found.covariance[:, 1, SLIDE, SLIDE] = post.direction_var * post.distance**2
    found.roughness[:], found.paths[:] = PROPOSAL.roughness, 1
    return found


def _support(views: Views, index: Indices, polars: list[_Polar]) -> tuple[Floats, Mask, Indices]:
    """Return the density (bounces, 2) of the other links' proposals at each, over that by chance.

    Also marks the proposals that no other outdoes, of those that agree with them, and returns the
    pairs of walls that agree.
    """
    view = views.paths.view[index]
    node, chance = views.node[view], views.paths.chance[index]
    bounces = np.bincount(node, chance)[node] + 1e-9
    length = views.paths.range[index] + views.seen[view, CLOCK]
    reach = np.bincount(node, length * chance)[node] / bounces
    support, leads = np.zeros((len(index), 2)), np.ones((len(index), 2), bool)
    agreeing = [_agreeing(node, view, reach, polar) for polar in polars]
    for kind, (one, other, ratio) in enumerate(agreeing):
        support[:, kind] = np.bincount(one, ratio * chance[other], len(index)) / bounces
        rank = (support[:, kind] * chance).round(6) - 1e-7 * np.arange(len(index)) / len(index)
        leads[one[rank[other] > rank[one]], kind] = False
    return support, leads, np.array(agreeing[0][:2])


def share_surfaces(views: Views) -> Mask:
    """Mark the views of nodes whose bounces agree beyond chance. It is cheap beside a fit."""
    index, _, polars = _polar(views, np.ones(len(views.paths.view), bool))
    support = _support(views, index, polars)[0].mean(axis=1)
    odds = np.log(1 - PROPOSAL.shared + PROPOSAL.shared * support) * views.paths.chance[index]
    nodes = views.node.max(initial=0) + 1
    evidence = np.bincount(views.node[views.paths.view[index]], odds, nodes)
    return evidence[views.node] > PROPOSAL.evidence


def propose(views: Views, wanted: Mask, nodes: int, most: int) -> Surfaces:
    """Return the best surfaces (nodes, up to `most`) on which `wanted` paths agree."""
    index, point, (wall, post) = _polar(views, wanted)
    support, leads, pairs = _support(views, index, [wall, post])
    bounce, kind = np.nonzero(leads & (support > 1))
    node = views.node[views.paths.view[index[bounce]]]
    order = np.lexsort((-support[bounce, kind], node))
    rank = ranks(np.bincount(node, minlength=nodes))
    order, rank = order[rank < most], rank[rank < most]
    chosen = take(_surfaces(point, wall, post, pairs), (bounce[order], kind[order]))
    found = Surfaces.none(nodes, rank.max(initial=-1) + 1)
    for name, column in vars(chosen).items():
        getattr(found, name)[node[order], rank] = column
    return found
