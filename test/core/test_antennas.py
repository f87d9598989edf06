"""Bodies with antennas away from their origin."""

import math
from dataclasses import replace

import numpy as np
import pytest

from drives import ANCHORS, Drive, circle, eight, on_body, seen
from wsn_localization import InputError, Network, NodeConfig, Noise, Paths, solve
from wsn_localization.core.calibration.calibrate import calibrate
from wsn_localization.core.tracking.solve import track

MODES = pytest.mark.parametrize("online", [True, False], ids=["online", "smoothed"])
TWO = {"front": (0.6, 0.1), "rear": (-0.3, -0.2)}
POSE = np.array([4.0, 3.0, 2.0])
FIXED = {name: NodeConfig(anchor=place) for name, place in ANCHORS.items()}


@MODES
@pytest.mark.parametrize("antennas", [{"robot": (0.5, -0.3)}, TWO], ids=len)
@pytest.mark.parametrize("radio", ["range", "range-angle"])
def test_the_track_is_the_bodys(radio, antennas, online):
    drive = Drive(
        {"robot": circle(2, 0.8)}, radio, period=0.1, duration=10, antennas={"robot": antennas}
    )
    found = drive.run(online)
    assert found.rmse(5) < 0.12
    assert found.inside[found.localized].mean() > 0.85


@MODES
@pytest.mark.parametrize("wheels", [None, {}], ids=["odometry", "none"])
def test_two_antennas_give_a_standing_robot_its_heading(wheels, online):
    options = {"period": 0.05, "duration": 5, "wheels": wheels, "noise": Noise(0.05)}
    found = Drive({"robot": lambda _: POSE}, antennas={"robot": TWO}, **options).run(online)
    late = found.during(3)
    assert found.rmse(3) < 0.1
    assert found.turn[late].max() < 0.3
    assert (found.turn[late] ** 2 < 9 * found.estimates.heading_var[late]).all()
    assert found.estimates.heading_var[late].max() < 0.3**2


@MODES
def test_a_robot_is_placed_by_the_antennas_of_another(online):
    tracks, neighbors = {"guide": eight, "robot": circle(1.5, 0.5, (7, 9))}, {"robot": list(TWO)}
    drive = Drive(
        tracks, "range-angle", period=0.1, duration=8, neighbors=neighbors, antennas={"guide": TWO}
    )
    drive.paths.aod[:] = np.nan
    x, y, heading = tracks["robot"](0)
    drive.stating(start=(x, y), start_sd=0.1, heading=heading, heading_sd=0.02)
    solution, found = track(drive.paths, drive.network, drive.odometry, {}, solve, online=online)
    assert solution.estimates.ids == (*ANCHORS, "guide", "robot")
    assert solution.estimates.position[-1] == pytest.approx(tracks["robot"](7.9)[:2], abs=0.25)
    between = [link for link in found.links if "robot" in (link.node, link.neighbor)]
    assert len(between) == 2
    assert all(link.accepted > 0.85 * link.paths for link in between)


def ranged(antennas, pose=POSE, seed=0, rise=None, longer=0.0, others=ANCHORS):
    rng, ids = np.random.default_rng(seed), (*antennas, *others)
    rows = [
        (
            ids.index(name),
            ids.index(other),
            math.hypot(seen(on_body(pose, at), [*p, 0])[0], (rise or {}).get(name, 0)),
        )
        for name, at in antennas.items()
        for other, p in others.items()
    ]
    node, neighbor, length = np.array(rows).T
    return Paths.from_columns(
        ids, node, neighbor, range=length + longer + rng.normal(0, 0.03, len(rows))
    )


def body(paths, fixed=FIXED, **settings):
    network = Network(fixed | {"dock": NodeConfig(**settings)}, Noise(0.03))
    found = solve(paths, network, "central").estimates
    assert found.ids == (*fixed, "dock")
    return np.r_[found.position[-1], found.heading[-1]], found.covariance[-1], found.heading_var[-1]


def test_two_antennas_give_a_fixed_node_its_pose_with_an_honest_ellipse():
    squared = []
    for seed in range(15):
        pose, covariance, var = body(ranged(TWO, seed=seed), antennas=TWO, heading_sd=math.inf)
        miss = pose - POSE
        assert np.abs(miss).max() < 0.15
        squared.append([miss[:2] @ np.linalg.solve(covariance, miss[:2]) / 2, miss[2] ** 2 / var])
    assert 0.1 < np.mean(squared, axis=0).min() <= np.mean(squared, axis=0).max() < 1.5


def test_with_two_antennas_a_heading_is_unknown_unless_stated_and_a_wrong_one_shows():
    assert body(ranged(TWO), antennas=TWO)[0] == pytest.approx(POSE, abs=0.1)
    pose, covariance, _ = body(ranged(TWO), antennas=TWO, heading_stated=True)
    assert pose[2] == pytest.approx(0, abs=1e-6)
    assert np.trace(covariance) > math.dist(pose[:2], POSE[:2]) ** 2


def test_one_antenna_places_a_fixed_node_by_its_heading_or_else_on_a_circle():
    one = {"dock": (0.8, 0.0)}
    assert body(ranged(one), antennas=one, heading=2.0)[0] == pytest.approx(POSE, abs=0.06)
    pose, covariance, _ = body(ranged(one), antennas=one, heading_sd=math.inf)
    assert pose[:2] == pytest.approx(on_body(POSE, one["dock"])[:2], abs=0.06)
    assert np.trace(covariance) == pytest.approx(0.8**2, abs=0.02)


def test_an_antennas_height_adds_to_the_bodys():
    antennas = {"low": (0.5, 0.0), "mast": (-0.5, 0.0, 2.0)}
    fixed = {name: replace(config, height=3.0) for name, config in FIXED.items()}
    paths = ranged(antennas, rise={"low": 2.5, "mast": 0.5})
    pose = body(paths, fixed, antennas=antennas, height=0.5, heading_sd=math.inf)[0]
    assert pose == pytest.approx(POSE, abs=0.12)


def test_an_anchors_antennas_lie_about_its_place():
    antennas = {"x": (3.0, 0.0), "y": (0.0, 3.0), "z": (-3.0, -1.0)}
    mast = {"mast": NodeConfig(anchor=(2.0, 1.0), heading=1.0, antennas=antennas)}
    places = {name: on_body(np.array([2, 1, 1.0]), at)[:2] for name, at in antennas.items()}
    assert body(ranged({"dock": (0, 0)}, others=places), mast)[0][:2] == pytest.approx(
        POSE[:2], abs=0.15
    )


def test_a_path_must_name_an_antenna():
    with pytest.raises(InputError, match="a path names node 'dock', which has antennas"):
        body(ranged({"dock": (0, 0)}), antennas=TWO)


def test_calibration_gives_a_body_one_delay():
    drive = Drive(
        {"robot": eight}, period=0.02, duration=12, antennas={"robot": TWO}, noise=Noise(0.03)
    )
    drive.paths.range[:] += 0.5
    nodes = calibrate(drive.paths, drive.network).network.nodes
    assert nodes.keys() == drive.network.nodes.keys()
    assert nodes["robot"].antennas == TWO
    assert nodes["robot"].range_offset + nodes["a"].range_offset == pytest.approx(0.5, abs=0.06)
