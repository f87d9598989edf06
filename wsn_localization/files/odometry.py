"""Robots' odometry, whether it comes from a table or a bag."""

from __future__ import annotations

import warnings
from collections import defaultdict

import numpy as np

from wsn_localization.core.antennas import owners
from wsn_localization.core.errors import InputWarning
from wsn_localization.core.model import Floats, Network, OdometryLog, Paths
from wsn_localization.files.spelling import nearest


def odometry_log(time: Floats, pose: Floats) -> OdometryLog:
    """Put poses (times, 3) in order of time. Of several with one time, the last stands."""
    order = np.argsort(time, kind="stable")
    last = order[np.r_[time[order][1:] != time[order][:-1], True]]
    return OdometryLog(time=time[last], pose=pose[last])


def of_measured_nodes(
    source: str, odometry: dict[str, OdometryLog], paths: Paths, network: Network
) -> dict[str, OdometryLog]:
    """Drop the odometry of nodes that are in no path, and warn of any that cannot be of use."""
    owner, index = owners(network), defaultdict(list)
    for place, antenna in enumerate(paths.ids):
        index[owner.get(antenna, antenna)].append(place)
    doubts: list[str] = []
    for node_id, log in odometry.items():
        if node_id not in index:
            close = None if doubts else nearest(node_id, index)
            hint = f"; did you mean {close!r}?" if close else ""
            cause = f"an antenna of {owner[node_id]!r}" if node_id in owner else f"in no path{hint}"
            doubts.append(f"{node_id!r} has odometry, but is {cause}")
            continue
        own = paths.time[
            np.isin(paths.node, index[node_id]) | np.isin(paths.neighbor, index[node_id])
        ]
        if not (node_id in network.nodes and network.nodes[node_id].mobile):
            doubts.append(f"{node_id!r} has odometry, but not 'mobile: true' in the network file")
        elif own.max() < log.time[0] or own.min() > log.time[-1]:
            doubts.append(
                f"the odometry of {node_id!r} runs from {log.time[0]:.3f} to {log.time[-1]:.3f} s, "
                f"and its paths from {own.min():.3f} to {own.max():.3f} s; they need one clock"
            )
    if doubts:
        more = f" (and {len(doubts) - 1:,} more)" if len(doubts) > 1 else ""
        warnings.warn(f"{source}: {doubts[0]}{more}", InputWarning, stacklevel=2)
    return {node_id: log for node_id, log in odometry.items() if node_id in index}
