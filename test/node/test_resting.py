"""When nodes say that they have settled, and what wakes them."""

from dataclasses import replace

import numpy as np
import pytest

from wsn_localization import simulate, solve
from wsn_localization.node.messages import split_measurements
from wsn_localization.sim.swarm import Swarm

pytestmark = pytest.mark.slow


def test_no_node_rests_while_a_far_part_of_the_network_still_drifts():
    """A sixth of this network hangs on weak links, and is the last to come to rest."""
    case = simulate("random", nodes=200)
    central = solve(case.paths, case.network, "central").estimates
    information, swarm = np.linalg.pinv(central.covariance), Swarm(case.network)
    swarm.feed(case.paths)

    def any_rests():
        beliefs = [sensor.belief for sensor in swarm.sensors.values()]
        return any(b and b.settled and b.status == "localized" for b in beliefs)

    assert swarm.run(10, any_rests)
    apart = swarm.positions(central.ids) - central.position
    assert np.einsum("ni,nij,nj->n", apart, information, apart).mean() < 0.2**2


def test_a_link_that_changes_a_little_wakes_few():
    case = simulate("random", nodes=40)
    swarm = Swarm(case.network)
    swarm.feed(case.paths)
    assert swarm.settle(30, hold=0.5)
    before = [sensor.belief.round for sensor in swarm.sensors.values()]
    last = split_measurements(case.paths)[-1]
    paths = last.paths.copy()
    paths[0, 0] += 2 * case.network.noise.range_sd
    swarm.measure(replace(last, stamp=0.0, paths=paths))
    assert swarm.settle(30, hold=0.5)
    after = [sensor.belief.round for sensor in swarm.sensors.values()]
    assert 2 <= np.not_equal(before, after).sum() <= 20
