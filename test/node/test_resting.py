"""When nodes say that they have settled, and what wakes them."""

from dataclasses import replace

import numpy as np
import pytest

from wsn_localization import simulate, solve
from wsn_localization.node.protocol.messages import split_measurements
from wsn_localization.report.scores import deviations, mahalanobis_of
from wsn_localization.sim.swarm import Swarm

pytestmark = pytest.mark.slow


def test_no_node_rests_while_a_far_part_of_the_network_still_drifts():
    """A sixth of this network hangs on weak links, and is the last to come to rest."""
    case = simulate("random", nodes=200)
    central = solve(case.paths, case.network, "central").estimates
    swarm = Swarm(case.network)
    swarm.feed(case.paths)

    def any_rests():
        beliefs = [sensor.belief for sensor in swarm.sensors.values()]
        return any(b and b.settled and b.status == "localized" for b in beliefs)

    assert swarm.run(10, any_rests)
    assert deviations(swarm.positions(central.ids), central) < 0.2


def test_a_late_joiner_wakes_those_that_it_moves_and_few_others():
    case = simulate("random", nodes=40, seed=1)
    central = solve(case.paths, case.network, "central").estimates
    joiner = central.ids[np.argmax(np.hypot(*central.position.T))]
    swarm, late = Swarm(case.network), []
    for measurement in split_measurements(case.paths):
        take = late.append if joiner in (measurement.node, measurement.neighbor) else swarm.measure
        take(replace(measurement, stamp=0.0))
    assert swarm.settle(30, hold=0.5)
    before = [sensor.belief.round for sensor in swarm.sensors.values()]
    places = swarm.positions(central.ids)
    for measurement in late:
        swarm.measure(measurement)
    assert swarm.settle(30, hold=0.5)
    after = [sensor.belief.round for sensor in swarm.sensors.values()]
    moves = swarm.positions(central.ids) - places
    moved = (mahalanobis_of(moves, central.covariance) > 0.1**2).sum()
    assert 10 < moved < np.not_equal(before, after).sum() < 1.4 * moved
    assert deviations(swarm.positions(central.ids), central) < 0.2
