import math
import pickle
from dataclasses import replace

import numpy as np
import pytest

from drives import ANCHORS, Drive, circle, seen
from wsn_localization.core.model import NodeConfig, Noise
from wsn_localization.core.tracking import estimate as reasons
from wsn_localization.core.tracking.neighbors import NeighborBelief
from wsn_localization.core.tracking.settings import Limits
from wsn_localization.core.tracking.tracker import EARLY, INVALID, LATE, REPEATED, Tracker

ROBOT = NodeConfig(mobile=True, heading_sd=math.inf)


def row(length=math.nan, aoa=math.nan, aod=math.nan):
    return np.array([[length, aoa, aod, 0, 0, 0, 0, 0]], float)


def among_anchors(config=ROBOT, covariance=0.0, **options):
    tracker = Tracker(config, Noise(), **options)
    for name, place in ANCHORS.items():
        tracker.hear(name, NeighborBelief(np.array([*place, 0]), covariance * np.diag([1.0, 1, 0])))
    return tracker


def messages(drive):
    """Return the robot's input in order, as (stamp, neighbor or None for odometry, data)."""
    log, paths = drive.odometry["robot"], drive.paths
    found = [(time, None, pose) for time, pose in zip(log.time, log.pose, strict=True)]
    for i, time in enumerate(paths.time):
        found.append((time, paths.ids[paths.neighbor[i]], row(paths.range[i], paths.aoa[i])))
    return sorted(found, key=lambda message: message[0])


def hand(tracker, message, now=None):
    stamp, neighbor, data = message
    now = stamp if now is None else now
    if neighbor is None:
        return tracker.add_odometry(stamp, data, now)
    return tracker.measure(stamp, neighbor, data, now, own=True)


def played(found, tracker=None):
    tracker = tracker or among_anchors()
    for message in found:
        hand(tracker, message)
    return tracker.estimate(found[-1][0])


def test_late_and_shuffled_measurements_give_the_same_estimate():
    found, rng = messages(Drive(duration=15)), np.random.default_rng(0)
    arrivals = [m[0] + (rng.uniform(0, 2) if m[1] else 0.05) for m in found]
    tracker = among_anchors()
    for index in np.argsort(arrivals):
        assert hand(tracker, found[index], arrivals[index]) == ""
        tracker.estimate(arrivals[index])
    late, timely = tracker.estimate(found[-1][0]), played(found)
    assert late.pose == pytest.approx(timely.pose, abs=1e-3)
    assert late.covariance == pytest.approx(timely.covariance, abs=1e-4)


def test_bad_stamps_and_numbers_are_dropped_and_block_nothing():
    found, tracker = messages(Drive(duration=12)), among_anchors()
    for count, message in enumerate(found):
        assert hand(tracker, message) == ""
        now, neighbor, data = message
        assert hand(tracker, message) == REPEATED
        if count % 10 == 0:
            assert hand(tracker, (now + 1e6, neighbor, data + 1), now) == EARLY
            assert hand(tracker, (math.nan, neighbor, data + 1), now) == EARLY
            assert hand(tracker, (now - 60, neighbor, data + 1), now) == LATE
            assert tracker.add_odometry(now + 0.01, [math.nan, 0, 0], now) == INVALID
    assert tracker.estimate(now).pose == pytest.approx(played(found).pose, abs=1e-9)


def test_odometry_from_a_moment_ahead_gives_way_to_the_present():
    found, tracker = messages(Drive(duration=8)), among_anchors()
    for count, message in enumerate(found):
        assert hand(tracker, message) == ""
        if count == 60:
            tracker.add_odometry(message[0] + 0.45, [9, 9, 0], message[0])
    assert tracker.estimate(found[-1][0]).pose == pytest.approx(played(found).pose, abs=1e-6)


@pytest.mark.parametrize("odometry", [False, True])
def test_repeated_numbers_keep_a_node_localized_and_gain_nothing(odometry):
    tracker, path, sd = among_anchors(), row(*seen([4, 3, 1], [0, 0, 0])), []
    for time in np.arange(0, 10, 0.1):
        if odometry:
            tracker.add_odometry(time, [0, 0, 0], time)
        tracker.measure(time, "a", path, time, own=True)
        found = tracker.estimate(time)
        assert found.pose == pytest.approx([4, 3, 1], abs=0.02)
        sd.append(np.sqrt([0.8, 0.6] @ found.covariance[:2, :2] @ [0.8, 0.6]))
    assert min(sd) > 0.085  # the range's own is 0.1
    assert sd[-1] < 0.2


