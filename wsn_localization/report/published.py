"""The tracks that live nodes have published, in the form of those that `solve` gives."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from wsn_localization.core.model import Floats, Network
from wsn_localization.core.results import NO_HEIGHT, Tracks
from wsn_localization.core.tracking.log import Poses, tracks_of
from wsn_localization.node.output.outputs import Pose

_SAME_TIME = 1e-5  # s


def _missed(stamps: Floats, expected: Floats, reach: float) -> Floats:
    """Return the expected times that have no stamp within `reach` s."""
    bounds = np.r_[-np.inf, stamps, np.inf]
    after = bounds.searchsorted(expected)
    missed: Floats = expected[
        np.minimum(bounds[after] - expected, expected - bounds[after - 1]) > reach
    ]
    return missed


def published_tracks(
    poses: Mapping[str, Sequence[Pose]],
    expected: Mapping[str, Floats],
    shift: float,
    period: float,
    network: Network,
) -> Tracks:
    """Join each node's poses, whose stamps rise and are `shift` s ahead of the log's times.

    A node is unlocalized at those `expected` times of the log for which it gave no pose, though
    its `period` between poses would have allowed one.
    """
    parts = []
    for name, own in poses.items():
        stamps = np.round(np.array([pose.stamp for pose in own]) - shift, 6)
        missed = _missed(stamps, expected.get(name, np.zeros(0)), period + _SAME_TIME)
        track = Poses.none(name, network.config(name), time := np.sort(np.r_[stamps, missed]))
        for row, pose in zip(time.searchsorted(stamps), own, strict=True):
            track.pose[row], track.covariance[row] = pose.mean, pose.covariance
            track.heights[row] = pose.height or NO_HEIGHT
        parts.append(track)
    return tracks_of(parts)
