"""What a round may step from."""

from dataclasses import replace
from itertools import permutations

import numpy as np

from geometry_by_hand import network
from wsn_localization.node.neighbors.neighbor import Neighbor
from wsn_localization.sim.swarm import Swarm


def test_a_belief_with_no_route_is_never_stepped_from_in_any_order():
    swarm = Swarm(network())
    swarm.run(0.5)
    good = replace(swarm.sensors["a"].belief, round=7, sequence=1, follows=False)
    lost = replace(good, sequence=2, anchor=0, doubles=np.zeros(0), singles=np.zeros(0))
    for beliefs in permutations([good, lost, replace(good, round=8, sequence=3)]):
        neighbor = Neighbor()
        for belief in beliefs:
            neighbor.hear(belief, 1.0)
            assert neighbor.of_round(7) is not lost
        assert len(neighbor.of_round(7).doubles)
