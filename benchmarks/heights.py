"""Estimated heights in simulated halls: of fixed nodes, and of a carried tag."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from common import table

from wsn_localization import solve
from wsn_localization.core.results import CHI2_95
from wsn_localization.core.tracking.solve import track
from wsn_localization.report.scores import Score, score
from wsn_localization.report.track_scores import TrackScore, score_tracks
from wsn_localization.sim.heights import Hall

HALLS = {
    "six anchors at 0.3 and 2.9 m": Hall(),
    "the same, one range in twelve blocked": Hall(blocked=1 / 12),
    "four at 3 m": Hall((3.0,) * 4),
    "four at 0.6 m": Hall((0.6,) * 4),
    "four at 1.25 m, amid the span": Hall((1.25,) * 4),
    "one locator at 3.2 m, with range and both angles": Hall(
        (3.2,), measured=("range", "aoa", "elevation")
    ),
    "20 x 15 m with a span of 12 m; five anchors at 0 to 6 m": Hall(
        (0, 6, 0, 6, 3), (0, 12), (20, 15)
    ),
}
NETWORKS, WALKS = 30, 6


def figures(scores: Sequence[Score | TrackScore]) -> str:
    """Return the RMSE and the share inside, in the plane and then in height."""
    error, squared, heights = (
        np.concatenate([getattr(each, name) for each in scores])
        for name in ("errors", "mahalanobis", "heights")
    )
    known, (off, var) = np.isfinite(error), heights.T
    planar = f"{np.mean(error[known] ** 2) ** 0.5:.2f}, {np.mean(squared[known] <= CHI2_95):.1%}"
    return f"{planar}; {np.mean(off**2) ** 0.5:.2f}, {np.mean(off**2 <= 1.96**2 * var):.1%}"


def fixed(hall: Hall, reach: float) -> str:
    """Solve networks of 20 tags."""
    cases = (hall.still(seed, 20, reach) for seed in range(NETWORKS))
    return figures([score(solve(case.paths, case.network).estimates, case.truth) for case in cases])


def carried(hall: Hall, online: bool) -> str:
    """Track walks of 40 s."""
    scores = []
    for case in map(hall.carried, range(WALKS)):
        tracks = track(case.paths, case.network, {}, {}, solve, online=online)[1]
        scores.append(score_tracks(tracks, case.truth)[0]["tag"])
    return figures(scores)


def main() -> None:
    """Print the table."""
    warnings.simplefilter("ignore")
    rows = (
        [
            name,
            *(fixed(hall, reach) for reach in (0.0, 0.7 * hall.size[0])),
            *(carried(hall, online) for online in (True, False)),
            carried(replace(hall, pace=2.5), True) if hall.size == Hall.size else "",
        ]
        for name, hall in HALLS.items()
    )
    header = ["hall", "fixed", "fixed, among each other", "online", "smoothed", "online, at a run"]
    table("Heights: RMSE and share inside, in the plane; in height", header, rows)


if __name__ == "__main__":
    main()
