"""A log's smoothed tracks, as the guide by which a calibration carries measurements to one time."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from functools import cache, partial

import numpy as np

from wsn_localization.core.antennas import as_radios, lift, mounts, owners
from wsn_localization.core.calibration.epochs import Guide
from wsn_localization.core.errors import InputError, InputWarning
from wsn_localization.core.model import Floats, HeadingLog, Network, OdometryLog, Paths, unscaled
from wsn_localization.core.results import Estimates, Tracks
from wsn_localization.core.solve import solve
from wsn_localization.core.tracking.log import fixed_beliefs, movers
from wsn_localization.core.tracking.review import antenna_poses, changing_height, rows_of
from wsn_localization.core.tracking.solve import track
from wsn_localization.core.variables.body import HEIGHT, RAISED_POSE, XYH
from wsn_localization.core.variables.frames import mounted


def _tracked(
    paths: Paths,
    odometry: Mapping[str, OdometryLog],
    imus: Mapping[str, HeadingLog],
    network: Network,
) -> tuple[Estimates, Tracks] | None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # the calibration says what is wrong
        try:
            solution, tracks = track(
                paths, network, odometry, imus, partial(solve, method="central")
            )
        except InputError:
            return None
    return solution.estimates, tracks


def wrong_heights(
    paths: Paths,
    odometry: Mapping[str, OdometryLog],
    imus: Mapping[str, HeadingLog],
    network: Network,
) -> dict[str, str]:
    """Return a warning for each mobile node whose height evidently is not as stated."""
    watched = any(c.mobile and np.isfinite(c.nominal_height) for c in network.nodes.values())
    if not (watched and (both := _tracked(paths, odometry, imus, network))):
        return {}
    fixed = fixed_beliefs(both[0], as_radios(network))
    found = movers(*unscaled(paths, network), odometry, imus)
    said = {mover.name: changing_height(mover, fixed, both[1], network) for mover in found}
    return {name: warning for name, warning in said.items() if warning}


def guide(
    paths: Paths,
    odometry: Mapping[str, OdometryLog],
    imus: Mapping[str, HeadingLog],
    network: Network,
) -> Guide:
    """Return one that tracks the log when it is first asked."""
    owner, tracked = owners(network), cache(partial(_tracked, paths, odometry, imus, network))

    def places(antenna: str, times: Floats) -> Floats:
        name, found = owner.get(antenna, antenna), np.full((len(times), RAISED_POSE.size), np.nan)
        if not (both := tracked()):
            return found
        (estimates, tracks), config = both, network.config(name)
        mount, row, rows = (
            mounts(name, config)[antenna],
            estimates.ids.index(name),
            rows_of(name, tracks),
        )
        if rows.start == rows.stop:
            found[:, XYH] = mounted(np.r_[estimates.position[row], estimates.heading[row]], mount)[
                0
            ]
            found[:, HEIGHT] = estimates.heights[row, 0]
        else:
            found[:, XYH] = antenna_poses(times, name, mount, tracks)
            if config.height_range:
                found[:, HEIGHT] = np.interp(
                    times, tracks.time[rows], tracks.estimates.heights[rows, 0]
                )
        stated = np.isnan(found[:, HEIGHT])
        found[:, HEIGHT] = np.where(stated, config.nominal_height, found[:, HEIGHT]) + lift(
            config, antenna
        )
        return found

    return places
