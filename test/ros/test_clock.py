"""Simulated time, stamps and qualities of service."""

import pytest
from builtin_interfaces.msg import Time
from rosgraph_msgs.msg import Clock

from ros.rig import QUICK, Rig, seconds
from ros.room import Radios
from wsn_localization.msg import Belief


@pytest.fixture
def pair(rig):
    """Two nodes under a clock that stands still until the test sets it."""
    clock = Clock(clock=Time(sec=1000))
    rig.repeat(lambda: rig.publisher(Clock, "/clock").publish(clock))
    rig.anchor("a", use_sim_time=True, link_timeout=5, heartbeat=0.2, neighbor_timeout=60)
    rig.sensor("b", use_sim_time=True, link_timeout=5, heartbeat=0.2, neighbor_timeout=60)
    for name in "ab":
        rig.belief(name, lambda belief: seconds(belief) == 1000)
    return Radios(rig, {"a": (0, 0), "b": (3, 1)}, [("b", "a")]), clock.clock


def stamped(second):
    return lambda message: setattr(message.header.stamp, "sec", second)


def test_a_clock_that_jumps_back_resets_the_node_and_older_data_are_taken(rig, pair):
    radios, clock = pair
    radios.alter = stamped(1000)
    before = rig.found("b", (3, 1))
    assert seconds(rig.next(rig.poses("b"))[-1]) == pytest.approx(1000, abs=0.01)
    clock.sec, radios.alter, radios.places["b"] = 10, stamped(10), (5, 2)
    rig.belief("b", lambda belief: belief.incarnation != before.incarnation)
    rig.found("b", (5, 2))
    rig.wait(lambda: 10 <= seconds(rig.poses("b")[-1]) < 10.01)


def test_stamps_out_of_order_reset_nothing_and_links_age_by_the_clock_alone(rig, pair):
    radios, clock = pair
    before = rig.found("b", (3, 1))
    for second, place in ((999, (4, 1)), (990, (5, 2))):
        radios.alter, radios.places["b"] = stamped(second), place
        assert rig.found("b", place).incarnation == before.incarnation
    radios.timer.cancel()
    assert {belief.status for belief in rig.next(rig.beliefs("b"), 5)} == {Belief.LOCALIZED}
    clock.sec = 1006
    rig.lost("b")


def test_best_effort_and_reliable_drivers_are_both_heard():
    places = {"a": (0, 0), "b": (3, 1), "c": (5, 4)}
    with Rig() as rig:
        rig.anchor("a", **QUICK)
        for name in "bc":
            rig.sensor(name, **QUICK)
        Radios(rig, places, [("b", "a")], reliable=False)
        Radios(rig, places, [("c", "b")], reliable=True)
        assert rig.found("c", places["c"]).hops == 2
