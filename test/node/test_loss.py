"""Rounds that go on while beliefs are lost."""

import random

import numpy as np
import pytest

from geometry_by_hand import link, network, table
from wsn_localization import NodeConfig, simulate, solve
from wsn_localization.core.solvers.momentum import MOMENTUM
from wsn_localization.node.estimators.heavy_ball import HeavyBall, implied
from wsn_localization.report.scores import deviations
from wsn_localization.sim.swarm import Channel, Swarm

FRICTION = np.array(0.02)


def averaging(neighbors):
    """Return the map of one column that puts a node at the mean of its neighbors."""
    return np.tile(np.eye(3), neighbors)[None] / neighbors


def glide(ball, own, heard, age, behind):
    state, linear = np.concatenate([own[None], heard]), averaging(len(heard))
    residual = implied(linear, heard) - own
    return ball.advance(state, linear, residual, age, FRICTION, np.array(behind, float))


def test_lost_beliefs_do_not_hold_back_a_node_that_follows_a_steady_drift():
    """Two beliefs in three are lost, so the one in use is a round old on average."""
    ball, own, gaps = HeavyBall(), np.zeros((3, 1)), []
    for now in range(600):
        gaps.append(now - own[0, 0])
        own = glide(ball, own, np.full((1, 3, 1), now - now % 3.0), now, [now % 3])
    assert ball.pace < 0.6
    assert abs(np.mean(gaps[-90:])) < 0.2


@pytest.mark.parametrize("period", range(2, MOMENTUM.most_behind + 2))
def test_a_ring_comes_to_rest_if_all_its_links_fail_in_unison(period):
    """The worst case: an even ring has the fastest mode, and such losses drive it in time."""
    count, balls = 6, [HeavyBall() for _ in range(6)]
    states = np.random.default_rng(0).normal(size=(count, 3, 1))
    for now in range(500):
        if now % period == 0:
            heard = states
        states = np.array(
            [
                glide(ball, states[i], heard[[i - 1, (i + 1) % count]], now, [now % period] * 2)
                for i, ball in enumerate(balls)
            ]
        )
    assert np.ptp(states, axis=0).max() < 0.05


def test_one_lossy_link_ends_where_a_sound_one_does():
    paths = table(link("a", "b", {"a": (0, 0), "b": (4, 1)}))
    for seed in range(5):
        swarm = Swarm(network(b=NodeConfig()), Channel(0.4), seed)
        swarm.feed(paths)
        assert swarm.settle(120)
        assert swarm.positions(("b",))[0] == pytest.approx((4, 1), abs=2e-3)


def settle(case, loss):
    swarm = Swarm(case.network, Channel(loss, delay=0.005))
    swarm.feed(case.paths)
    assert swarm.settle(120, hold=0.5)
    return swarm


@pytest.mark.slow
def test_losing_three_in_ten_costs_few_more_broadcasts_and_no_accuracy():
    case = simulate("random", nodes=40, seed=1)
    central = solve(case.paths, case.network, "central").estimates
    sound, lossy = settle(case, 0.0), settle(case, 0.3)
    assert lossy.broadcasts.total() < 2.5 * sound.broadcasts.total()
    assert deviations(lossy.positions(central.ids), central) < 0.2


@pytest.mark.slow
@pytest.mark.parametrize("headings", [False, True])
def test_links_that_fade_in_bursts_neither_diverge_nor_settle_early(headings):
    case = simulate("floor-plan", nodes=12, unknown_headings=headings, seed=2)
    central = solve(case.paths, case.network, "central").estimates
    swarm, rng = Swarm(case.network, Channel(0.05, delay=0.01)), random.Random(0)
    swarm.feed(case.paths)
    pairs = sorted({(a, b) for a in central.ids for b in central.ids if a < b})

    def fade():
        swarm.cut = {frozenset(pair) for pair in pairs if rng.random() < 0.3}
        apart = np.abs(swarm.positions(central.ids) - central.position)
        assert not (apart > case.paths.range.max()).any()
        return all(s.belief.settled and s.belief.anchor for s in swarm.sensors.values())

    assert swarm.run(120, fade)
    assert deviations(swarm.positions(central.ids), central) < 0.2
