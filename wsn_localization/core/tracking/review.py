"""What finished tracks say of the links that they rest on."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from wsn_localization.core.factors.bounce import reflection_points
from wsn_localization.core.factors.reading import FIRST_ANGLE
from wsn_localization.core.history.logged_repeats import capped
from wsn_localization.core.history.repeats import Frozen
from wsn_localization.core.model import RANGE, Floats, Indices, Mask, take
from wsn_localization.core.network.partial import fitting_readings
from wsn_localization.core.results import FloorPlan, TrackLink, Tracks
from wsn_localization.core.tracking.frozen import FrozenWatch
from wsn_localization.core.tracking.log import Mover
from wsn_localization.core.tracking.neighbors import NeighborBelief
from wsn_localization.core.tracking.routes import WholePaths
from wsn_localization.core.tracking.surfaces import Known, whole_paths
from wsn_localization.core.variables.body import ANY_ANGLE_VAR, HEADING, POSE, POSITION, XY, X
from wsn_localization.core.variables.frames import between
from wsn_localization.core.walls.plan import legs_of, with_surfaces

_NEAR = 0.25  # s within which a track's pose stands for an observation's


def rows_of(name: str, tracks: Tracks) -> slice:
    """Return where a node's track is."""
    ids = tracks.estimates.ids
    count = ids.count(name)
    start = ids.index(name) if count else 0
    return slice(start, start + count)


def _poses_at(
    times: Floats, name: str, tracks: Tracks, fixed: Mapping[str, NeighborBelief]
) -> Floats:
    """Return a node's poses (times, 3); NaN where it has no place, or no heading."""
    if node := fixed.get(name):
        return np.tile(node.known, (len(times), 1))
    found = tracks.estimates
    rows = rows_of(name, tracks)
    if rows.start == rows.stop:
        return np.full((len(times), POSE.size), np.nan)
    known = tracks.time[rows]
    facing = np.where(found.heading_var[rows] < ANY_ANGLE_VAR, found.heading[rows], np.nan)
    x, y, cos, sin = (
        np.interp(times, known, column)
        for column in (*found.position[rows].T, np.cos(facing), np.sin(facing))
    )
    beyond = (times < known[0] - _NEAR) | (times > known[-1] + _NEAR)
    return np.where(beyond[:, None], np.nan, np.c_[x, y, np.arctan2(sin, cos)])


def _fitting(mover: Mover, theirs: Floats, ours: Floats) -> Mask:
    """Mark the readings that fit the poses (observations, 3) of their two ends."""
    readings, count = mover.readings, len(ours)
    measurable = np.isfinite(np.c_[theirs[:, X] + ours[:, X], theirs[:, HEADING], ours[:, HEADING]])
    value = np.where((measurable & measurable[:, :1])[readings.link], readings.value, np.nan)
    kept: Mask = np.where(readings.bounce, np.isfinite(value).all(1), np.isfinite(value).any(1))
    pseudo = readings.pseudo & np.isfinite(value[:, RANGE])
    readings = take(replace(readings, value=value, pseudo=pseudo), kept)
    if kept.any():
        heard = np.unique(readings.link)
        seen = between(np.nan_to_num(theirs[heard]), np.nan_to_num(ours[heard]))
        kept[kept.copy()] = fitting_readings(
            readings.of_links(heard, count), seen, mover.epochs[heard]
        )
    return kept


def _accepted(
    mover: Mover, times: Floats, theirs: Floats, ours: Floats, known: Known
) -> tuple[Indices, Floats]:
    """Return the observation of each path that the track rests on, and its corners (2, 2)."""
    readings, fitting = mover.readings, _fitting(mover, theirs, ours)
    corners, link = np.full((len(fitting), 2, POSITION.size), np.nan), readings.link
    at = np.flatnonzero(fitting & readings.bounce)
    angle, length = (
        readings.value[at, FIRST_ANGLE] + theirs[link[at], HEADING],
        readings.value[at, RANGE],
    )
    corners[at, 0] = reflection_points(theirs[link[at], XY], ours[link[at], XY], angle, length)
    if len(known.post) and readings.bounce.any():
        paths = whole_paths(readings)
        paths = take(paths, np.isfinite((theirs + ours).sum(axis=1))[paths.view])
        log = WholePaths(paths, times)
        if found := log.matches(known, theirs, ours):
            fitting &= ~log.doubted(known, found)[link]
            found = take(found, found.surface[:, 0] >= 0)
            at = paths.source[found.path]
            fitting &= ~readings.rivals_of(at)
            fitting[at], corners[at] = True, np.stack([found.corners.real, found.corners.imag], -1)
    return link[fitting], corners[fitting]


def _links(
    mover: Mover, tracks: Tracks, fixed: Mapping[str, NeighborBelief], known: Known
) -> tuple[list[TrackLink], Floats]:
    """Return a node's links, and the legs of their accepted paths."""
    observations, readings = mover.observations, mover.readings
    times = np.array([observation.stamp for observation in observations])
    names, link = np.unique(
        [observation.neighbor for observation in observations], return_inverse=True
    )
    ours, theirs = _poses_at(times, mover.name, tracks, {}), np.empty((len(times), POSE.size))
    for index, name in enumerate(names.tolist()):
        theirs[link == index] = _poses_at(times[link == index], name, tracks, fixed)

    watch, frozen = FrozenWatch(), dict[str, Frozen]()
    own = rows_of(mover.name, tracks)
    sd = np.sqrt(np.trace(tracks.estimates.covariance[own], axis1=1, axis2=2))
    sd = np.interp(times, tracks.time[own], sd)
    for row in [row for row, observation in enumerate(observations) if observation.repeats]:
        if found := watch.see(observations[row], theirs[row], ours[row], sd[row]):
            frozen[found.neighbor] = max(found, frozen.get(found.neighbor, found))
    stale = np.array([observation.stale for observation in observations])
    paths = np.bincount(readings.link[readings.group_starts], minlength=len(times))
    at, corners = _accepted(mover, times, theirs, ours, known)
    accepted, fresh = np.bincount(at, minlength=len(times)), ~stale[at]
    legs = legs_of(theirs[at[fresh], XY], ours[at[fresh], XY], corners[fresh])
    counts = [
        np.bincount(link, column, len(names)).astype(int).tolist()
        for column in (paths * ~stale, accepted * ~stale, paths * stale)
    ]
    said = {name: found.words(mover.name) for name, found in frozen.items()}
    return [
        TrackLink(mover.name, name, new, accepted, repeated, said.get(name, ""))
        for name, new, accepted, repeated in zip(names.tolist(), *counts, strict=True)
    ], legs


def reviewed(
    tracks: Tracks,
    movers: Sequence[Mover],
    fixed: Mapping[str, NeighborBelief],
    known: Known,
    plan: FloorPlan,
) -> tuple[Tracks, FloorPlan]:
    """Add the links to the tracks, and what they have seen to the fixed nodes' `plan`."""
    found = [_links(mover, tracks, fixed, known) for mover in movers]
    links: dict[frozenset[str], TrackLink] = {}
    for link in (link for own, _ in found for link in own):
        ends = frozenset((link.node, link.neighbor))  # two mobile nodes both list theirs
        links[ends] = max(links.get(ends, link), link, key=lambda link: bool(link.frozen))
    legs = np.concatenate([plan.legs[:0], *(legs for _, legs in found)])
    return replace(tracks, links=tuple(links.values())), with_surfaces(plan, known, legs)


def frozen_links(tracks: Tracks) -> list[str]:
    """Return the warnings of tracks that are `reviewed`."""
    return capped([link.frozen for link in tracks.links if link.frozen])
