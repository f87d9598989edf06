"""The sensors' state machines on a simulated channel: loss, and news.

Usage: loss.py [NODES [NETWORKS]].
"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
from common import spread, table

from wsn_localization import Case, simulate, solve
from wsn_localization.core.results import Estimates
from wsn_localization.node.protocol.messages import Measurement, split_measurements
from wsn_localization.report.scores import deviations, mahalanobis_of
from wsn_localization.sim.swarm import Channel, Swarm

LOSSES = (0.0, 0.3)
_PATIENCE = 600  # simulated s
_HOLD = 0.5  # s for which all nodes must say that they have settled
_MOVED = 0.04  # standard deviations


def _settle(case: Case, central: Estimates, loss: float) -> tuple[float, float, float]:
    """Return the broadcasts of a node, the simulated time, and the distance from `central`."""
    swarm = Swarm(case.network, Channel(loss, delay=0.005))
    swarm.feed(case.paths)
    if not swarm.settle(_PATIENCE, _HOLD):
        raise RuntimeError(f"the nodes have not settled after {_PATIENCE} s")
    apart = deviations(swarm.positions(central.ids), central)
    return swarm.broadcasts.total() / len(central.ids), swarm.time - _HOLD, apart


def _losses(runs: dict[float, Iterator[tuple[float, float, float]]]) -> Iterator[list[str]]:
    sound = None
    for loss, results in runs.items():
        sent, seconds, apart = np.array(list(results)).T
        sound = sent if sound is None else sound
        cells = spread(sent, 0), spread(sent / sound, 1), spread(seconds, 1), f"{apart.max():.2f}"
        yield [f"{loss:.0%}", *cells]


def _events(case: Case) -> dict[str, list[Measurement]]:
    """Return all but the last node's links, then those, and then one of them changed."""
    joiner = case.paths.ids[-1]
    measurements = [replace(m, stamp=0.0) for m in split_measurements(case.paths)]
    late = [m for m in measurements if joiner in (m.node, m.neighbor)]
    early = [m for m in measurements if joiner not in (m.node, m.neighbor)]
    longer = late[0].paths + case.network.noise.range_sd * np.eye(1, late[0].paths.shape[1])
    changed = [replace(late[0], paths=longer)]
    return {"": early, "a late joiner": late, "one link grows by its noise": changed}


def _wakes(case: Case, central: Estimates) -> dict[str, tuple[int, int, float]]:
    """Return for each event how many nodes woke, how many moved, and the broadcasts of a node."""
    swarm, ids, result = Swarm(case.network), central.ids, {}

    def rounds() -> list[int]:
        return [sensor.belief.round if sensor.belief else 0 for sensor in swarm.sensors.values()]

    for event, news in _events(case).items():
        before, numbers, sent = swarm.positions(ids), rounds(), swarm.broadcasts.total()
        for measurement in news:
            swarm.measure(measurement)
        swarm.settle(_PATIENCE, _HOLD)
        moves = swarm.positions(ids) - before
        still = mahalanobis_of(moves, central.covariance) <= _MOVED**2
        woken = int(np.not_equal(rounds(), numbers).sum())
        result[event] = woken, int((~still).sum()), (swarm.broadcasts.total() - sent) / len(ids)
        swarm.run(2.0)
    return result


def _news(results: list[dict[str, tuple[int, int, float]]]) -> Iterator[list[str]]:
    for event in filter(None, results[0]):
        columns = zip(*(result[event] for result in results), strict=True)
        yield [event, *(", ".join(f"{value:.0f}" for value in column) for column in columns)]


def main() -> None:
    """Print the tables."""
    nodes = int(sys.argv[1]) if len(sys.argv) > 1 else 100
    count = int(sys.argv[2]) if len(sys.argv) > 2 else 7
    cases = [simulate("random", nodes=nodes, seed=seed) for seed in range(count)]
    exact = [solve(case.paths, case.network, "central").estimates for case in cases]
    with ProcessPoolExecutor() as pool:
        runs = {loss: pool.map(_settle, cases, exact, [loss] * count) for loss in LOSSES}
        wakes = pool.map(_wakes, cases, exact)
        header = ["loss", "broadcasts a node", "over none", "simulated s", "from central (sd)"]
        title = f"{count} networks of {nodes:,} state machines, until all have settled"
        table(title, header, _losses(runs))
        header = ["event", "nodes that woke", f"that moved by {_MOVED} sd", "broadcasts a node"]
        table("What news costs, on each network", header, _news(list(wakes)))


if __name__ == "__main__":
    main()
