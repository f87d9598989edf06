"""Live nodes that find their own walls."""

from dataclasses import replace

import numpy as np
import pytest

from geometry_by_hand import network
from room_by_hand import PLACES, measured, sides_of
from wsn_localization import NodeConfig, solve
from wsn_localization.core.walls.terms import AXES
from wsn_localization.node.protocol import surface_row
from wsn_localization.report.overview import estimates_of, explain
from wsn_localization.report.scores import deviations
from wsn_localization.sim.swarm import Channel, Swarm

FOUR = {name: PLACES[name] for name in "abcd"}
ROOM = network(PLACES["a"], **dict.fromkeys("bcd", NodeConfig()))
PATHS = measured(places=FOUR)


def settled(channel=None, setup=ROOM):
    swarm = Swarm(setup, channel)
    swarm.feed(PATHS)
    assert swarm.settle(60, hold=0.5)
    return swarm


def plan_of(swarm, paths):
    estimates = estimates_of(tuple(FOUR), {n: s.belief for n, s in swarm.sensors.items()})
    maps = {name: sensor.walls for name, sensor in swarm.sensors.items() if sensor.walls}
    return explain(estimates, paths, ROOM, "bp", maps)[1]


@pytest.mark.parametrize("loss", [0.0, 0.3])
def test_they_arrive_where_central_does_and_show_the_same_walls(loss):
    swarm, exact = settled(Channel(loss=loss)), solve(PATHS, ROOM, "central")
    assert deviations(swarm.positions(exact.estimates.ids), exact.estimates) < 0.1
    assert plan_of(swarm, PATHS).ends == pytest.approx(exact.plan.ends, abs=0.1)
    assert sum(s.rejected_paths for s in swarm.sensors.values()) == exact.residuals.rejected.sum()


def test_with_walls_off_they_have_no_map():
    setup = replace(ROOM, walls=False)
    swarm, exact = settled(setup=setup), solve(PATHS, setup, "central").estimates
    assert not any(sensor.walls for sensor in swarm.sensors.values())
    assert deviations(swarm.positions(exact.ids), exact) < 0.1


def test_a_node_that_restarts_gets_its_neighbors_maps_again():
    swarm = settled()
    before = swarm.positions(tuple(FOUR))
    swarm.start("c")
    swarm.feed(PATHS)
    assert swarm.settle(60, hold=2)
    assert not swarm.sensors["c"].lacking_maps
    assert swarm.positions(tuple(FOUR)) == pytest.approx(before, abs=0.01)


def test_a_wall_that_is_moved_is_forgotten():
    swarm, wider = settled(), (10.5, 12.0)
    paths = measured(1, FOUR, size=wider)
    for _ in range(10):
        swarm.feed(paths)
        swarm.run(0.5)
        assert swarm.positions(tuple(FOUR)) == pytest.approx(np.array([*FOUR.values()]), abs=0.5)
    assert swarm.settle(30, hold=0.5)
    assert sides_of(plan_of(swarm, paths), wider) == ["high", "left", "low", "right"]


def test_a_bad_map_is_counted_and_changes_nothing():
    swarm = settled()
    sensor, good = swarm.sensors["b"], swarm.sensors["c"].walls
    surfaces, before = good.surfaces, swarm.positions(tuple(FOUR))
    for bad in (
        replace(good, node="stranger"),
        replace(good, seen=good.seen * np.nan),
        replace(good, surfaces=replace(surfaces, pose=surfaces.pose + 1e30)),
        replace(good, surfaces=replace(surfaces, covariance=-surfaces.covariance)),
    ):
        sensor.hear_walls(bad)
    swarm.run(2)
    assert sensor.dropped == {"stranger": 1, "invalid": 3}
    assert np.array_equal(swarm.positions(tuple(FOUR)), before)


def test_a_row_of_corrections_keeps_them_to_a_byte_and_holds_no_nan():
    corrections = np.random.default_rng(0).normal(size=(200, AXES, 33))
    corrections[0] = 0
    rows = np.array([surface_row.pack(each, 7) for each in corrections])
    assert np.isfinite(rows).all()
    assert surface_row.version(rows[0]) == 7
    assert surface_row.unpack(rows) == pytest.approx(corrections, abs=0.02)
