"""A robot that learns its surfaces."""

from dataclasses import replace

import numpy as np
import pytest

from room_by_hand import reflections
from wsn_localization import NodeConfig, Noise, simulate, solve
from wsn_localization.core.model import PATH_COLUMNS
from wsn_localization.core.tracking.neighbors import NeighborBelief
from wsn_localization.core.tracking.solve import track
from wsn_localization.core.tracking.tracker import Tracker
from wsn_localization.report.track_scores import score_tracks

ANCHOR = 2.0, 3.0
MISLED = "until there are walls, double bounces pass for single ones"


@pytest.mark.slow
@pytest.mark.parametrize("online", [True, False])
@pytest.mark.parametrize("odometry", [True, False])
def test_a_robot_is_followed_round_a_corner_with_no_direct_path(online, odometry):
    case = simulate("corner", direct=False, false=0.1)
    wheels = case.odometry if odometry else {}
    solution, tracks = track(case.paths, case.network, wheels, {}, solve, online=online)
    score = score_tracks(tracks, case.truth)[0]["robot"]
    assert score.rmse < (0.2 if online else 0.08)
    assert score.coverage >= 0.8
    walls = solution.plan.ends[~solution.plan.post]
    along = np.diff(case.walls, axis=1)[:, 0] @ [1, 1j]
    across = np.abs(((walls[:, :, None] - case.walls[:, 0]) @ [1, 1j] / along * abs(along)).imag)
    assert len(walls) >= 4
    assert across.max(axis=1).min(axis=1).max() < 0.3


def test_without_walls_it_finds_none():
    case = simulate("corner")
    solution, _ = track(case.paths, replace(case.network, walls=False), case.odometry, {}, solve)
    assert not len(solution.plan.post)
    assert len(solution.plan.legs) > 100


class Walk:
    """A tag with no odometry that circles in the room, and hears one anchor at 5 Hz."""

    def __init__(self, anchor_sd=0.0):
        self.tracker, self.time, self.offset = Tracker(NodeConfig(), Noise()), 0.0, (0, 0)
        self.tracker.hear("a", NeighborBelief(np.r_[ANCHOR, 0], np.diag([1, 1, 0]) * anchor_sd**2))
        self._rng = np.random.default_rng(0)

    def go(self, duration, paths=reflections):
        """Return the errors in m and in squared deviations; NaN while it is unlocalized."""
        found = []
        for _ in range(round(5 * duration)):
            self.time += 0.2
            place = np.array([5 + 2 * np.cos(self.time / 3), 7 + 3 * np.sin(self.time / 3)])
            place += self.offset
            rows = self._rng.normal(paths(place, ANCHOR), [0.1, 0.035, 0.035])
            table = np.pad(rows, ((0, 0), (0, len(PATH_COLUMNS) - 3)))
            self.tracker.measure(self.time, "a", table, self.time, own=True)
            estimate = self.tracker.estimate(self.time)
            miss, cov = estimate.pose[:2] - place, estimate.covariance[:2, :2]
            found.append(
                (
                    np.hypot(*miss),
                    miss @ np.linalg.inv(np.nan_to_num(cov, nan=1) + 1e-12 * np.eye(2)) @ miss,
                )
            )
        return np.transpose(found)

    @property
    def surfaces(self):
        return self.tracker.state(self.time).surfaces


def in_a_room(width=9.0, **room):
    return lambda *ends: reflections(*ends, size=(width, 12.0), **{"orders": (0, 1, 2), **room})


def test_a_lone_double_bounce_off_unknown_walls_widens_the_ellipse():
    walk = Walk()
    walk.go(8, in_a_room())
    # By way of the left wall and a nearer right one, which is then like a direct path.
    error, scaled = walk.go(
        6,
        lambda *ends: [
            p for p in in_a_room(7.7, most=20)(*ends) if abs(np.cos(p[1] - p[2]) + 1) < 1e-9
        ][1:2],
    )
    assert not ((error > 1) & (scaled > 25)).any()
    assert np.isnan(error[-1])


def test_a_tag_that_comes_back_after_a_silence_is_found_against_its_walls():
    walk = Walk()
    walk.go(8, in_a_room())
    walk.time += 4
    error, _ = walk.go(1, in_a_room(orders=(1, 2)))
    assert error.max() < 0.4


@pytest.mark.parametrize("most", [2, 6])
def test_a_tag_that_is_carried_off_is_soon_found_against_its_walls(most):
    walk = Walk()
    walk.go(8, in_a_room(most=most))
    walk.offset = 0, -2.5
    error, _ = walk.go(3, in_a_room(most=most))
    assert error[-7:].max() < 0.4


def test_a_surface_is_no_surer_than_the_anchor_that_shows_it():
    walk = Walk(anchor_sd=0.5)
    walk.go(8, in_a_room())
    assert len(walk.surfaces.post) >= 3
    assert walk.surfaces.covariance[:, 0, 0].min() > 0.35**2


@pytest.mark.slow
def test_walls_that_move_are_forgotten_and_the_state_stays_bounded():
    walk, sizes = Walk(), []
    for width in np.arange(8.0, 24.0):
        error, scaled = walk.go(7, in_a_room(width, most=9))
        assert error[-20:].max() < 0.4
        assert not ((error > 1) & (scaled > 25)).any()
        sizes.append(walk.tracker.state(walk.time).bank.mean.shape[1])
    right = walk.surfaces.pose[np.cos(walk.surfaces.pose[:, 2]) > 0.99, 0]
    assert right.min() > 12
    assert max(sizes) <= 5 + 48 + 2 * 16


@pytest.mark.slow
@pytest.mark.parametrize(
    "since", [4.0, pytest.param(0.0, marks=pytest.mark.xfail(strict=True, reason=MISLED))]
)
@pytest.mark.parametrize("odometry", [True, False])
def test_a_tag_whose_first_place_is_wrong_leaves_it(odometry, since):
    case = simulate("corner", seed=22, direct=False, false=0.1)
    wheels = case.odometry if odometry else {}
    tracks = track(case.paths, case.network, wheels, {}, solve, online=True)[1]
    error = np.hypot(*(tracks.estimates.position - case.truth.position[1:]).T)
    assert np.nanmax(error[tracks.time >= since]) < 1
    assert np.isfinite(error).mean() > 0.9
