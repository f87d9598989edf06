"""All mobile nodes' tracks from a whole log, by robust Gauss-Newton steps on all poses at once."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from wsn_localization.core.algebra import wrap
from wsn_localization.core.limits import MAX_RANGE
from wsn_localization.core.model import Floats, Mask, Network, take
from wsn_localization.core.network.status import TOO_UNCERTAIN
from wsn_localization.core.results import NO_HEIGHT, Estimates
from wsn_localization.core.search.contest import Contest
from wsn_localization.core.search.rivals import CONTEST, Rivals
from wsn_localization.core.tracking.chains import Chain
from wsn_localization.core.tracking.courses import Courses, Smoothed
from wsn_localization.core.tracking.estimate import undecided
from wsn_localization.core.tracking.hindsight import rivals_left
from wsn_localization.core.tracking.link_rows import LinkRows
from wsn_localization.core.tracking.log import Mover, Poses, Tracked, tracks_of
from wsn_localization.core.tracking.mirrored import mirrored
from wsn_localization.core.tracking.neighbors import NeighborBelief
from wsn_localization.core.tracking.online import track_online
from wsn_localization.core.tracking.settings import RIVALS, SMOOTHER, Limits
from wsn_localization.core.tracking.start import (
    Start,
    filtered,
    interpolated,
    nearest,
    reason_of,
    start,
)
from wsn_localization.core.variables.body import (
    ANY_ANGLE_VAR,
    HEADING,
    HEIGHT,
    POSE,
    XY,
    XYH,
    XYZ,
    X,
    distance,
    planar_trace,
    recast,
    recast_matrix,
)
from wsn_localization.core.variables.frames import mounted_belief


def _best(
    courses: Courses, links: LinkRows, guess: Floats, progress: Callable[[float], None] | None
) -> tuple[Smoothed, Rivals]:
    """Smooth from the filter's track and from its mirror image, and keep the better parts."""
    found = courses.smoothed(guess, SMOOTHER.start_sd, progress)
    # Paths by way of surfaces tell the side, and the evidence does not weigh their routes.
    if len(found.surfaces.post) or not (images := mirrored(found, courses, links)).size:
        return found, Rivals(found.pose[:, None, XY], np.full((len(guess), 1), -np.inf))
    contest = Contest(courses, found.pose, near=True)
    contest.enter(images)
    return courses.answer(contest.pose), contest.rivals


def _rivals_at(times: Floats, position: Floats, *known: tuple[Floats, Floats, Rivals]) -> Rivals:
    """Move rivals along with a track. Each set comes with its own times and positions."""
    places, log_odds = [], []
    for own_times, own_position, rivals in known:
        at = nearest(own_times, times)
        places.append(rivals.position[at] + (position - own_position[at])[:, None])
        log_odds.append(rivals.log_odds[at])
    return Rivals(np.concatenate(places, axis=1), np.concatenate(log_odds, axis=1))


class _Track(NamedTuple):
    """One node's, at its own times."""

    pose: Floats
    covariance: Floats
    lost: Mask
    rivals: Rivals  # for whichever pose is reported
    open: Mask
    other: Floats  # as `Rivals.open` gives these
    heights: Floats  # as in `Estimates`

    @classmethod
    def none(cls, count: int) -> _Track:
        pose, rivals = np.zeros((count, POSE.size)), np.full((count, 1), -np.inf)
        covariance = np.tile(MAX_RANGE**2 * np.eye(POSE.size), (count, 1, 1))
        lost = np.ones(count, bool)
        nowhere, heights = Rivals(pose[:, None, XY], rivals), np.tile(NO_HEIGHT, (count, 1))
        return cls(pose, covariance, lost, nowhere, ~lost, pose[:, XY], heights)

    def reason(self, row: int) -> str:
        """Say why a pose is open, if it is."""
        return undecided(np.stack([self.pose[row, XY], self.other[row]])) * bool(self.open[row])

    def reported(self, online: Estimates | None) -> tuple[Floats, Floats, Floats]:
        """Return the arrays of `Poses`; where it is lost those of an `online` track, or NaN."""
        heights = self.heights.copy()
        pose, covariance, lost = self.pose.copy(), self.covariance.copy(), self.lost.copy()
        if online:
            known = lost & np.isfinite(online.heading)
            lost &= ~known
            same = distance(online.position - pose[:, XY]) < CONTEST.near
            sharper = planar_trace(covariance) < planar_trace(online.covariance)
            at = np.flatnonzero(known & ~(same & sharper))
            pose[at], heights[at] = np.c_[online.position, online.heading][at], online.heights[at]
            covariance[at] = recast_matrix(online.covariance[at])
            covariance[at, HEADING, HEADING] = online.heading_var[at]
        covariance[:, XY, XY] = self.rivals.covering(pose[:, XY], covariance[:, XY, XY])
        pose[lost] = covariance[lost] = np.nan
        return pose, covariance, heights


