"""A log's smoothed tracks, as the guide by which a calibration carries measurements to one time."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from functools import cache, partial

import numpy as np

from wsn_localization.core.antennas import lift, mounts, owners
from wsn_localization.core.calibration.epochs import Guide
from wsn_localization.core.errors import InputError, InputWarning
from wsn_localization.core.model import Floats, HeadingLog, Network, OdometryLog, Paths
from wsn_localization.core.results import Estimates, Tracks
from wsn_localization.core.solve import solve
from wsn_localization.core.tracking.review import antenna_poses, rows_of
from wsn_localization.core.tracking.solve import track
from wsn_localization.core.variables.body import HEIGHT, RAISED_POSE, XYH
from wsn_localization.core.variables.frames import mounted


def guide(
    paths: Paths,
    odometry: Mapping[str, OdometryLog],
    imus: Mapping[str, HeadingLog],
    network: Network,
) -> Guide:
    """Return one that tracks the log when it is first asked."""
    owner = owners(network)

    @cache
    def tracked() -> tuple[Estimates, Tracks] | None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)  # the calibration says what is wrong
            try:
                solution, tracks = track(
                    paths, network, odometry, imus, partial(solve, method="central")
                )
            except InputError:
                return None
        return solution.estimates, tracks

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
