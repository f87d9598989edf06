"""Anchors that are not typed in metres. No position is right then."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from wsn_localization.core.algebra import run_starts
from wsn_localization.core.calibration.epochs import Still, as_still
from wsn_localization.core.model import UNKNOWN_CLOCK, Floats, HeadingLog, Network, Paths
from wsn_localization.core.network.estimate import estimate
from wsn_localization.core.network.problem import prepare

WRONG_UNIT = "the anchors' positions and the ranges are not both in metres"
_TYPED = "the anchors' positions seem to be in {}, as the ranges fit them so; type them in metres"
_LOGGED = (
    "the ranges seem to be in {0}s ({1}), as the anchors fit them so; name their column range_{1}, "
    "or have the driver give metres"
)
# What the anchors' coordinates must be multiplied by to fit the ranges.
_UNITS = {
    0.3048: _TYPED.format("feet (ft)"),
    0.0254: _TYPED.format("inches"),
    0.01: _TYPED.format("centimetres (cm)"),
    0.001: _TYPED.format("millimetres (mm)"),
    100.0: _LOGGED.format("centimetre", "cm"),
    1000.0: _LOGGED.format("millimetre", "mm"),
}
_DEGREES = (
    "the anchors' positions seem to be latitude and longitude; type them as [x, y] in metres, east "
    "and north of one of them, or as UTM coordinates"
)


@dataclass(frozen=True)
class UnitModel:
    """A stretch is the distance between two anchors over the shortest way along measured links."""

    stretch: tuple[float, float] = (0.02, 1.15)  # the least that is likely, and the most possible
    sources: int = 8  # anchors that it is taken from
    noise: float = 0.03  # of a range; that hides radios' flaws, and units differ by far more
    window: float = 1.0  # s within which a mobile node's links count as those of one place
    fitting: float = 0.85  # the share of the links that must fit a unit; 3 of 4 do by chance
    beside: float = 1.5  # a factor from it, at which they must not fit better
    degrees: float = 0.02  # the widest span of latitudes or longitudes, which is about 2 km


UNIT = UnitModel()


def _stretch(paths: Paths, network: Network) -> float:
    """Return the median stretch, or NaN if no ranges join two anchors."""
    configs, count = [network.config(name) for name in paths.ids], len(paths.ids)
    anchors = [node for node, config in enumerate(configs) if config.anchor]
    timed = np.array([config.clock != UNKNOWN_CLOCK for config in configs])
    rows = np.flatnonzero((paths.range > 0) & timed[paths.node] & timed[paths.neighbor])
    if len(anchors) < 2 or not len(rows):
        return np.nan
    link = paths.node[rows] * count + paths.neighbor[rows]
    order = np.lexsort((paths.range[rows], link))
    starts = run_starts(link[order])
    rows = rows[order[starts + (np.diff(np.r_[starts, len(rows)]) - 1) // 2]]  # each link's median
    graph = csr_matrix((paths.range[rows], (paths.node[rows], paths.neighbor[rows])), (count,) * 2)
    way = dijkstra(graph, directed=False, indices=anchors[: UNIT.sources])[:, anchors]
    places = np.array([configs[node].anchor for node in anchors])
    apart = np.linalg.norm(places[: UNIT.sources, None] - places, axis=-1)
    joined = np.isfinite(way) & (apart > 0)
    return float(np.median(apart[joined] / way[joined])) if joined.any() else np.nan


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
        accepted = estimate(problem).accepted
    except np.linalg.LinAlgError:
        return 1.0
    return float(np.mean(np.bincount(problem.links.paths.link, accepted) == 0))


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
    stretch, (least, most) = _stretch(paths, network), UNIT.stretch
    # The medians of a node that moves need not be of one place, so its way can seem too short.
    factors = [factor for factor in _UNITS if least < stretch * factor < 2 * most]
    if not factors or (least < stretch < most and not misfit):
        return None
    still = as_still(paths, network, imus, window=UNIT.window)
    if not len(still.paths) or not (stated := _misfit(still, 1.0)):
        return None
    left, best = min((_misfit(still, factor), factor) for factor in factors)
    if left > 1 - UNIT.fitting or 2 * left >= stated:
        return None
    # Anchors that shrink to a point fit any ranges that are alike, as failure values are.
    point = np.ptp(places, axis=0).max() * best < network.noise.range_sd
    if point or (stretch < most and _misfit(still, best * least) <= left):
        return None
    beside = (_misfit(still, best * UNIT.beside**power) for power in (-1, 1))
    return _UNITS[best] if all(left <= other for other in beside) else None
