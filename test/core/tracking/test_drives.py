"""Whole logs, through the trackers and through the smoother."""

import math
from dataclasses import replace

import numpy as np
import pytest

from drives import ANCHORS, PARTS, Drive, circle, wandering
from wsn_localization.core.model import take
from wsn_localization.core.tracking.estimate import AMBIGUOUS

both = pytest.mark.parametrize("online", [True, False], ids=["online", "smoothed"])


def honest_rmse(online, seeds, after=3.0, **options):
    """Return the RMSE of some drives, whose ellipses must hold the truth and not be far wider."""
    runs = [Drive(seed=seed, **options).run(online) for seed in range(seeds)]
    assert np.mean([run.inside[run.during(after)] for run in runs]) >= 0.88
    assert np.mean([run.squared[run.during(after)] for run in runs]) > 1  # 2 if they are exact
    return math.sqrt(np.mean([run.rmse(after) ** 2 for run in runs]))


@both
@pytest.mark.parametrize("radio", PARTS)
def test_ellipses_are_honest_for_every_kind_of_radio(radio, online):
    rmse = honest_rmse(online, 6, radio=radio, duration=25)
    assert rmse < (0.25 if "bearing" in radio else 0.13)


@both
@pytest.mark.parametrize(
    "flaw",
    [
        {"bias": 0.8, "bias_time": 5, "period": 0.15},
        {"blocked": 1 / 12},
        {"wheels": {}, "period": 0.1, "tracks": {"robot": wandering(1)}},
    ],
    ids=["correlated errors", "blocked ranges", "no odometry"],
)
def test_ellipses_are_honest_despite(flaw, online):
    rmse = honest_rmse(online, 5, after=7, duration=19, **flaw)
    assert rmse < 0.16


def test_one_range_at_a_time_and_a_dropout():
    runs = [Drive(seed=seed, duration=30, silent=(20, 26)).run() for seed in range(6)]
    assert np.mean([run.error[run.during(3, 20)] < 0.25 for run in runs]) > 0.98
    assert np.mean([run.inside[run.during(20, 26)] for run in runs]) > 0.9
    for run in runs:
        assert run.localized[run.during(3)].all()
        assert run.sd[run.during(20, 26)][-1] > 1.5 * run.sd[run.during(20, 26)][0]
        assert run.turn[run.during(5)].max() < 0.3


def test_the_smoother_beats_the_filter_and_has_the_first_poses_too():
    drive = Drive(silent=(20, 26))
    assert drive.run(online=False).rmse(0) < 0.75 * drive.run().rmse(3)


def test_no_online_pose_uses_later_data():
    drive = Drive(duration=12)
    whole = drive.run()
    drive.paths = take(drive.paths, drive.paths.time < 6)
    np.testing.assert_array_equal(drive.run().error[:60], whole.error[:60])


@both
@pytest.mark.parametrize("anchors", ["a", "ab"])
def test_a_ring_or_a_mirror_image_is_never_settled_by_driving_straight(anchors, online):
    straight = {"robot": lambda time: np.array([2 + 0.3 * time, 3, 0])}
    run = Drive(straight, anchors={name: ANCHORS[name] for name in anchors}, duration=20).run(
        online
    )
    assert not run.localized.any()
    assert run.reasons["robot"].startswith(AMBIGUOUS if anchors == "a" else "two places fit")


def test_turning_settles_a_mirror_image():
    run = Drive(anchors={name: ANCHORS[name] for name in "ab"}, duration=20).run()
    assert not run.localized[run.during(0, 1)].any()
    assert run.rmse(8) < 0.2


@both
@pytest.mark.parametrize("radio", ["range", "range-angle", "bearing"])
def test_a_robot_that_is_carried_off_finds_itself(radio, online):
    def carried(time):
        return circle()(time) if time < 10 else circle(center=(4, 4), phase=2)(time)

    run = Drive({"robot": carried}, radio, wheels={"robot": circle()}, duration=22).run(online)
    assert run.rmse(3, 9.5) < 0.3
    assert run.rmse(15 if online else 11.5) < 0.3


@both
def test_a_tag_without_odometry_is_followed_when_it_leaps(online):
    def leaping(time):
        return circle()(time) if time < 6 else circle(center=(4, 4), phase=2)(time)

    run = Drive({"robot": leaping}, wheels={}, period=0.1, duration=12).run(online)
    assert max(run.rmse(1, 5.5), run.rmse(7.5 if online else 6.5)) < 0.2


