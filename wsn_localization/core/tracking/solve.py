"""Localize the fixed nodes of a log, and then track the mobile ones."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from wsn_localization.core.antennas import as_radios, by_antenna
from wsn_localization.core.calibration.units import UNIT, WRONG_UNIT, wrong_unit
from wsn_localization.core.errors import InputError, InputWarning
from wsn_localization.core.history.measurements import CURRENT, with_logged_headings
from wsn_localization.core.model import HeadingLog, Network, OdometryLog, Paths, take, unscaled
from wsn_localization.core.network.bodies import of_bodies
from wsn_localization.core.network.status import EXPIRED, NO_LINKS, NO_ROUTE
from wsn_localization.core.results import Solution, Tracks
from wsn_localization.core.tracking.beginning import start_warning
from wsn_localization.core.tracking.log import (
    Mover,
    Tracked,
    fixed_beliefs,
    mobile_ids,
    movers,
    without_nodes,
)
from wsn_localization.core.tracking.neighbors import NeighborBelief
from wsn_localization.core.tracking.online import track_online
from wsn_localization.core.tracking.review import changing_height, frozen_links, reviewed, rows_of
from wsn_localization.core.tracking.smoother import smooth

Solver = Callable[[Paths, Network], Solution]
_NOTABLE_GAP = 0.25  # share of a track; any begins with a few poses unlocalized
_BEHIND_MOBILE = (
    "its only way to an anchor is over a mobile node, and a track places no fixed node; link it to "
    "a fixed one, or make it an anchor"
)


class _FixedSoFar:
    """The fixed nodes' beliefs at rising times, from no later data.

    They are solved again when there is news, but ever more rarely, as they change ever less.
    """

    def __init__(
        self, paths: Paths, network: Network, imus: Mapping[str, HeadingLog], solver: Solver
    ) -> None:
        self._paths, self._network, self._imus, self._solver = paths, network, imus, solver
        self._times = np.sort(np.concatenate([paths.time, *(log.time for log in imus.values())]))
        self._count, self._due = -1, -np.inf
        self._beliefs: dict[str, NeighborBelief] = {}

    def __call__(self, time: float) -> Mapping[str, NeighborBelief]:
        if time < self._due or (count := self._times.searchsorted(time, "right")) == self._count:
            return self._beliefs
        self._count = int(count)
        if count:
            self._due = time + max(CURRENT.pause, CURRENT.pause_share * (time - self._times[0]))
        imus = {n: take(log, log.time <= time) for n, log in self._imus.items()}
        imus = {name: log for name, log in imus.items() if len(log.time)}
        paths = take(self._paths, self._paths.time <= time)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the whole log's solution has given them
            solution = self._solver(*with_logged_headings(paths, self._network, imus))
        self._beliefs = fixed_beliefs(solution.estimates, self._network)
        return self._beliefs


def with_last_poses(solution: Solution, tracked: Tracked, network: Network) -> Solution:
    """Give each tracked node the last pose of its track."""
    estimates, track = solution.estimates, tracked.tracks.estimates
    last = {name: row for row, name in enumerate(track.ids)}
    rows, theirs = [estimates.ids.index(name) for name in last], list(last.values())
    columns = {}
    for name in ("position", "heading", "covariance", "heading_var"):
        columns[name] = getattr(estimates, name).copy()
        columns[name][rows] = getattr(track, name)[theirs]
    states = zip(estimates.ids, estimates.status, strict=True)
    status = tuple(track.status[last[name]] if name in last else old for name, old in states)
    reasons = {name: why for name, why in solution.reasons.items() if name not in last}
    heights, configs = estimates.heights, [network.config(name) for name in estimates.ids]
    heights[rows] = track.heights[theirs]
    estimates = replace(estimates, status=status, **columns).with_heights(heights, configs)
    return replace(solution, estimates=estimates, reasons=reasons | tracked.reasons)


def _with_true_reasons(solution: Solution, tracks: Tracks) -> Solution:
    """Correct what the solver, which saw no link to a mobile node, says of nodes that have some."""
    heard = {link.neighbor for link in tracks.links}
    cut_off = NO_LINKS, EXPIRED, NO_ROUTE
    reasons = {
        name: _BEHIND_MOBILE if name in heard and why in cut_off else why
        for name, why in solution.reasons.items()
    }
    return replace(solution, reasons=reasons)


def _of_start(mover: Mover, tracks: Tracks) -> str | None:
    own, found, began = rows_of(mover.name, tracks), tracks.estimates, mover.observations[0].stamp
    track = tracks.time[own], found.position[own], found.covariance[own]
    return start_warning(mover.name, mover.reckoning, began, *track)


def _of_gaps(tracked: Tracked) -> Iterator[str]:
    """Warn of tracks that lack much, although they end well."""
    found, ended = tracked.tracks.estimates, tracked.reasons
    for name, why in tracked.gaps.items():
        lost = np.isnan(found.heading[rows_of(name, tracked.tracks)]).mean()
        if lost > _NOTABLE_GAP and name not in ended:
            yield f"{lost:.0%} of the track of {name!r} is unlocalized; when it last was: {why}"


def track(
    paths: Paths,
    network: Network,
    odometry: Mapping[str, OdometryLog],
    imus: Mapping[str, HeadingLog],
    solver: Solver,
    *,
    online: bool = False,
    progress: Callable[[float], None] | None = None,
) -> tuple[Solution, Tracks]:
    """Return the solution at the end of the log, and the tracks.

    `solver` gets the links among fixed antennas only. `progress` is told the share that is tracked.
    """
    paths, network = unscaled(paths, network)
    mobile = mobile_ids(paths, network)
    still = without_nodes(paths, by_antenna(dict.fromkeys(mobile), network))
    fixed_imus = {name: log for name, log in imus.items() if name not in mobile}
    radios, fixed_imus = as_radios(network), by_antenna(fixed_imus, network)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        solution = solver(*with_logged_headings(still, radios, fixed_imus))
    found, fixed = (
        movers(paths, network, odometry, imus),
        fixed_beliefs(solution.estimates, radios),
    )
    if online:
        so_far = _FixedSoFar(still, radios, fixed_imus, solver)
        tracked = track_online(found, so_far, network, progress=progress)
    else:
        try:
            tracked = smooth(found, fixed, network, progress=progress)
        except np.linalg.LinAlgError:
            raise InputError(
                "the precisions of odometry and links span too many orders of magnitude to be "
                "smoothed together: check their units and the standard deviations"
            ) from None
    tracks, plan = reviewed(tracked.tracks, found, fixed, tracked.surfaces, solution.plan)
    solution = _with_true_reasons(replace(solution, plan=plan), tracks)
    solution = with_last_poses(of_bodies(solution, network), tracked, network)
    lacking = frozen_links(tracks) or _of_gaps(tracked)  # a frozen link is the cause of its gap
    said = [*(warning.message for warning in caught), *map(InputWarning, lacking)]
    for mover in found:
        doubts = tracked.warnings[mover.name]
        own = _of_start(mover, tracks) or doubts.overruled, *doubts.of_motion
        own += (changing_height(mover, fixed, tracks, network),)
        said += map(InputWarning, filter(None, own))
    misfit = sum(link.accepted - UNIT.tracked * link.paths for link in tracks.links) < 0
    if unit := wrong_unit(paths, radios, by_antenna(imus, network), misfit):
        solution, said = solution.without_positions(WRONG_UNIT), [InputWarning(unit)]
        tracks = replace(tracks, estimates=tracks.estimates.without_positions())
    for warning in said:
        warnings.warn(warning, stacklevel=2)
    return solution, tracks
