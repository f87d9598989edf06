import math
from dataclasses import replace

import numpy as np
import pytest

from wsn_localization import Network, NodeConfig, Noise, Paths
from wsn_localization.core.history.averaging import LinkAverage
from wsn_localization.core.history.measurements import latest, with_logged_headings
from wsn_localization.core.model import PATH_COLUMNS, HeadingLog

NOISE = Noise()
SD = np.array([NOISE.range_sd, NOISE.angle_sd, NOISE.angle_sd])
PATHS = np.array([[5.0, math.pi, 0.0], [7.0, 1.0, 2.0], [7.1, -2.0, -1.0], [11.0, 0.3, 0.4]])
NETWORK = Network({"a": NodeConfig(anchor=(0, 0))})


def stream(count, paths=PATHS, seed=0, missed=0.0, false=0.0, scale=1.0):
    rng, result = np.random.default_rng(seed), []
    for _ in range(count):
        rows = paths + rng.normal(size=paths.shape) * SD * scale
        rows[:, 1:] -= math.tau * np.rint(rows[:, 1:] / math.tau)
        wild = rng.random(len(rows)) < false
        rows[wild] = rng.uniform([3, -3, -3], [20, 3, 3], (wild.sum(), 3))
        rows = rng.permutation(rows[(rng.random(len(rows)) >= missed) | (len(rows) == 1)])
        result += [np.c_[rows, np.zeros((len(rows), 5))]] * bool(len(rows))
    return result


def log(measurements, period=0.1):
    time = np.repeat(np.arange(len(measurements)) * period, [len(m) for m in measurements])
    columns = dict(zip(PATH_COLUMNS, np.concatenate(measurements).T, strict=True))
    return Paths.from_columns(("a", "b"), [1] * len(time), [0] * len(time), time=time, **columns)


def offline(measurements, network=NETWORK, period=0.1):
    held = latest(log(measurements, period), network)
    return np.stack([getattr(held, name) for name in PATH_COLUMNS], axis=1)


def live(measurements, period=0.1):
    average = LinkAverage()
    return [average.add(m, i * period, NOISE) for i, m in enumerate(measurements)]


def error(table, paths=PATHS):
    """Return the largest error, in standard deviations of one measurement."""
    assert len(table) == len(paths)
    apart = table[:, None, :3] - paths
    apart[..., 1:] -= math.tau * np.rint(apart[..., 1:] / math.tau)
    return np.nanmax(np.abs(apart / SD), axis=2).min(axis=0).max()


@pytest.mark.parametrize("period", [0.1, 5.0])
def test_paths_are_matched_and_averaged_despite_missed_false_and_outlying_ones(period):
    measurements = stream(300, missed=0.1, false=0.1) + stream(1, seed=5)
    measurements[-3] = stream(1, PATHS + 1.5)[0]
    table = offline(measurements, period=period)
    assert error(table) < 0.3
    assert not table[:, 4:7].any()


@pytest.mark.parametrize("count", [1, 2, 5, 150, 900])
def test_live_and_offline_agree(count):
    measurements = stream(count, seed=count, missed=0.1)
    results, table = live(measurements), offline(measurements)
    assert error(results[-1][0], table[:, :3]) < (1e-9 if count < 600 else 0.05)
    fitted = [result for result, changed in results if changed][-1]
    assert error(fitted, table[:, :3]) <= 0.5


@pytest.mark.parametrize("flaws", [{}, {"missed": 0.1, "false": 0.1}, {"scale": 2.0}], ids=str)
def test_the_changes_of_a_still_link_die_out(flaws):
    changed = [changed for _, changed in live(stream(1000, **flaws))]
    assert changed[0]
    assert sum(changed) < 60
    assert sum(changed[200:]) <= 1


@pytest.mark.parametrize("metres", [0.35, 0.6, 3.0])
@pytest.mark.parametrize("paths", [PATHS, PATHS[:1] * [1, np.nan, np.nan]], ids=["all", "range"])
def test_a_move_is_followed_within_a_second(metres, paths):
    moved = paths + np.array([metres, 0, 0])
    measurements = stream(300, paths) + stream(10, moved, seed=1, scale=0.3)
    assert error(offline(measurements), moved) < 1
    assert error([table for table, changed in live(measurements) if changed][-1], moved) < 1


@pytest.mark.parametrize(
    ("before", "period"), [(stream(1), 0.1), (stream(1) * 20, 0.1), (stream(20), 1.0)]
)
def test_one_different_measurement_replaces_a_single_a_copied_or_a_slow_one(before, period):
    measurements = before + stream(1, PATHS[:3] + 1)
    table, changed = live(measurements, period)[-1]
    assert changed
    assert np.array_equal(table, measurements[-1])
    assert np.array_equal(offline(measurements, period=period), table)


def test_a_copy_changes_nothing_and_an_empty_measurement_ends_the_mean():
    one, other = stream(2)
    results = live([one, one, one[:0], other])
    assert [changed for _, changed in results] == [True, False, True, True]
    assert np.array_equal(results[1][0], one)
    assert np.array_equal(results[3][0], other)


def test_mobile_nodes_and_expired_links_are_not_averaged():
    measurements = stream(20)
    mobile = replace(NETWORK, nodes={**NETWORK.nodes, "b": NodeConfig(mobile=True)})
    for network in (mobile, replace(NETWORK, link_timeout=0.05)):
        assert np.array_equal(offline(measurements, network), measurements[-1])


def test_an_unknown_clock_may_change_between_measurements():
    measurements = stream(200)
    for index, rows in enumerate(measurements):
        rows[:, 0] += index * 7 % 30
    table = offline(measurements, Network({**NETWORK.nodes, "b": NodeConfig(clock="unknown")}))
    table[:, 0] += PATHS[0, 0] - table[:, 0].min()
    assert error(table) < 0.4


def test_links_of_any_size_and_length_are_averaged_side_by_side():
    parts = [stream(n, PATHS[:k], seed=n) for n, k in ((30, 4), (1, 2), (7, 4), (12, 1))]
    logs = [log(part) for part in parts]
    node = np.repeat(np.arange(1, 5), [len(part) for part in logs])
    columns = {c: np.concatenate([getattr(p, c) for p in logs]) for c in (*PATH_COLUMNS, "time")}
    held = latest(Paths.from_columns(tuple("abcde"), node, node * 0, **columns), NETWORK)
    for index, part in enumerate(parts, 1):
        assert np.array_equal(held.range[held.node == index], offline(part)[:, 0])


def test_a_clockwise_radio_that_turns_keeps_its_bearings():
    paths = Paths.from_columns(("a", "b"), [1, 1], [0, 0], aoa=[-1.0, -0.7], time=[0, 1])
    imu = HeadingLog(np.array([0.0, 1.0]), np.array([0.0, 0.3]), np.zeros(2))
    network = Network({"b": NodeConfig(clockwise=True)})
    assert with_logged_headings(paths, network, {"b": imu})[0].aoa == pytest.approx([-0.7, -0.7])


def test_a_move_that_changes_only_the_shortest_path_is_followed():
    moved = PATHS.copy()
    moved[0, 0] += 1.5
    measurements = stream(20) + stream(1, moved, seed=1)
    assert error(offline(measurements, period=1.0), moved) < 4
    assert error(live(measurements, period=1.0)[-1][0], moved) < 4
