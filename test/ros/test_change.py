"""Nodes that join, restart, die and move."""

import math

import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from std_srvs.srv import Trigger

from ros.rig import QUICK, Rig, seconds
from ros.room import Radios
from wsn_localization.msg import Belief

PLACES = {"a": (0.0, 0.0), "b": (3.0, 1.0), "c": (5.0, 4.0), "d": (1.0, 5.0)}
LOOP = [("c", "b"), ("d", "c"), ("b", "d")]


def assert_poses_stop(rig, name):
    """Check that a node that has just become unlocalized stays so, and publishes no pose."""
    since = seconds(rig.lost(name))
    assert {belief.status for belief in rig.next(rig.beliefs(name), 5)} == {Belief.UNLOCALIZED}
    assert 0 < max(map(seconds, rig.poses(name))) <= since


def test_a_loop_is_unlocalized_without_its_anchor_and_recovers_by_itself(rig):
    Radios(rig, PLACES, [("b", "a"), *LOOP])
    for name in "bcd":
        rig.sensor(name, **QUICK)
        rig.poses(name)
    for name in "cd":
        alone = rig.belief(name, lambda belief: belief.heard == 2)
        assert (alone.status, rig.poses(name)) == (Belief.UNLOCALIZED, [])
    for _ in ("joins late", "restarts"):
        anchor = rig.anchor("a", **QUICK)
        for name in "bcd":
            rig.found(name, PLACES[name])
            rig.next(rig.poses(name))
        anchor.kill()
        rig.status_of(anchor)
        for name in "bcd":
            assert_poses_stop(rig, name)
        rig.belief("c", lambda belief: belief.heard == 2)
    diagnosis = rig.diagnosis("c")
    assert diagnosis["message"] == "unlocalized: it has no route to an anchor"
    assert diagnosis["level"] == DiagnosticStatus.WARN


def test_a_sensor_dies_and_restarts_with_links_that_only_its_neighbors_measured(rig):
    radios = Radios(rig, PLACES, [("a", "b"), ("c", "b")])
    rig.anchor("a", **QUICK)
    rig.sensor("c", **QUICK)
    middle = rig.sensor("b", **QUICK)
    rig.found("c", PLACES["c"])
    radios.timer.cancel()
    before = rig.found("b", PLACES["b"])
    middle.kill()
    rig.lost("c")
    rig.sensor("b", **QUICK)
    rig.found("c", PLACES["c"])
    rig.belief("b", lambda belief: belief.incarnation != before.incarnation)
    assert rig.found("b", PLACES["b"]).covariance == pytest.approx(before.covariance, rel=0.05)


@pytest.fixture(scope="module")
def square():
    """Four nodes that all hear each other, of which `d` is mobile, and the radios."""
    with Rig() as rig:
        radios = Radios(rig, PLACES, [("b", "a"), ("c", "a"), ("d", "a"), *LOOP])
        patient = {"heartbeat": 0.5, "neighbor_timeout": 60}
        rig.anchor("a", **patient)
        rig.sensor("b", **patient)
        rig.sensor("c", **patient)
        rig.sensor("d", mobile=True, link_timeout=60, **patient)
        yield rig, radios


def settle(rig, radios):
    for name, place in radios.places.items():
        rig.belief(name, lambda belief: belief.heard == 3)
        rig.found(name, place, within=0.03)


@pytest.mark.parametrize(("mover", "drag"), [("d", 0.01), ("c", 0.1)], ids=["mobile", "fixed"])
def test_a_node_that_moves_2_m_is_followed_and_drags_no_other(square, mover, drag):
    rig, radios = square
    settle(rig, radios)
    known = {name: len(rig.beliefs(name)) for name in "bc" if name != mover}
    x, y = radios.places[mover]
    radios.places[mover] = x + 1.2, y + 1.6
    radios.send()
    settle(rig, radios)
    for name, count in known.items():
        rig.next(rig.beliefs(name), 4)
        since = rig.beliefs(name)[count:]
        assert max(math.dist(belief.mean[:2], radios.places[name]) for belief in since) < drag


def test_a_range_that_jumps_is_rejected(square):
    rig, radios = square
    settle(rig, radios)
    known = len(rig.beliefs("b"))

    def jump(message):
        if (message.node, message.neighbor) == ("b", "a"):
            message.paths[0].range = 254.0

    radios.alter = jump
    rig.diagnosis("b", lambda values: values["rejected paths"] == "1")
    settle(rig, radios)
    assert max(math.dist(b.mean[:2], PLACES["b"]) for b in rig.beliefs("b")[known:]) < 0.05
    radios.alter = lambda message: None
    rig.diagnosis("b", lambda values: values["rejected paths"] == "0")


def test_diagnostics_describe_a_node(square):
    rig, radios = square
    settle(rig, radios)
    assert rig.diagnosis("b", lambda values: values["settled"] == "true") == {
        "name": "wsn_localization: /b",
        "level": DiagnosticStatus.OK,
        "message": "localized",
        "status": "localized",
        "settled": "true",
        "method": "bp",
        "neighbors": "3",
        "neighbors heard": "3",
        "hops": "1",
        "rejected paths": "0",
        "dropped messages": "0",
    }


def test_reset_forgets_the_measurements_and_blames_no_neighbor(rig):
    radios = Radios(rig, PLACES, [("b", "a")])
    rig.anchor("a", heartbeat=0.05)
    rig.sensor("b")
    before = rig.found("b", PLACES["b"])
    radios.timer.cancel()
    rig.next(rig.beliefs("b"))
    assert rig.call(Trigger, "/b/reset").success
    after = rig.belief("b", lambda belief: belief.incarnation != before.incarnation)
    assert after.status == Belief.UNLOCALIZED
    rig.belief("a", lambda belief: belief.neighbors == 0)
    radios.timer.reset()
    rig.found("b", PLACES["b"])
    assert rig.diagnosis("b")["dropped messages"] == "0"
