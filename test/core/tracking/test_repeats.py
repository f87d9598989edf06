"""Drivers that repeat old readings under new stamps, and still tags whose readings truly repeat."""

import math
from dataclasses import replace

import numpy as np
import pytest

from drives import ANCHORS, Drive, Errors, circle, parking, repeating
from wsn_localization import InputWarning, Noise, solve
from wsn_localization.core.history.logged_repeats import surely_frozen
from wsn_localization.core.model import take
from wsn_localization.core.tracking.log import Tracked
from wsn_localization.core.tracking.solve import track

both = pytest.mark.parametrize("online", [True, False], ids=["online", "smoothed"])
pytestmark = pytest.mark.slow


def tracked(drive, online):
    tracks = track(drive.paths, drive.network, drive.odometry, {}, solve, online=online)[1]
    return Errors(drive, Tracked(tracks, {}))


def tag(track=None, radio="range", odometry=False, noise=0.05, step=0.01, **options):
    """Return a drive whose ranges come in steps, and are stated as less good than they are."""
    options = {"duration": 20, "period": 0.05, "wheels": None if odometry else {}} | options
    drive = Drive({"robot": track or circle()}, radio, noise=Noise(noise, 0.02), **options)
    drive.paths.range[:] = np.round(drive.paths.range / step) * step
    drive.network = replace(drive.network, noise=Noise(max(0.1, step / 2), 0.035))
    return drive


def freeze(drive, names, start, end, columns=("range", "aoa", "aod")):
    paths = drive.paths
    lost = np.isin(paths.neighbor, [paths.ids.index(name) for name in names])
    drive.paths = repeating(paths, lost & (paths.time > start) & (paths.time < end), columns)
    return drive


def assert_true(run, rmse, after=2.0):
    assert run.rmse(after) < rmse
    assert run.inside[run.during(after)].mean() >= 0.8


@both
@pytest.mark.parametrize(
    ("options", "start", "what"),
    [
        ({}, 5, "range"),
        ({}, 0.2, "range"),  # before its scatter is known
        ({"noise": 0.02, "step": 0.1}, 5, "range"),
        ({"track": circle(speed=0.2)}, 5, "range"),
        ({"odometry": True}, 5, "range"),
        ({"radio": "their-bearing"}, 5, "angle"),
        ({"radio": "complete"}, 5, "range"),
    ],
    ids=["fine", "from the start", "coarse", "slow", "odometry", "bearings", "all three"],
)
def test_a_frozen_link_is_left_out_and_named(options, start, what, online):
    drive = freeze(tag(**options), "c", start, 17)
    with pytest.warns(InputWarning, match=f"'robot' and 'c' is frozen: .* one {what} ") as caught:
        run = tracked(drive, online)
    assert len(caught) == 1
    assert f"for {17 - start:.0f} s" in str(caught[0].message)
    assert_true(run, 0.25 if what == "angle" else 0.15)


@both
def test_a_range_that_is_frozen_beside_new_angles_is_left_out_too(online):
    drive = freeze(tag(radio="range-their-angle"), "c", 5, 17, ["range"])
    with pytest.warns(InputWarning, match="'c' is frozen: .* one range"):
        assert_true(tracked(drive, online), 0.12)


@both
def test_a_tag_whose_driver_hangs_is_unlocalized_until_it_is_back(online):
    with pytest.warns(InputWarning, match="is frozen") as caught:
        run = tracked(freeze(tag(), ANCHORS, 5, 14), online)
    assert len(caught) == len(ANCHORS)
    assert not (run.localized & ~run.inside & (run.error > 1)).any()
    assert_true(run, 0.15, after=15.5)


