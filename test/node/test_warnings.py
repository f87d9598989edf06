"""A sensor's warnings: twins, internal errors, and how often they are logged."""

import pytest

from geometry_by_hand import link, network, table
from wsn_localization import NodeConfig
from wsn_localization.node.alerts import Alert, Alerts
from wsn_localization.sim.swarm import Channel, Swarm

PLACES = {"a": (0, 0), "b": (4, 1), "c": (2, -3)}
PATHS = table([row for pair in ("ab", "bc") for row in link(*pair, PLACES)])


def chain(channel=None):
    swarm = Swarm(network(b=NodeConfig(), c=NodeConfig()), channel)
    swarm.feed(PATHS)
    swarm.run(3)
    return swarm


def warnings(swarm):
    found = {name: [w.summary for w in s.warnings.current] for name, s in swarm.sensors.items()}
    return {name: summaries for name, summaries in found.items() if summaries}


@pytest.mark.parametrize("loss", [0.0, 0.3])
def test_twins_and_their_neighbors_notice_until_one_is_gone(loss):
    swarm = chain(Channel(loss, delay=0.05))
    swarm.start("twin", twin_of="b")
    swarm.feed(PATHS)
    own, other = ["another node has this id, 'b'"], ["two neighbors have the id 'b'"]
    expected = {"a": other, "b": own, "c": other, "twin": own}
    assert swarm.run(20, lambda: warnings(swarm) == expected), warnings(swarm)
    assert not swarm.run(11, lambda: warnings(swarm) != expected)
    del swarm.sensors["twin"]
    assert swarm.run(20, lambda: not warnings(swarm))
    assert swarm.settle(60)
    assert swarm.positions(("c",))[0] == pytest.approx(PLACES["c"], abs=0.01)


@pytest.mark.parametrize("pause", [0.2, 4.0])
def test_restarts_are_no_twins_even_if_old_messages_come_late(pause):
    swarm = chain(Channel(duplicates=0.3, delay=1.5))
    for number in range(6):
        (swarm.start if number % 2 else swarm.reset)("b")
        swarm.feed(PATHS)
        swarm.stall("c", 5.0 * (number == 3))
        assert not swarm.run(pause, lambda: bool(warnings(swarm)))
    assert not swarm.run(8, lambda: bool(warnings(swarm)))


def test_a_warning_is_logged_ever_more_seldom_and_ends_after_its_cause():
    alerts, logged, shown = Alerts(), [], []
    for second in range(120):
        if second < 100:
            alerts.add(Alert("hot"))
        alerts.update(second)
        logged += [second] * len(alerts.to_log(second))
        shown += [second] * len(alerts.current)
    assert logged == [0, 5, 15, 35, 75]
    assert shown == list(range(110))