def test_a_stuck_radio_does_not_hold_back_a_robot_that_drives_on_and_stops():
    tracker, path = among_anchors(), row(*seen([4, 3, 0], [0, 0, 0]))
    for time in np.arange(0, 15, 0.1):
        tracker.add_odometry(time, [min(time, 2), 0, 0], time)
        tracker.measure(time, "a", path, time, own=True)
    found = tracker.estimate(time)
    assert found.coasting
    assert found.pose == pytest.approx([6, 3, 0], abs=0.05)


def test_the_fixed_nodes_uncertainty_never_averages_out():
    found = played(messages(Drive(period=0.05, duration=10)), among_anchors(covariance=0.3**2))
    assert np.linalg.eigvalsh(found.covariance[:2, :2]).min() > 0.85 * 0.3**2


def test_it_coasts_until_it_is_too_uncertain_and_comes_back():
    drive = Drive(duration=45, silent=(8, 35))
    tracker, states = among_anchors(limits=Limits(position_sd=0.4)), []
    for message in messages(drive):
        hand(tracker, message)
        found = tracker.estimate(message[0])
        state = found.reason or ("coasting" if found.coasting else "fresh")
        if message[0] > 4 and state not in states[-1:]:
            states.append(state)
    assert states[:3] == ["fresh", "coasting", reasons.TOO_UNCERTAIN]
    assert states[-1] == "fresh"


def test_without_odometry_silence_unlocalizes():
    tracker = among_anchors()
    assert tracker.estimate(0).reason == reasons.NO_NEIGHBOR
    tracker.measure(1.0, "a", row(*seen([4, 3, 1], [0, 0, 0])), 1.0, own=True)
    assert tracker.estimate(2.5).status == "localized"
    assert tracker.estimate(3.5).reason == reasons.SILENT


def test_a_measurement_waits_for_its_neighbors_belief_and_may_be_the_neighbors_own():
    tracker, belief = (
        Tracker(ROBOT, Noise()),
        NeighborBelief(np.array([1, 2, 0.5]), np.zeros((3, 3))),
    )
    tracker.measure(1.0, "a", row(*seen(belief.mean, [4, 3, 1])), 1.0, own=False)
    assert tracker.estimate(1.0).status == "unlocalized"
    tracker.hear("a", belief)
    assert tracker.estimate(1.0).pose == pytest.approx([4, 3, 1], abs=0.01)


def test_the_neighbors_radio_is_allowed_for():
    radio = NodeConfig(height=3.0, clockwise=True, range_offset=0.5)
    tracker = Tracker(replace(ROBOT, height=0.0), Noise())
    tracker.hear("a", NeighborBelief(np.zeros(3), np.zeros((3, 3)), radio))
    tracker.measure(1.0, "a", row(5.5, -0.5), 1.0, own=False)
    expected = [4 * math.cos(0.5), 4 * math.sin(0.5)]
    assert tracker.estimate(1.0).pose[:2] == pytest.approx(expected, abs=0.01)


def test_a_standing_robot_with_ranges_has_a_place_but_no_heading_and_no_transform():
    tracker = among_anchors()
    found = played(messages(Drive({"robot": lambda _: np.array([4, 3, 1.0])}, duration=6)), tracker)
    assert found.pose[:2] == pytest.approx([4, 3], abs=0.25)
    assert not found.heading_known
    assert found.covariance[2, 2] == pytest.approx(math.pi**2 / 3)
    assert tracker.map_to_odom(found) is None


def test_the_pose_is_the_bases_and_the_belief_the_antennas():
    base, offset = circle(radius=1.5), 0.6 + 0.3j

    def antenna(time):
        shift = offset * np.exp(1j * base(time)[2])
        return base(time) + np.array([shift.real, shift.imag, 0])

    drive = Drive({"robot": antenna}, "range-angle", wheels={"robot": base}, duration=10)
    found = played(
        messages(drive),
        among_anchors(replace(ROBOT, antennas={"front": (offset.real, offset.imag)})),
    )
    assert found.pose[:2] == pytest.approx(base(found.time)[:2], abs=0.15)
    assert found.belief.mean[:2] == pytest.approx(antenna(found.time)[:2], abs=0.15)


