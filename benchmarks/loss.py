"""The sensors' state machines on a simulated channel: loss, and news. Usage: loss.py [NODES]."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from common import table

from wsn_localization import Case, simulate, solve
from wsn_localization.node.messages import split_measurements
from wsn_localization.report.scores import deviations
from wsn_localization.sim.swarm import Channel, Swarm

_PATIENCE = 600  # simulated s
_HOLD = 0.5  # s for which all nodes must say that they have settled


def _losses(case: Case) -> Iterator[list[str]]:
    central = solve(case.paths, case.network, "central").estimates
    for loss in (0.0, 0.3):
        swarm = Swarm(case.network, Channel(loss, delay=0.005))
        swarm.feed(case.paths)
        swarm.settle(_PATIENCE, _HOLD)
        rounds = max(sensor.belief.round for sensor in swarm.sensors.values() if sensor.belief)
        sent = swarm.broadcasts.total() / len(central.ids)
        apart = deviations(swarm.positions(central.ids), central)
        yield [f"{loss:.0%}", str(rounds), f"{sent:.0f}", f"{swarm.time:.0f}", f"{apart:.2f}"]


def _news(case: Case) -> Iterator[list[object]]:
    """Settle without the last node, let it join, and then lengthen one of its links."""
    ids, swarm = case.paths.ids, Swarm(case.network)
    measurements = [replace(m, stamp=0.0) for m in split_measurements(case.paths)]
    late = [m for m in measurements if ids[-1] in (m.node, m.neighbor)]
    early = [m for m in measurements if ids[-1] not in (m.node, m.neighbor)]
    longer = late[0].paths + case.network.noise.range_sd * np.eye(1, late[0].paths.shape[1])
    events = {
        "the start": early,
        "a late joiner": late,
        "one link grows by its noise": [replace(late[0], paths=longer)],
    }
    central = solve(case.paths, case.network, "central").estimates
    sd = np.sqrt(np.trace(central.covariance, axis1=1, axis2=2))
    for event, news in events.items():
        before, sent, woken = swarm.positions(central.ids), swarm.broadcasts.total(), set[str]()
        for measurement in news:
            swarm.measure(measurement)
        while not swarm.settle(0.1, 0.09) or not woken:
            woken |= {n for n, s in swarm.sensors.items() if not (s.belief and s.belief.settled)}
            if swarm.time > _PATIENCE:
                break
        each = (swarm.broadcasts.total() - sent) / len(ids)
        moved = ~(np.linalg.norm(swarm.positions(central.ids) - before, axis=1) <= 0.1 * sd)
        yield [event, len(woken), int(moved.sum()), f"{each:.0f}"]
        swarm.run(2.0)


def main() -> None:
    """Print the tables."""
    nodes = int(sys.argv[1]) if len(sys.argv) > 1 else 100
    case = simulate("random", nodes=nodes)
    header = ["loss", "rounds", "broadcasts a node", "simulated s", "from central (sd)"]
    table(f"{nodes:,} state machines, until all have settled", header, _losses(case))
    header = ["event", "nodes that woke", "that moved by 0.1 sd", "broadcasts a node"]
    table("What news costs", header, _news(case))


if __name__ == "__main__":
    main()
