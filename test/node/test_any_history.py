"""Whatever befalls a network, no node fails, and once all is quiet they give `central`'s answer.

WSN_HISTORIES=500 tries that many histories of each kind, and new ones at every run.
"""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    rule,
    run_state_machine_as_test,
)

from geometry_by_hand import link, table
from wsn_localization import Network, NodeConfig, Noise, solve
from wsn_localization.core.model import NO_PATHS
from wsn_localization.node.protocol.messages import (
    Measurement,
    join_measurements,
    split_measurements,
)
from wsn_localization.sim.swarm import Channel, Swarm

HISTORIES = int(os.environ.get("WSN_HISTORIES", 0))
PLACES = {"a": (0, 0), "b": (4, 1), "c": (2, -3), "d": (6, -2), "e": (-1, 3)}
PAIRS = ("ab", "ca", "bc", "bd", "dc", "eb", "ce", "ed")  # who measures, and whom
SETTLED_WITHIN = 0.2  # standard deviations


def multipath(ends, places, headings):
    return link(*ends, places, direct=True, headings=headings)


def arrivals_at_both_ends(ends, places, headings):
    rows = multipath(ends, places, headings) + multipath(ends[::-1], places, headings)
    return [(*row[:4], math.nan) for row in rows]


def first_path(*parts):
    """Return a radio that measures only some of "range" and "aoa", of the direct path."""

    def rows(ends, places, headings):
        ((node, neighbor, length, aoa, _),) = link(*ends, places, [], True, headings)
        kept = (
            value if part in parts else math.nan
            for part, value in (("range", length), ("aoa", aoa))
        )
        return [(node, neighbor, *kept, math.nan)]

    return rows


def any_radio(ends, places, headings):
    radios = {"a": multipath, "b": first_path("range"), "d": first_path("aoa")}
    return radios.get(ends[0], first_path("range", "aoa"))(ends, places, headings)


@dataclass(frozen=True)
class Kind:
    """A kind of radio and its network. `rows` gives a link's (node, neighbor, range, aoa, aod)."""

    rows: Callable = multipath
    anchors: str = "a"
    mobile: str = ""
    heading_sd: float = 0.0  # of the other nodes
    pairs: tuple = PAIRS


KINDS = {
    "multipath": Kind(),
    "unknown headings": Kind(heading_sd=math.inf),
    "no aod, two anchors": Kind(rows=arrivals_at_both_ends, anchors="ad"),
    "a mobile node": Kind(mobile="e"),
    "ranges": Kind(rows=first_path("range"), anchors="ade", pairs=(*PAIRS, "ad")),
    "range and angle": Kind(rows=first_path("range", "aoa")),
    "bearings": Kind(rows=first_path("aoa"), anchors="ade"),
    "mixed": Kind(rows=any_radio, anchors="ad"),
}
nodes = st.sampled_from(list(PLACES))
pauses = st.sampled_from([0.05, 0.0, 0.02, 0.3, 1.2, 5.0])
shifts = st.sampled_from([1.5, 0.2, -0.6])