@both
@pytest.mark.parametrize("coarse", [{}, {"noise": 0.02, "step": 0.1}], ids=["fine", "coarse"])
@pytest.mark.parametrize("together", [False, True], ids=["one new in a line", "all new at once"])
def test_lines_that_list_old_readings_give_the_track_of_the_new_ones(together, coarse, online):
    drive = tag(period=0.03125, **coarse)
    row = np.arange(len(drive.paths))
    old = (row // 4 + row * (not together)) % 4 > 0
    old[:4] = False
    news, drive.paths = take(drive.paths, ~old), repeating(drive.paths, old)
    run, drive.paths = tracked(drive, online), news
    assert_true(run, 0.2 if online else 0.12)
    alone = tracked(drive, online)
    assert run.error[np.isin(run.time, alone.time)][-50:] == pytest.approx(
        alone.error[-50:], abs=0.04
    )


@both
@pytest.mark.parametrize("odometry", [False, True], ids=["alone", "odometry"])
@pytest.mark.parametrize("noise", [0.0, 0.02], ids=["steady", "flickering"])
@pytest.mark.parametrize("stop", [0, 6], ids=["still", "parks"])
def test_a_still_tag_whose_coarse_readings_truly_repeat_stays_localized(
    stop, noise, odometry, online
):
    drive = tag(parking(circle(), stop), odometry=odometry, noise=noise, step=0.1)
    for log in drive.odometry.values():
        log.pose[log.time > stop] = log.pose[log.time.searchsorted(stop)]
    run = tracked(drive, online)
    assert run.localized[run.during(2)].all()
    assert_true(run, 0.15, after=stop + 2)


@both
def test_a_still_tag_whose_driver_repeats_between_rare_readings_stays_localized(online):
    drive = tag(parking(circle(), 0), period=0.125, duration=50)
    drive.paths = repeating(drive.paths, drive.paths.time % 4 > 0.5)
    assert_true(tracked(drive, online), 0.15)


@both
def test_coarse_links_that_all_freeze_but_one_are_named_and_count_as_absent(online):
    drive = freeze(tag(noise=0.02, step=0.1), "bcd", 5, 17)
    with pytest.warns(InputWarning, match="is frozen") as caught:
        run = tracked(drive, online)
    assert len(caught) == 3
    paths = drive.paths
    drive.paths = take(paths, (paths.neighbor == 0) | (paths.time < 5) | (paths.time > 17))
    absent = tracked(drive, online)
    assert run.sd[run.during(8, 9)].mean() == pytest.approx(
        absent.sd[absent.during(8, 9)].mean(), rel=0.2
    )


@both
@pytest.mark.xfail(
    strict=True, reason="a long arc about a lone anchor is taken for a straight line"
)
@pytest.mark.filterwarnings("ignore:.* is frozen")
def test_a_tag_that_is_left_with_one_range_stays_inside_its_ellipse(online):
    run = tracked(freeze(tag(noise=0.02, step=0.1), "bcd", 5, 17), online)
    assert run.inside[run.localized].mean() >= 0.8


@both
def test_the_true_repeats_of_very_coarse_ranges_get_no_warning(online):
    anchors = {name: ANCHORS[name] for name in "abc"}
    drive = tag(circle(speed=0.6), noise=0.02, step=0.25, anchors=anchors, duration=32)
    assert_true(tracked(drive, online), 0.3)


def test_a_coarse_range_that_is_truly_steady_on_a_circle_gets_no_warning():
    drive = tag(circle(center=ANCHORS["a"]), noise=0.01, step=0.2)
    assert np.ptp(drive.paths.range[drive.paths.neighbor == 0]) == 0
    assert_true(tracked(drive, online=False), 0.2)


def test_the_last_pose_without_a_track_rests_on_no_frozen_link():
    drive = freeze(tag(), "c", 18.8, math.inf)
    solution = solve(drive.paths, drive.network)
    assert len(solution.paths.first) == 3
    assert math.dist(solution.estimates.position[4], circle()(19.8)[:2]) < 0.25


def test_without_a_track_a_tag_whose_driver_hangs_has_no_last_pose_and_its_links_are_named():
    drive = freeze(tag(), ANCHORS, 10, math.inf)
    assert "expired" in solve(drive.paths, drive.network).reasons["robot"]
    assert sum("is frozen" in said for said in surely_frozen(drive.paths, drive.network)) == 4