def _track(
    times: Floats, chain: Chain, guess: Start, found: Smoothed, rivals: Rivals, limits: Limits
) -> _Track:
    pose, covariance = chain.between(times, found.pose[:, XYH], found.covariance[:, XYH, XYH])
    heights = np.tile(NO_HEIGHT, (len(times), 1))
    if chain.height_var:
        body = np.c_[found.pose[:, XYZ], found.covariance[:, HEIGHT, HEIGHT]]
        body, config = interpolated(times, chain.times, body), chain.reckoning.config
        levels = take(guess.levels, nearest(np.array([b.time for b in guess.banks]), times))
        heights, spread = levels.covered(body[:, :-1], body[:, -1], config)
        covariance[:, XY, XY] += spread
    pose[:, HEADING] = wrap(pose[:, HEADING])
    if chain.reckoning.imu_times:
        covariance[:, HEADING, HEADING] += [
            (chain.reckoning.imu_at(t) or (0, 0))[1] for t in times.tolist()
        ]
    unknown = covariance[:, HEADING, HEADING] > RIVALS.heading_limit**2
    covariance[unknown | (not guess.heading_known), HEADING, HEADING] = ANY_ANGLE_VAR

    fixed_at, position = np.array([bank.time for bank in guess.banks]), pose[:, XY]
    there = interpolated(fixed_at, chain.times, found.pose[:, XY])
    of_filter = fixed_at, there, rivals_left(guess.banks, there)
    rivals = _rivals_at(times, position, of_filter, (chain.times, found.pose[:, XY], rivals))
    is_open, other = rivals.open(position, covariance[:, XY, XY], RIVALS.undecided, CONTEST.near)
    wide = np.linalg.eigvalsh(covariance[:, XY, XY])[:, 1] > limits.position_sd**2
    rivals, (pose, covariance) = (
        rivals.beside(position),
        mounted_belief(pose, covariance, -chain.reckoning.centre),
    )
    shift = pose[:, XY] - position
    rivals = Rivals(rivals.position + shift[:, None], rivals.log_odds)
    return _Track(pose, covariance, is_open | wide, rivals, is_open, other + shift, heights)


def smooth(
    movers: Sequence[Mover],
    fixed: Mapping[str, NeighborBelief],
    network: Network,
    limits: Limits | None = None,
    progress: Callable[[float], None] | None = None,
) -> Tracked:
    """Return tracks in which every pose uses the whole log. `progress` is told the share done."""
    limits = limits or Limits()
    all_fixes, surfaces, doubts = filtered(movers, fixed, network, limits)
    found, tracks = [], {mover.name: _Track.none(len(mover.times)) for mover in movers}
    for mover, fixes in zip(movers, all_fixes, strict=True):
        chain = Chain.of(mover, fixes)
        if guess := start(mover, fixes, fixed, chain.times, chain.reckoned):
            found.append((mover, chain, guess))
    if found:
        placed, chains, starts = zip(*found, strict=True)
        fading = np.concatenate([guess.fading for guess in starts])
        links = LinkRows(placed, chains, fading, fixed, surfaces)
        courses = Courses(chains, [guess.broken for guess in starts], links)
        guesses = np.concatenate([np.c_[g.pose, 0 * g.height, g.height] for g in starts])
        best, rivals = _best(courses, links, recast(guesses, links.body), progress)
        best.covariance[:, XY, XY] += links.bend(best.pose, best.covariance)
        surfaces, rows = best.surfaces, np.split(np.arange(len(best.pose)), courses.splits)
        for (mover, chain, guess), own in zip(found, rows, strict=True):
            part = best._replace(pose=best.pose[own], covariance=best.covariance[own])
            tracks[mover.name] = _track(mover.times, chain, guess, part, take(rivals, own), limits)

    # Where the smoother has two places, the online tracker may have one ellipse over both.
    online = None
    if any(track.lost.mean() > SMOOTHER.missing for track in tracks.values()):
        online = track_online(movers, lambda _: fixed, network, limits).tracks.estimates
    parts, gaps, first = [], {}, 0
    for mover, fixes, track in zip(movers, all_fixes, tracks.values(), strict=True):
        own, first = slice(first, first + len(track.pose)), first + len(track.pose)
        pose, *others = track.reported(online and take(online, own))
        parts.append(Poses(mover.name, mover.config, mover.times, pose, *others))
        for row in np.flatnonzero(np.isnan(pose[:, X]))[-1:].tolist():
            before = [fix for fix in fixes if fix.estimate.time <= mover.times[row]]
            gaps[mover.name] = track.reason(row) or reason_of(before) or TOO_UNCERTAIN
    return Tracked(tracks_of(parts), gaps, surfaces, doubts)
