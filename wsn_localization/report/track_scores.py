"""How far tracks are from the truth, and whether their covariances admit it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.core.algebra import wrap
from wsn_localization.core.model import Floats, Indices, Truth, stacked, take
from wsn_localization.core.results import CHI2_95, Estimates, Tracks
from wsn_localization.report.scores import (
    Score,
    height_errors,
    height_summary,
    mahalanobis_of,
    score,
)


@dataclass(frozen=True)
class TrackScore:
    """One element for each pose that has a truth; NaN where the node is unlocalized."""

    time: Floats
    errors: Floats  # m
    mahalanobis: Floats  # squared
    heights: Floats  # as `height_errors` gives them, of fewer poses or none

    @property
    def poses(self) -> int:
        """Return how many poses are localized."""
        return int(np.isfinite(self.errors).sum())

    @property
    def rmse(self) -> float:
        """Return the RMSE of the localized poses."""
        return math.sqrt(np.nansum(self.errors**2) / self.poses) if self.poses else math.nan

    @property
    def coverage(self) -> float:
        """Return the share of the localized poses that are inside their 95% ellipse."""
        return float((self.mahalanobis <= CHI2_95).sum() / self.poses) if self.poses else math.nan

    def summary(self) -> str:
        """Return the main figures as one line."""
        if not self.poses:
            return "never localized"
        planar = (
            f"RMSE {self.rmse:.3f} m over {self.poses} poses, {self.coverage:.0%} inside their "
            f"95% ellipse, localized {self.poses / len(self.time):.1%} of the time"
        )
        return "; ".join([planar, *height_summary(self.heights)])


def rows_by_node(ids: tuple[str, ...]) -> dict[str, Indices]:
    """Return the rows of each id."""
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(ids):
        rows.setdefault(name, []).append(row)
    return {name: np.array(found) for name, found in rows.items()}


def cut_at_last_poses(truth: Truth, tracks: Tracks) -> Truth:
    """End each true track at the time of the node's last pose, which its estimate is for.

    One that stops short is carried on by one more of its steps at most, and else ends in NaN.
    """
    true_rows, kept = rows_by_node(truth.ids), np.ones(len(truth.ids), bool)
    height = truth.time * np.nan if truth.height is None else truth.height
    table, names, ends = np.c_[truth.time, truth.position, truth.heading, height], [], []
    for name, own in rows_by_node(tracks.estimates.ids).items():
        if len(rows := true_rows.get(name, own[:0])) > 1:
            time = tracks.time[own[-1]]
            after = min(max(int(truth.time[rows].searchsorted(time)), 1), len(rows) - 1)
            start, step = table[rows[after - 1]], table[rows[after]] - table[rows[after - 1]]
            step[3], share = wrap(step[3]), (time - start[0]) / step[0]
            kept[rows] = truth.time[rows] < time
            names.append(name)
            ends.append(np.r_[time, start[1:] + step[1:] * (share if -1 <= share <= 2 else np.nan)])
    ids = (*(name for name, keep in zip(truth.ids, kept, strict=True) if keep), *names)
    table = np.vstack([table[kept], *ends])
    return Truth(
        ids, table[:, 1:3], table[:, 3], table[:, 0], None if truth.height is None else table[:, 4]
    )


def score_tracks(tracks: Tracks, truth: Truth) -> tuple[dict[str, TrackScore], TrackScore | None]:
    """Score each node's poses within the times of its true track, and then all those together."""
    estimates, true_rows, scores = tracks.estimates, rows_by_node(truth.ids), {}
    for name, rows in rows_by_node(estimates.ids).items():
        true = true_rows.get(name, rows[:0])
        if len(true := true[np.isfinite(truth.position[true, 0])]) < 2:
            continue
        known = truth.time[true]
        rows = rows[(tracks.time[rows] >= known[0]) & (tracks.time[rows] <= known[-1])]
        if len(time := tracks.time[rows]):
            place = np.stack([np.interp(time, known, axis) for axis in truth.position[true].T], 1)
            offsets = estimates.position[rows] - place
            squared = mahalanobis_of(offsets, estimates.covariance[rows])
            height = known * np.nan if truth.height is None else truth.height[true]
            heights = height_errors(estimates.heights[rows], np.interp(time, known, height))
            scores[name] = TrackScore(time, np.hypot(*offsets.T), squared, heights)
    if not scores:
        return scores, None
    return scores, stacked(list(scores.values()))


def score_untracked(estimates: Estimates, truth: Truth, tracks: Tracks | None) -> Score | None:
    """Score the nodes whose tracks are not scored, if there are any. A last pose says little."""
    if not (tracked := score_tracks(tracks, truth)[0] if tracks else {}):
        return score(estimates, truth)
    kept = np.array([name not in tracked for name in truth.ids])
    ids = tuple(name for name in truth.ids if name not in tracked)
    result = score(estimates, replace(take(truth, kept), ids=ids))
    return result if result.ids or result.unlocalized else None
