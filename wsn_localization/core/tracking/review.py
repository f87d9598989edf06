"""What finished tracks say of the links that they rest on."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from wsn_localization.core.antennas import mounts
from wsn_localization.core.factors.bounce import reflection_points
from wsn_localization.core.factors.reading import FIRST_ANGLE
from wsn_localization.core.history.logged_repeats import capped
from wsn_localization.core.history.repeats import Frozen
from wsn_localization.core.model import RANGE, Floats, Indices, Mask, Network, take
from wsn_localization.core.network.partial import fitting_readings
from wsn_localization.core.results import FloorPlan, TrackLink, Tracks
from wsn_localization.core.tracking.frozen import FrozenWatch
from wsn_localization.core.tracking.log import Mover
from wsn_localization.core.tracking.neighbors import NeighborBelief
from wsn_localization.core.tracking.routes import WholePaths
from wsn_localization.core.tracking.stated_height import CHANGE, HeightWatch
from wsn_localization.core.tracking.surfaces import Known, whole_paths
from wsn_localization.core.variables.body import ANY_ANGLE_VAR, HEADING, POSE, POSITION, XY, X
from wsn_localization.core.variables.frames import as_complex, between
from wsn_localization.core.walls.plan import legs_of, with_surfaces

_NEAR = 0.25  # s within which a track's pose stands for an observation's
_Poses = Callable[[Floats, str], Floats]  # of an antenna at some times


def rows_of(name: str, tracks: Tracks) -> slice:
    """Return where a node's track is."""
    ids = tracks.estimates.ids
    count = ids.count(name)
    start = ids.index(name) if count else 0
    return slice(start, start + count)


def antenna_poses(times: Floats, name: str, mount: complex, tracks: Tracks) -> Floats:
    """Return the poses (times, 3) of a node's antenna; NaN where it has no place, or no heading."""
    found = tracks.estimates
    rows = rows_of(name, tracks)
    if rows.start == rows.stop:
        return np.full((len(times), POSE.size), np.nan)
    known = tracks.time[rows]
    facing = np.where(found.heading_var[rows] < ANY_ANGLE_VAR, found.heading[rows], np.nan)
    place = as_complex(found.position[rows]) + np.nan_to_num(mount * np.exp(1j * facing))
    x, y, cos, sin = (
        np.interp(times, known, column)
        for column in (place.real, place.imag, np.cos(facing), np.sin(facing))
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
    mover: Mover, tracks: Tracks, poses_at: _Poses, known: Known
) -> tuple[list[TrackLink], Floats]:
    """Return a node's links, and the legs of their accepted paths."""
    observations, readings = mover.observations, mover.readings
    times = np.array([observation.stamp for observation in observations])
    names = sorted({observation.link for observation in observations})
    number = {ends: index for index, ends in enumerate(names)}
    link = np.array([number[observation.link] for observation in observations])
    theirs, ours = np.empty((2, len(times), POSE.size))
    for index, ends in enumerate(names):
        theirs[link == index], ours[link == index] = (
            poses_at(times[link == index], e) for e in ends
        )

    watches, frozen = defaultdict[str, FrozenWatch](FrozenWatch), dict[tuple[str, str], Frozen]()
    own = rows_of(mover.name, tracks)
    sd = np.sqrt(np.trace(tracks.estimates.covariance[own], axis1=1, axis2=2))
    sd = np.interp(times, tracks.time[own], sd)
    for row in [row for row, observation in enumerate(observations) if observation.repeats]:
        each = observations[row]
        if found := watches[each.antenna].see(each, theirs[row], ours[row], sd[row]):
            frozen[each.link] = max(found, frozen.get(each.link, found))
    stale = np.array([observation.stale for observation in observations])
    paths = np.bincount(readings.link[readings.group_starts], minlength=len(times))
    at, corners = _accepted(mover, times, theirs, ours, known)
    accepted, fresh = np.bincount(at, minlength=len(times)), ~stale[at]
    legs = legs_of(theirs[at[fresh], XY], ours[at[fresh], XY], corners[fresh])
    counts = [
        np.bincount(link, column, len(names)).astype(int).tolist()
        for column in (paths * ~stale, accepted * ~stale, paths * stale)
    ]
    said = {ends: found.words(ends[1]) for ends, found in frozen.items()}
    return [
        TrackLink(ends[1], ends[0], new, accepted, repeated, said.get(ends, ""))
        for ends, new, accepted, repeated in zip(names, *counts, strict=True)
    ], legs


def reviewed(
    tracks: Tracks,
    movers: Sequence[Mover],
    fixed: Mapping[str, NeighborBelief],
    known: Known,
    plan: FloorPlan,
) -> tuple[Tracks, FloorPlan]:
    """Add the links to the tracks, and what they have seen to the fixed nodes' `plan`."""
    mobile = {a: (m.name, at) for m in movers for a, at in mounts(m.name, m.config).items()}

    def poses_at(times: Floats, antenna: str) -> Floats:
        if radio := fixed.get(antenna):
            return np.tile(radio.known, (len(times), 1))
        return antenna_poses(times, *mobile.get(antenna, (antenna, 0j)), tracks)

    found = [_links(mover, tracks, poses_at, known) for mover in movers]
    links: dict[frozenset[str], TrackLink] = {}
    for link in (link for own, _ in found for link in own):
        ends = frozenset((link.node, link.neighbor))  # two mobile nodes both list theirs
        links[ends] = max(links.get(ends, link), link, key=lambda link: bool(link.frozen))
    legs = np.concatenate([plan.legs[:0], *(legs for _, legs in found)])
    return replace(tracks, links=tuple(links.values())), with_surfaces(plan, known, legs)


def frozen_links(tracks: Tracks) -> list[str]:
    """Return the warnings of tracks that are `reviewed`."""
    return capped([link.frozen for link in tracks.links if link.frozen])


def changing_height(
    mover: Mover, fixed: Mapping[str, NeighborBelief], tracks: Tracks, network: Network
) -> str | None:
    """Warn if a node's height evidently is not as stated, in any stretch of its track."""
    if np.isnan(mover.config.nominal_height):
        return None
    watch, times = (
        HeightWatch(mover.config, network),
        np.array([s.stamp for s in mover.observations]),
    )
    places = mounts(mover.name, mover.config)
    poses = {a: antenna_poses(times, mover.name, at, tracks) for a, at in places.items()}
    for row, each in enumerate(mover.observations):
        neighbor, own = fixed.get(each.neighbor), poses[each.antenna][row]
        if neighbor and watch.wants(each, neighbor) and np.isfinite(own[X]):
            watch.see(each, neighbor, own)
            if watch.added >= CHANGE.moments and (warning := watch.warning(mover.name)):
                return warning
    return watch.warning(mover.name) if watch.added else None
