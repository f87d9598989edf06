"""Anchors that are not typed in metres. No position is right then."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from wsn_localization.core.algebra import run_starts
from wsn_localization.core.calibration.epochs import Still, as_still
from wsn_localization.core.model import (
    SYNCHRONIZED,
    TDOA,
    Floats,
    HeadingLog,
    Network,
    Paths,
    take,
)
from wsn_localization.core.network.estimate import estimate
from wsn_localization.core.network.problem import prepare
from wsn_localization.core.variables.body import X, distance

WRONG_UNIT = "the anchors' positions and the ranges are not both in metres"
# What the anchors' coordinates must be multiplied by to fit the ranges.
_TYPED = {
    0.3048: "feet (ft)",
    0.0254: "inches",
    0.01: "centimetres (cm)",
    0.001: "millimetres (mm)",
}
_LOGGED = {
    100.0: "the ranges seem to be in centimetres (cm); name their column range_cm, or send metres",
    1000.0: "the ranges seem to be in millimetres (mm), or the anchors' positions in kilometres; "
    "name the column range_mm, or use metres",
}
_DEGREES = (
    "the anchors' positions seem to be latitude and longitude; type them as [x, y] in metres, east "
    "and north of one of them, or as UTM coordinates"
)


@dataclass(frozen=True)
class UnitModel:
    """A stretch is the distance between two anchors over the shortest way along measured links."""

    stretch: tuple[float, float] = (0.02, 1.15)  # the least that is likely, and the most possible
    misplaced: float = 10.0  # a stretch that a wrong anchor or false ranges can give too
    usual: float = 0.7  # stretch, as for nodes among the anchors
    speed: float = 2.0  # m/s at which a mobile node may go from one range to the next
    sources: int = 8  # anchors that it is taken from
    noise: float = 0.03  # of a range; that hides radios' flaws, and units differ by far more
    window: float = 1.0  # s within which a mobile node's links count as those of one place
    fitting: float = 0.85  # the share of the links that must fit a unit; 3 of 4 do by chance
    beside: float = 1.5  # a factor from it, at which they must not fit better
    detour: float = 3.0  # m that obstacles and noise may add to a time difference
    degrees: float = 0.02  # the widest span of latitudes or longitudes, which is about 2 km
    tracked: float = 0.75  # share of the paths; where fewer fit the tracks, a unit is looked for


UNIT = UnitModel()


def _by_fixed_links(paths: Paths, places: Floats) -> Floats:
    """Return the stretches of the shortest ways over each link's median range."""
    anchors, count = np.flatnonzero(np.isfinite(places[:, X])), len(places)
    if not len(paths) or len(anchors) < 2:
        return np.zeros(0)
    link = paths.node * count + paths.neighbor
    order = np.lexsort((paths.range, link))
    starts = run_starts(link[order])
    paths = take(paths, order[starts + (np.diff(np.r_[starts, len(link)]) - 1) // 2])
    graph = csr_matrix((paths.range, (paths.node, paths.neighbor)), (count, count))
    way = dijkstra(graph, directed=False, indices=anchors[: UNIT.sources])[:, anchors]
    apart = np.linalg.norm(places[anchors[: UNIT.sources], None] - places[anchors], axis=-1)
    return (apart / way).ravel()


def _by_mobile_nodes(paths: Paths, places: Floats) -> Floats:
    """Return the stretches over a mobile node's successive ranges, and its way between them."""
    to_anchor = np.isfinite(places[paths.neighbor, X])
    node = np.where(to_anchor, paths.node, paths.neighbor)
    place = places[np.where(to_anchor, paths.neighbor, paths.node)]
    order = np.lexsort((paths.time, node))
    length, pause = paths.range[order], np.diff(paths.time[order])
    apart = np.linalg.norm(np.diff(place[order], axis=0), axis=-1)
    return (apart / (length[1:] + length[:-1] + UNIT.speed * pause))[np.diff(node[order]) == 0]


def _stretches(paths: Paths, network: Network) -> Floats:
    """Return the stretches between anchors that ranges join."""
    configs = [network.config(name) for name in paths.ids]
    places = np.array([config.anchor or (np.nan, np.nan) for config in configs], float)
    untimed, mobile = np.array([(c.clock != SYNCHRONIZED, c.mobile) for c in configs]).T
    ranged = (paths.range > 0) & ~(untimed[paths.node] | untimed[paths.neighbor])
    moving = mobile[paths.node] | mobile[paths.neighbor]
    found = np.r_[
        _by_fixed_links(take(paths, ranged & ~moving), places),
        _by_mobile_nodes(take(paths, ranged & moving), places),
    ]
    return found[found > 0]


def _impossible_differences(paths: Paths, network: Network) -> str | None:
    """Say so if in most epochs two pseudoranges differ by more than their anchors are apart."""
    configs = [network.config(name) for name in paths.ids]
    places = np.array([config.anchor or (np.nan, np.nan) for config in configs], float)
    tdoa = np.array([config.clock == TDOA for config in configs])
    node, other = np.where(
        tdoa[paths.node], [paths.node, paths.neighbor], [paths.neighbor, paths.node]
    )
    rows = np.flatnonzero(tdoa[node] & np.isfinite(places[other, X] + paths.range))
    rows = rows[np.lexsort((paths.range[rows], paths.time[rows], node[rows]))]
    starts = np.union1d(run_starts(node[rows]), run_starts(paths.time[rows]))
    first, last = rows[starts], rows[np.r_[starts[1:], len(rows)][: len(starts)] - 1]
    first, last = first[other[first] != other[last]], last[other[first] != other[last]]
    difference = paths.range[last] - paths.range[first]
    apart = distance(places[other[last]] - places[other[first]])
    if not len(first) or np.median(difference - apart) < UNIT.detour:
        return None
    return (
        f"time differences are {np.median(difference / (apart + 1e-9)):,.1f} times as long as "
        "their anchors are apart, which cannot be; check their unit (tdoa_m or tdoa_ns), that of "
        "the anchors, and that the anchors share one clock"
    )


def _in_degrees(places: Floats, ranges: Floats) -> bool:
    span, (least, most) = np.ptp(places, axis=0).max(), np.sort(np.abs(places).max(axis=0))
    on_earth = 0 < span < UNIT.degrees and least <= 90 and 1 < most <= 360
    ranges = ranges[ranges > 0]
    return bool(on_earth and (not len(ranges) or np.median(ranges) * UNIT.stretch[0] > span))


def _misfit(still: Still, factor: float) -> float:
    """Return the share of the links that have no path that fits, with the anchors multiplied."""
    nodes = {
        name: replace(c, anchor=(c.anchor[0] * factor, c.anchor[1] * factor)) if c.anchor else c
        for name, c in still.network.nodes.items()
    }
    paths = still.paths
    sd = np.fmax(UNIT.noise * paths.range, np.maximum(paths.range_sd, still.network.noise.range_sd))
    problem = prepare(replace(paths, range_sd=sd), replace(still.network, nodes=nodes))
    try:
        accepted = estimate(problem, searching=False).accepted
    except np.linalg.LinAlgError:
        return 1.0
    return float(np.mean(np.bincount(problem.links.paths.link, accepted) == 0))


def _fitting_factor(still: Still, stretch: float, span: float) -> float | None:
    """Return the factor of a unit in which the links fit, and clearly better than in metres."""
    least, most = UNIT.stretch
    # Anchors that shrink to a point fit any ranges that are alike, as failure values are.
    factors = [f for f in (*_TYPED, *_LOGGED) if f * span > still.network.noise.range_sd]
    factors = [factor for factor in factors if least < stretch * factor < most]
    if not (factors and len(still.paths) and (stated := _misfit(still, 1.0))):
        return None
    left, best = min((_misfit(still, factor), factor) for factor in factors)
    if left > 1 - UNIT.fitting or 2 * left >= stated:
        return None
    if stretch < most and _misfit(still, best * least) <= left:
        return None
    beside = (_misfit(still, best * UNIT.beside**power) for power in (-1, 1))
    return best if all(left <= other for other in beside) else None


@np.errstate(all="ignore")  # trials on wild data may overflow, and then lose
def wrong_unit(
    paths: Paths, network: Network, imus: Mapping[str, HeadingLog], misfit: bool
) -> str | None:
    """Name the unit that the anchors seem to be in, if it is no metre.

    Units are tried only if the ranges cannot span the anchors, or the caller has seen a `misfit`.
    """
    places = np.array([config.anchor for config in network.nodes.values() if config.anchor])
    if len(places) < 2 or not len(paths):
        return None
    if _in_degrees(places, paths.range):
        return _DEGREES
    if impossible := _impossible_differences(paths, network):
        return impossible
    if not len(stretches := _stretches(paths, network)):
        return None
    (low, stretch), (least, most) = np.quantile(stretches, [0.25, 0.5]), UNIT.stretch
    if least < stretch < most and not misfit:
        return None
    still = as_still(paths, network, imus, window=UNIT.window)
    if factor := _fitting_factor(still, stretch, np.ptp(places, axis=0).max()):
        return _LOGGED.get(factor) or (
            f"the anchors' positions seem to be in {_TYPED[factor]}, as the ranges fit them so; "
            "type them in metres"
        )
    if low < most:
        return None
    # Some other flaw keeps the links from fitting, but nearly all are too short in any case.
    nearest = min(_TYPED, key=lambda factor: abs(np.log(factor * stretch / UNIT.usual)))
    if low < UNIT.misplaced and not (
        len(still.paths) and 2 * _misfit(still, nearest) < _misfit(still, 1.0)
    ):
        return None
    return (
        f"the anchors are about {stretch:,.0f} times as far apart as the ranges allow; if their "
        f"positions are in {_TYPED[nearest]}, type them in metres"
    )
