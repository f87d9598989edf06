"""How a filter comes to know surfaces.

It keeps a few observations of each fixed neighbor, from places apart. Those are views like a fixed
node's, so the same fit finds their surfaces. A new one then gets a place in the filter's state.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wsn_localization.core.algebra import outer, run_starts
from wsn_localization.core.model import Mask, stacked, take
from wsn_localization.core.network.mapped import VIEW
from wsn_localization.core.tracking.bank import Bank, elsewhere
from wsn_localization.core.tracking.neighbors import NeighborBelief
from wsn_localization.core.tracking.surfaces import LEARNING, Kept, Known, Surroundings, as_seen
from wsn_localization.core.variables.body import distance
from wsn_localization.core.variables.frames import between, compose
from wsn_localization.core.variables.surface import WALL, Surfaces, in_the_map
from wsn_localization.core.walls.fit import MOST_SURFACES, fit_maps
from wsn_localization.core.walls.relocation import RELOCATION
from wsn_localization.core.walls.routes import routed
from wsn_localization.core.walls.views import ViewPaths, Views

_NEIGHBORS = 16  # whose observations are kept, the last heard; bounds the memory


class _Fitted(NamedTuple):
    """What some observations show."""

    new: Surfaces  # those that give lone paths a route, as the neighbor sees them
    kept: tuple[Kept, ...]  # in which those paths are no longer lone
    deciding: bool  # so many paths have a route that the node cannot be somewhere else


def _fitted(kept: tuple[Kept, ...]) -> _Fitted:
    paths = stacked([each.paths for each in kept], "view")
    paths = replace(paths, rows=paths.rows + paths.view[:, None] * (paths.rows.max() + 1))
    seen, cov = (np.array([each[i] for each in kept]) for i in (2, 3))
    links = np.full(len(kept), RELOCATION.most_links + 1)  # as the filter has placed them
    views = Views(np.zeros(len(kept), int), seen, cov, links, paths)
    maps = fit_maps(views, LEARNING.against_posts)
    if not len(maps.views):
        return _Fitted(Surfaces.none(0), kept, deciding=False)
    matches = routed(paths.of_views(maps.views), maps.seen, maps.surfaces, 0 * maps.views).matches
    path, surface = np.flatnonzero(np.isin(paths.view, maps.views))[matches.path], matches.surface
    lone, once = np.concatenate([each.lone for each in kept]), (surface >= 0).sum(axis=1) == 1
    news, known = (
        np.bincount(surface[once & (lone[path] == kind), 0], None, maps.surfaces.post.shape[1])
        for kind in (True, False)
    )
    fresh = (news >= LEARNING.news) & (news > known)
    lone[path[np.r_[fresh, False][surface].any(axis=1)]] = False
    marks = np.split(lone, run_starts(paths.view)[1:])
    return _Fitted(
        new=take(take(maps.surfaces, 0), fresh),
        kept=tuple(each._replace(lone=mark) for each, mark in zip(kept, marks, strict=True)),
        deciding=bool(len(path) >= LEARNING.deciding * paths.chance.sum()),
    )


def _challenged(
    bank: Bank, neighbor: NeighborBelief, kept: tuple[Kept, ...], time: float
) -> tuple[Bank, _Fitted] | None:
    """Fit the same drive as if it ended at a rival's place. One whose fit decides goes first."""
    for rival in np.flatnonzero(elsewhere(bank))[: LEARNING.challengers].tolist():
        ahead = bank.pick(np.r_[rival, np.delete(np.arange(len(bank.born)), rival)])
        end, cov = as_seen(ahead, neighbor)
        places = (compose(end, between(kept[-1].seen, each.seen)) for each in kept)
        found = _fitted(
            tuple(k._replace(seen=x, covariance=cov) for k, x in zip(kept, places, strict=True))
        )
        if found.deciding:
            ahead.log_weight[0], ahead.born[0] = bank.log_weight[0], time
            return ahead, found
    return None


def _with_surfaces(
    around: Surroundings, bank: Bank, new: Surfaces, time: float
) -> tuple[Surroundings, Bank]:
    """Give surfaces their places. Those that have been unused the longest make room."""
    count, rank = len(new.post), np.argsort(np.argsort(-around.known.met, kind="stable"))
    around, size = around.without(rank >= MOST_SURFACES - count), bank.mean.shape[1]
    place = np.array([*around.spare, *range(size, size + WALL.size * count, WALL.size)][:count])
    added = Known.of(new, around.found + np.arange(count), place, time)
    slots = added.slots
    bank = bank.resized(max(size, slots.max() + 1)).renewed(slots.ravel().tolist())
    # The paths that showed them have placed the node too, so they count only in part.
    cov = VIEW.widening * new.covariance / outer(added.unit)
    bank.covariance[:, slots[..., None], slots[:, None]] = cov
    known, spare = stacked([around.known, added]), around.spare[count:]
    return around._replace(known=known, spare=spare, found=around.found + count), bank


def learned(
    around: Surroundings,
    bank: Bank,
    name: str,
    neighbor: NeighborBelief,
    paths: ViewPaths,
    lone: Mask,
    time: float,
    decided: bool,
) -> tuple[Surroundings, Bank]:
    """Keep an observation if the node has moved on, and look for surfaces if it is time to."""
    kept, (seen, cov) = around.kept.get(name, ()), as_seen(bank, neighbor)
    if kept and distance(seen - kept[-1].seen) < LEARNING.spacing:
        return around, bank
    kept = (*kept, Kept(paths, lone, seen, cov))[-LEARNING.kept :]
    others = [item for item in around.kept.items() if item[0] != name][1 - _NEIGHBORS :]
    # The first surfaces decide between rivals, so while there are any, each observation is tried.
    contested = not len(around.known.post) and elsewhere(bank).any()
    if sum(k.lone.any() and (contested or not k.fitted) for k in kept) >= LEARNING.news:
        found = _fitted(kept)
        if contested and not found.deciding and (better := _challenged(bank, neighbor, kept, time)):
            (bank, found), others = better, []
        if len(found.new.post) and (decided or found.deciding):
            new = in_the_map(take(found.new, None), neighbor.mean[None], neighbor.covariance[None])
            (around, bank), kept = _with_surfaces(around, bank, new, time), found.kept
        kept = tuple(each._replace(fitted=True) for each in kept)
    return around._replace(kept=dict([*others, (name, kept)])), bank