class History(RuleBasedStateMachine):
    """Each rule is one event, and the time that passes after it."""

    def __init__(self, kind):
        super().__init__()
        self.kind, self.places, self.withdrawn = kind, dict(PLACES), set()
        self.swarm, self.failed = None, False

    @initialize(draws=st.integers(0, 10**6), loss=st.sampled_from([0.1, 0.0]), pause=pauses)
    def begin(self, draws, loss, pause):
        kind, self.rng = self.kind, np.random.default_rng(draws)
        configs = {
            name: NodeConfig(anchor=place)
            if name in kind.anchors
            else NodeConfig(heading_sd=kind.heading_sd, mobile=name in kind.mobile)
            for name, place in PLACES.items()
        }
        self.headings = {n: self.rng.normal(0, min(c.heading_sd, 2)) for n, c in configs.items()}
        self.network = Network(configs, link_timeout=1000)
        self.swarm = Swarm(self.network, Channel(loss), draws)
        self.measured = {pair: self.measure(pair) for pair in kind.pairs}
        self.repeat(pause)

    def measure(self, pair):
        paths, noise = table(self.kind.rows(pair, self.places, self.headings)), Noise()
        paths.range[:] = np.abs(self.rng.normal(paths.range, noise.range_sd))
        for angles in (paths.aoa, paths.aod):
            angles += self.rng.normal(0, noise.angle_sd, len(paths))
        return split_measurements(paths)

    def pairs_of(self, node):
        return [pair for pair in self.kind.pairs if node in pair]

    def feed(self, pairs, stamp=0.0):
        for pair in pairs:
            for measurement in self.measured[pair] if pair not in self.withdrawn else []:
                self.swarm.measure(replace(measurement, stamp=stamp))

    def check(self):
        for sensor in self.swarm.sensors.values():
            assert not sensor.dropped
            assert not any(
                alert.error or " id " in alert.summary for alert in sensor.warnings.current
            )
            if belief := sensor.belief:
                numbers = belief.mean, belief.covariance.ravel(), belief.doubles, belief.singles
                assert np.isfinite(np.concatenate(numbers)).all()

    def wait(self, pause):
        self.failed = True
        self.swarm.run(pause, self.check)
        self.failed = False

    @rule(pause=pauses)
    def repeat(self, pause):
        self.withdrawn.clear()
        self.feed(self.kind.pairs)
        self.wait(pause)

    @rule(node=nodes, links=st.sampled_from([4, 1]), pause=pauses)
    def withdraw(self, node, links, pause):
        for pair in self.pairs_of(node)[:links]:
            self.withdrawn.add(pair)
            for m in self.measured[pair]:
                self.swarm.measure(Measurement(m.node, m.neighbor, stamp=0.0, paths=NO_PATHS))
        self.wait(pause)

    @rule(node=nodes, times=st.integers(1, 8), gap=st.sampled_from([0.1, 0.03]))
    def flicker(self, node, times, gap):
        for _ in range(times):
            self.withdraw(node, 4, 0.05)
            self.repeat(gap)

    @rule(node=nodes, whole_process=st.booleans(), fed=st.booleans(), pause=pauses)
    def restart(self, node, whole_process, fed, pause):
        (self.swarm.start if whole_process else self.swarm.reset)(node)
        self.feed(self.pairs_of(node) * fed)
        self.wait(pause)

    @rule(side=st.sets(nodes, max_size=2), pause=pauses)
    def partition(self, side, pause):
        self.swarm.cut = {frozenset((a, b)) for a in side for b in PLACES.keys() - side}
        self.wait(pause)

    @rule(node=st.none() | nodes, jump=st.sampled_from([-20, -0.3, 3, 2000]), pause=pauses)
    def jump_clock(self, node, jump, pause):
        for name in [node] if node else PLACES:
            self.swarm.skew[name] = self.swarm.skew.get(name, 0) + jump
        self.wait(pause)

    @rule(node=nodes, pause=pauses)
    def stamp_in_the_future(self, node, pause):
        self.feed(self.pairs_of(node)[:1], stamp=2e9)
        self.wait(pause)

    @rule(
        loss=st.sampled_from([0.1, 0.0, 0.5]),
        delay=st.sampled_from([0.05, 0.001, 1.5]),
        pause=pauses,
    )
    def change_channel(self, loss, delay, pause):
        self.swarm.channel = Channel(loss=loss, duplicates=0.2, delay=delay)
        self.wait(pause)

    @rule(node=nodes, duration=st.sampled_from([0.06, 1.1, 5.0]), pause=pauses)
    def stall(self, node, duration, pause):
        self.swarm.stall(node, duration)
        self.wait(pause)

    @rule(node=nodes, x=shifts, y=shifts, pause=pauses)
    def move(self, node, x, y, pause):
        """An anchor stays where it is, and is only measured anew."""
        if node not in self.kind.anchors:
            self.places[node] = PLACES[node][0] + x, PLACES[node][1] + y
        self.measured |= {pair: self.measure(pair) for pair in self.pairs_of(node)}
        self.feed(self.pairs_of(node))
        self.wait(pause)

    def expected(self):
        """Return `central`'s mean and covariance of each node, from what the nodes hold."""
        links = [
            k for sensor in self.swarm.sensors.values() for k in sensor.link_table.links.values()
        ]
        current = [k.own for k in links if len(k.own.paths)]
        measuring = {
            (m.node, m.neighbor)
            for p in self.measured.keys() - self.withdrawn
            for m in self.measured[p]
        }
        assert {(m.node, m.neighbor) for m in current} == measuring
        for m in current:  # a mean of several, which must be close to the last
            (last,) = (
                x
                for both in self.measured.values()
                for x in both
                if (x.node, x.neighbor) == (m.node, m.neighbor)
            )
            assert not abs(m.paths[:, 0].min() - last.paths[:, 0].min()) > 7 * Noise().range_sd
        if not current:
            return {}
        paths = join_measurements(tuple(PLACES), [replace(m, stamp=0.0) for m in current])
        found = solve(paths, self.network, "central").estimates
        rows = zip(found.ids, found.status, found.position, found.covariance, strict=True)
        return {name: (mean, cov) for name, status, mean, cov in rows if status == "localized"}

    def teardown(self):
        """Mend the channel and the clocks, with no jump back, which would reset the nodes."""
        if self.swarm is None or self.failed:
            return
        swarm = self.swarm
        swarm.cut, swarm.channel = set(), Channel()
        swarm.skew = dict.fromkeys(PLACES, max([0, *swarm.skew.values()]))
        self.wait(5.1)  # the longest stall
        self.feed(self.kind.pairs)
        self.wait(5.0)  # a route that is lost times out
        assert swarm.settle(120)
        self.check()
        expected = {n: pose for n, pose in self.expected().items() if n not in self.kind.mobile}
        beliefs = {n: s.belief for n, s in swarm.sensors.items() if n not in self.kind.mobile}
        assert {name for name, b in beliefs.items() if b.status == "localized"} == expected.keys()
        for name, (mean, covariance) in expected.items():
            miss = beliefs[name].mean[:2] - mean
            assert miss @ np.linalg.solve(covariance, miss) < SETTLED_WITHIN**2, name


@pytest.mark.filterwarnings("ignore::wsn_localization.InputWarning")
@pytest.mark.parametrize(
    "kind", [k if k == "multipath" else pytest.param(k, marks=pytest.mark.slow) for k in KINDS]
)
def test_after_any_history_the_nodes_end_at_central(kind):
    def history():
        return History(KINDS[kind])

    run_state_machine_as_test(
        history if HISTORIES else seed(kind)(history),
        settings=settings(
            max_examples=HISTORIES or 3,
            stateful_step_count=15 if HISTORIES else 10,
            derandomize=False,
            database=None,
            phases=[Phase.generate],  # a history is short, and shrinking it takes minutes
            suppress_health_check=list(HealthCheck),
        ),
    )
