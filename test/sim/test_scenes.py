import math

import numpy as np
import pytest

from wsn_localization import InputError, simulate
from wsn_localization.core.algebra import wrap
from wsn_localization.sim.buildings import outline
from wsn_localization.sim.cases import SCENES
from wsn_localization.sim.rays import crossing, trace

ENDS, NONE = np.array([[2.0, 1.0], [5.0, 5.0]]), np.zeros((0, 2))


def test_a_rooms_paths_are_those_of_the_mirror_images():
    rays = trace(0, 1, ENDS, outline(8, 6), NONE, 2)
    images = {
        0: [(5, 5)],
        1: [(-5, 5), (11, 5), (5, -5), (5, 7)],
        2: [(21, 5), (-11, 5), (5, 17), (5, -7), (-5, -5), (-5, 7), (11, -5), (11, 7)],
    }
    for bounces, points in images.items():
        expected = sorted((math.dist((2, 1), p), math.atan2(p[1] - 1, p[0] - 2)) for p in points)
        found = np.c_[rays.length, rays.first_angle][rays.bounces == bounces]
        assert np.array(sorted(found.round(9).tolist())) == pytest.approx(np.array(expected))


def test_a_wall_blocks_and_a_scatterer_leads_around_it():
    rays = trace(0, 1, ENDS, np.array([[[0.0, 3], [4, 3]]]), np.array([[6.0, 1], [1, 2]]), 2)
    assert rays.length == pytest.approx([4 + math.hypot(1, 4)])
    assert rays.second_angle == pytest.approx([math.atan2(-4, 1)])


@pytest.mark.parametrize("scene", sorted(set(SCENES) - {"robot", "corner"}))
def test_a_seed_gives_one_case_and_another_seed_another(scene):
    one, same, other = (simulate(scene, seed=seed).paths.range for seed in (1, 1, 2))
    assert one.tolist() == same.tolist() != other.tolist()


def test_a_random_network_has_eight_neighbors_and_three_paths():
    assert len(simulate("random", nodes=500).paths) == 500 * 8 / 2 * 3


@pytest.mark.parametrize("uniform", [False, True])
def test_noise_has_the_stated_size_and_shape(uniform):
    exact = simulate("random", range_sd=0, angle_sd=0).paths
    noisy = simulate("random", range_sd=0.2, angle_sd=0.05, uniform_angles=uniform).paths
    errors = wrap(noisy.aoa - exact.aoa)
    assert np.std(noisy.range - exact.range) == pytest.approx(0.2, rel=0.1)
    assert errors.std() == pytest.approx(0.05, rel=0.1)
    assert (np.abs(errors).max() <= 0.05 * math.sqrt(3)) == uniform


def test_missed_and_false_paths_come_in_the_stated_shares():
    assert len(simulate("random", missed=0.2).paths) == pytest.approx(1200 * 0.8, rel=0.05)
    assert len(simulate("random", false=0.25).paths) == pytest.approx(1200 / 0.75, rel=0.05)


def test_the_robot_never_hears_the_anchor():
    case = simulate("robot")
    own = case.paths.node == case.paths.ids.index("robot")
    assert len(set(case.paths.time[own])) > 200
    assert 0 not in case.paths.neighbor[own]


def test_the_robot_in_the_corner_scene_loses_sight_of_its_anchor_but_not_its_paths():
    case = simulate("corner", range_sd=0)
    anchor, track, times = case.truth.position[0], case.truth.position[1:], case.truth.time[1:]
    hidden = crossing(anchor, track[:, None], case.walls)[1].any(axis=1)
    ranges = [case.paths.range[case.paths.time == time] for time in times]
    detour = np.array([heard.min() for heard in ranges]) - np.hypot(*(track - anchor).T)
    assert 0.3 < hidden.mean() < 0.5
    assert (detour > 1e-6).tolist() == hidden.tolist()
    assert min(map(len, ranges)) >= 2
    assert case.odometry["robot"].time.tolist() == times.tolist()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"nodes": 1}, "nodes must lie between"),
        ({"scene": "paper", "nodes": 9}, "fixed number"),
        ({"range_sd": math.nan}, "range noise"),
        ({"false": 1}, "false paths"),
        ({"scene": "floor-plan", "shape": "L"}, "choose from rectangle, oblique$"),
        ({"scene": "random", "shape": "oblique"}, "shape cannot be set"),
        ({"scene": "corner", "anchors": 2}, "the corner scene is fixed"),
        ({"scene": "cave"}, "unknown scene"),
    ],
)
def test_impossible_settings_are_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        simulate(**settings)