def test_map_to_odom_eases_into_corrections_and_absorbs_a_jump_at_once():
    drive, tracker, shown, raw = Drive(duration=30, silent=(10, 18)), among_anchors(), [], []
    drive.odometry["robot"].pose[250:, 0] += 40
    for message in messages(drive):
        hand(tracker, message)
        time, neighbor, pose = message
        if neighbor is None and time > 5:
            found, true = tracker.estimate(time), complex(*circle()(time)[:2])
            x, y, heading = tracker.map_to_odom(found)
            shown.append(complex(x, y) + complex(*pose[:2]) * np.exp(1j * heading) - true)
            raw.append(complex(*found.pose[:2]) - true)
    assert np.abs(np.diff(shown[:190])).max() < 0.5 * np.abs(np.diff(raw[:190])).max()
    assert np.abs(shown[190:]).max() < 0.4


def test_a_robots_belief_may_come_late():
    drive = Drive(
        {"robot": circle(), "guide": circle(2, -0.7)},
        "complete",
        neighbors={"robot": ["guide"]},
        duration=6,
    )
    own, poses = drive.paths.node == drive.paths.ids.index("robot"), []
    paths = np.c_[drive.paths.time, drive.paths.range, drive.paths.aoa, drive.paths.aod][own]
    for delay in (0.0, 0.15):
        tracker, log = Tracker(ROBOT, Noise()), drive.odometry["robot"]
        events = [(t, "measure", (t, "guide", row(*p), t, True)) for t, *p in paths]
        for time, pose in zip(log.time, log.pose, strict=True):
            belief = NeighborBelief(drive.tracks["guide"](time), 1e-3 * np.eye(3), ROBOT, time)
            events += [(time, "add_odometry", (time, pose, time))]
            events += [(time + delay, "hear", ("guide", belief))]
        for time, method, arguments in sorted(events, key=lambda event: event[0]):
            getattr(tracker, method)(*arguments)
            tracker.estimate(time)
        poses.append(tracker.estimate(log.time[-1]).pose)
    assert poses[0] == pytest.approx(poses[1], abs=1e-9)
    assert poses[0][:2] == pytest.approx(circle()(log.time[-1])[:2], abs=0.4)


def test_memory_is_bounded():
    tracker, sizes = among_anchors(), []
    for count, message in enumerate(messages(Drive(duration=90, silent=(40, 80)))):
        hand(tracker, message)
        tracker.add_heading(message[0], circle()(message[0])[2], 0.01, message[0])
        tracker.estimate(message[0])
        if count % 50 == 0:
            sizes.append(len(pickle.dumps(tracker)))
    assert max(sizes[8:]) < 1.5 * max(sizes[3:8])


@pytest.mark.parametrize("seed", range(4))
def test_wild_numbers_never_give_a_pose_that_is_no_number(seed):
    rng, tracker = np.random.default_rng(seed), among_anchors()
    for time in 1.7e9 + np.arange(0, 8, 0.1):
        paths = np.zeros((rng.choice([1, 1, 3]), 8))
        paths[:, 0] = 10 ** rng.uniform(-9, 6, len(paths))
        paths[:, 1:3] = rng.uniform(-4, 4, (len(paths), 2))
        paths[:, 4:7] = 10.0 ** rng.choice([-9, -1, 0], 3)
        paths[:, rng.permutation(3)[: rng.choice([0, 0, 0, 1, 2])]] = np.nan
        tracker.measure(time, rng.choice(list(ANCHORS)), paths, time, own=rng.random() < 0.5)
        tracker.add_odometry(time, rng.normal(size=3) * 10 ** rng.uniform(-3, 7), time)
        if not (found := tracker.estimate(time)).reason:
            assert np.isfinite(found.pose).all()
            assert np.linalg.eigvalsh(found.covariance).min() > 0
    for time in 1.7e9 + np.arange(8, 18, 0.1):
        for name, place in ANCHORS.items():
            path = row(seen([4, 3, 0], [*place, 0])[0] + 0.1 * rng.normal())
            tracker.measure(time, name, path, time, own=True)
    assert tracker.estimate(time).pose[:2] == pytest.approx([4, 3], abs=0.4)
