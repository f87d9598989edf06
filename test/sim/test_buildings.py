from itertools import combinations

import numpy as np
import pytest
from matplotlib.path import Path

from wsn_localization import simulate
from wsn_localization.sim.buildings import floor_plan, room
from wsn_localization.sim.rays import crossing, in_sight, mirror, trace


def turns(walls):
    """Return the angle at each corner of a closed outline, in degrees."""
    along = (walls[:, 1] - walls[:, 0]) @ [1, 1j]
    return np.angle(np.roll(along, -1) / along, deg=True)


def test_an_oblique_room_is_convex_and_an_l_has_one_inner_corner():
    rooms = [room(np.random.default_rng(seed), "oblique") for seed in range(20)]
    assert {len(each.walls) for each in rooms} == {4, 5, 6}
    for each in rooms:
        assert turns(each.walls).min() > 0
        assert np.abs(turns(each.walls) - 90).max() > 1
    assert sorted(turns(room(np.random.default_rng(0), "L").walls)) == [-90] + [90] * 5


@pytest.mark.parametrize("shape", ["oblique", "L"])
@pytest.mark.parametrize("radio", ["multipath", "range"])
def test_nodes_and_scatterers_stand_inside_the_room(shape, radio):
    case = simulate("room", shape=shape, radio=radio, scatterers=30)
    outline = Path(case.walls[:, 0])
    assert outline.contains_points(np.r_[case.truth.position, case.scatterers]).all()
    assert len(case.scatterers) == 30


def test_an_oblique_floor_plan_is_closed_and_its_walls_stand_at_any_angle():
    building = floor_plan(np.random.default_rng(0), 45, "oblique")
    along = (building.walls[:, 1] - building.walls[:, 0]) @ [1, 1j]
    assert len(np.unique((np.angle(along) % np.pi).round(6))) == 24  # the sides of 3 x 3 rooms
    nodes = building.deal(np.random.default_rng(1), np.arange(9))
    for corners, node in zip(building.rooms, nodes, strict=True):
        assert Path(corners).contains_point(node)
    outside = 100 * np.c_[np.cos(np.arange(200)), np.sin(np.arange(200))]
    assert crossing(nodes[4], outside[:, None], building.walls)[1].any(axis=1).all()


def test_the_true_walls_and_scatterers_explain_every_single_bounce():
    exact = {"range_sd": 0, "direct": False, "double_bounces": False}
    case = simulate("floor-plan", nodes=10, shape="oblique", scatterers=3, **exact)
    start, end = (case.truth.position[i, None] for i in (case.paths.node, case.paths.neighbor))
    by_wall = np.linalg.norm(mirror(start, case.walls) - end, axis=-1)
    by_post = sum(np.linalg.norm(node - case.scatterers, axis=-1) for node in (start, end))
    assert np.abs(np.c_[by_wall, by_post] - case.paths.range[:, None]).min(axis=1).max() < 1e-9


@pytest.mark.parametrize("shape", ["rectangle", "oblique"])
def test_the_walls_in_sight_give_all_the_paths(shape):
    rng = np.random.default_rng(0)
    building = floor_plan(rng, 30, shape)
    walls, positions = building.walls, building.deal(rng, np.arange(12))
    seen = [in_sight(position, walls) for position in positions]
    assert max(map(len, seen)) < len(walls)
    for i, j in combinations(range(12), 2):
        scene = i, j, positions, walls, np.zeros((0, 2)), 2
        assert trace(*scene, (seen[i], seen[j])).length.tolist() == trace(*scene).length.tolist()