@both
@pytest.mark.parametrize("silence", [0, 4])
def test_odometry_that_restarts_costs_little(silence, online):
    drive = Drive(duration=20)
    log = drive.odometry["robot"]
    x, y, heading = (log.pose[120:] - log.pose[120]).T
    place = (x + 1j * y) * np.exp(-1j * log.pose[120, 2])
    log.pose[120:] = np.c_[place.real, place.imag, heading]
    drive.odometry["robot"] = take(log, (log.time < 12 - silence) | (log.time >= 12))
    assert drive.run(online).rmse(3) < 0.17


@both
@pytest.mark.parametrize("zero", [0.0, 0.2, 2.0])
def test_an_imus_zero_need_not_be_the_maps(zero, online):
    run = Drive(radio="range-angle", imu_zero=zero, duration=12).run(online)
    assert run.rmse(4) < 0.13
    assert run.turn[run.during(4)].max() < 0.06


def test_an_imu_is_believed_where_nothing_speaks_against_it():
    options = {"radio": "range-angle", "anchors": {"a": (0.0, 0.0)}, "wheels": {}, "duration": 8}
    assert Drive(imu_zero=0.0, **options).run().rmse(0) < 0.5
    assert not Drive(**options).run().localized.any()


TEAM = {"robot": circle(), "left": circle(1.5, 0.5, (3, 3)), "right": circle(1.5, -0.6, (11, 7))}


@both
@pytest.mark.parametrize("radio", ["range", "range-angle"])
def test_a_robot_that_hears_only_robots_is_tracked(radio, online):
    options = {"tracks": TEAM, "radio": radio, "neighbors": {"robot": ["left", "right"]}}
    runs = [Drive(seed=seed, duration=25, **options).run(online) for seed in range(2)]
    for run in runs:
        assert run.rmse(12) < 0.25
    assert np.mean([run.inside[run.during(12) & (run.node == "robot")] for run in runs]) > 0.88


def test_robots_that_hear_only_each_other_do_not_talk_themselves_into_certainty():
    neighbors, inside = {name: [*sorted(TEAM.keys() - {name}), "a"] for name in TEAM}, []
    for seed in range(4):
        drive = Drive(TEAM, "complete", seed, neighbors=neighbors, period=0.2)
        drive.paths = take(drive.paths, (drive.paths.neighbor > 3) | (drive.paths.time < 5))
        run = drive.run()
        assert run.sd[run.during(39)].mean() > 1.5 * run.sd[run.during(5, 8)].mean()
        inside.append(run.inside[run.during(5)])
    assert np.mean(inside) > 0.88


@both
def test_a_few_false_sightings_before_a_silence_do_not_move_a_robot(online):
    drive = Drive(radio="range-angle", duration=16, silent=(11, 16))
    false = drive.paths.time > 10
    drive.paths.neighbor[false], drive.paths.range[false] = 0, 3 + 0.01 * np.arange(false.sum())
    drive.paths.aoa[false] = 1 - (drive.paths.time[false] - 10) / 3
    assert drive.run(online).rmse(3) < 0.25


@both
def test_linear_arrays_at_both_ends(online):
    drive = Drive(radio="complete", duration=15)
    folded = {name: np.arcsin(np.sin(getattr(drive.paths, name))) for name in ("aoa", "aod")}
    drive.paths = replace(drive.paths, **folded)
    drive.network.nodes.update(
        {n: replace(c, linear_array=True) for n, c in drive.network.nodes.items()}
    )
    assert drive.run(online).rmse(3) < 0.13


@both
def test_utm_coordinates_and_epoch_times(online):
    near = Drive(duration=10).run(online)
    drive, far = Drive(duration=10), np.array([5e5, 6e6, 0])
    drive.fixed = {name: replace(n, mean=n.mean + far) for name, n in drive.fixed.items()}
    drive.paths.time[:] += 1.7e9
    drive.odometry["robot"].time[:] += 1.7e9
    drive.tracks = {"robot": lambda time: circle()(time - 1.7e9) + far}
    assert drive.run(online).error[30:] == pytest.approx(near.error[30:], abs=0.005)
