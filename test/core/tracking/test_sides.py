"""Tracks beside anchors in a line or far from them, and their `start`."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest

from drives import Drive, Errors, circle
from wsn_localization import InputWarning, solve
from wsn_localization.core.model import take
from wsn_localization.core.tracking.log import Tracked
from wsn_localization.core.tracking.solve import track

pytestmark = pytest.mark.slow
both = pytest.mark.parametrize("online", [True, False], ids=["online", "smoothed"])
LINE = {"a": (0, 0), "b": (12, 0.15), "c": (24, -0.1), "d": (36, 0.1)}


def walk(beside, weave=0.6):
    return {"robot": lambda t: np.array([2 + t, beside + weave * math.sin(t / 3), 0])}


def aisle(seed, beside=-1.8, weave=0.6, **options):
    options = {"anchors": LINE, "wheels": {}, "duration": 30, "period": 0.1} | options
    return Drive(walk(beside, weave), seed=seed, **options)


def run(drive, online, **config):
    nodes = drive.network.nodes | {"robot": replace(drive.network.nodes["robot"], **config)}
    network = replace(drive.network, nodes=nodes)
    solution, tracks = track(drive.paths, network, drive.odometry, {}, solve, online=online)
    return Errors(drive, Tracked(tracks, solution.reasons))


def wild(errors):
    return np.mean((errors.error > 1) & (errors.squared > 25))


@pytest.mark.parametrize(
    ("seed", "beside", "weave"), [(0, -1.8, 0.6), (1, 1.5, 0.6), (2, -1.2, 0.6), (3, 0.3, 1.6)]
)
def test_no_side_of_an_aisle_is_taken_with_confidence(seed, beside, weave):
    drive = aisle(seed, beside, weave)
    online, smoothed = drive.run(), drive.run(online=False)
    assert max(wild(online), wild(smoothed)) <= 0.01
    assert np.mean(online.localized & ~smoothed.localized) <= 0.01


def test_a_track_with_two_places_names_them():
    drive = aisle(0, -3, 0, anchors={"a": (0, 0), "b": (12, 0)}, duration=6)
    for online in (True, False):
        reason = drive.run(online).reasons["robot"]
        assert "two places" in reason
        assert "a start" in reason
        named = np.array(re.findall(r"\((\S+), (\S+)\)", reason), float)
        assert np.sort(named[:, 1]) == pytest.approx([-3, 3], abs=0.4)


@both
@pytest.mark.parametrize("side", [1, -1])
def test_a_start_puts_a_track_on_its_side(online, side):
    errors = run(aisle(4, 2.5 * side, duration=15), online, start=(2.4, 2.0 * side))
    assert errors.rmse(1.5) < 0.3
    assert errors.inside[errors.during(1.5)].mean() > 0.8


@both
@pytest.mark.parametrize("wheels", [{}, None], ids=["tag", "robot"])
@pytest.mark.parametrize("start", [(2.0, 8.0), (60.0, 5.0)], ids=["on a ring", "far off"])
def test_measurements_overrule_a_wrong_start_with_a_warning(online, wheels, start):
    with pytest.warns(InputWarning, match="start of 'robot' is overruled"):
        errors = run(Drive(duration=8, period=0.1, wheels=wheels), online, start=start)
    assert errors.rmse(2.5) < 0.2


@both
def test_a_rough_start_gets_no_warning(online):
    errors = run(Drive(duration=6, period=0.1), online, start=(11.0, 6.0))
    assert errors.rmse(1) < 0.2


def test_far_outside_its_anchors_a_smoothed_track_keeps_the_online_poses_and_is_better():
    close = {"a": (0, 0), "b": (2, 0), "c": (2, 2), "d": (0, 2)}
    tag = {"robot": circle(radius=6, center=(45, 0))}
    drive = Drive(tag, anchors=close, wheels={}, duration=25, period=0.05, bias=0.8)
    online, smoothed = drive.run(), drive.run(online=False)
    assert smoothed.localized.mean() >= max(online.localized.mean() - 0.01, 0.9)
    assert np.nanmean(smoothed.error**2) < np.nanmean(online.error**2)
    assert wild(smoothed) == 0


def test_a_track_that_lacks_much_says_why_although_it_ends_well():
    drive = Drive(duration=12, period=0.1, wheels={})
    drive.paths = take(drive.paths, (drive.paths.time > 6) | (drive.paths.neighbor < 2))
    with pytest.warns(
        InputWarning, match=r"\d+% of the track of 'robot' is unlocalized.*two places"
    ):
        run(drive, online=True)
    assert run(drive, online=False).rmse(0) < 0.3  # hindsight tells which it was
