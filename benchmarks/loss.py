"""The sensors' state machines on a simulated lossy channel. Usage: loss.py [NODES]."""

from __future__ import annotations

import sys
from collections.abc import Iterator

import numpy as np
from common import table

from wsn_localization import simulate, solve
from wsn_localization.report.scores import score
from wsn_localization.sim.swarm import Channel, Swarm

_CLOSE = 0.3  # of central's own error
_PATIENCE = 3600  # simulated s


def _rows(nodes: int) -> Iterator[list[object]]:
    case = simulate("random", nodes=nodes)
    central = solve(case.paths, case.network, "central").estimates
    own_error = score(central, case.truth).rmse
    for loss in (0.0, 0.3):
        swarm, worst = Swarm(case.network, Channel(loss, delay=0.005)), 0.0
        swarm.feed(case.paths)
        apart = np.nan
        while not apart < _CLOSE and swarm.time < _PATIENCE:
            swarm.run(1.0)
            offsets = swarm.positions(central.ids) - central.position
            apart = np.sqrt(np.mean((offsets**2).sum(axis=1))) / own_error
            worst = np.fmax(worst, apart)
        rounds = max(sensor.belief.round for sensor in swarm.sensors.values() if sensor.belief)
        sent = swarm.broadcasts.total() / nodes
        yield [
            f"{loss:.0%}",
            rounds,
            f"{sent:.0f}",
            f"{swarm.time:.0f}",
            f"{apart:.2f}",
            f"{worst:.1f}",
        ]


def main() -> None:
    """Print the table."""
    nodes = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    header = ["loss", "rounds", "broadcasts a node", "simulated s", "distance", "its peak"]
    title = f"{nodes:,} state machines, until within {_CLOSE} of central's error from central"
    table(title, header, _rows(nodes))


if __name__ == "__main__":
    main()
