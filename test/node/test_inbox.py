"""A tracked node's inputs, while its process is too busy to read /clock."""

import numpy as np

from wsn_localization.node.protocol.messages import Now
from wsn_localization.node.timing.inbox import RADIO, Inbox, Input


def test_measurements_that_overtake_the_clock_wait_for_its_next_tick():
    inbox, stamps = Inbox(), [10.8, 10.9, 11.0]
    for stamp in stamps:
        inbox.add(Input(RADIO, np.zeros(0), stamp, Now(steady=5.0, clock=10.0), "r", "a"))
    assert inbox.take(Now(steady=6.0, clock=10.0)) == []
    assert [given.time for given in inbox.take(Now(steady=6.1, clock=12.0))] == stamps
    assert inbox.evidence.alerts() == []
