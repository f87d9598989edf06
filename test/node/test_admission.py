"""Which paths a node takes."""

from math import inf, nan

import numpy as np
import pytest

from wsn_localization import NodeConfig
from wsn_localization.node.protocol.messages import Measurement, Now, Report
from wsn_localization.node.sensor import Sensor
from wsn_localization.node.settings import Settings


def taken(values, clock="synchronized", reported=False):
    sensor, now = Sensor(Settings("a", NodeConfig(clock=clock))), Now(1.0, 1.0)
    paths = np.array([[5, 1, 1, 0, 0, 0, 0, 0], [*values, *[0] * (8 - len(values))]], float)
    if reported:
        sensor.hear_report(
            Report(Measurement("b", "a", 0, paths), 0, 0, 0, 1, 1, (0, 0), False), now
        )
    else:
        sensor.measure(Measurement("a", "b", 0, paths), now)
    held = any(link.measurements for link in sensor.link_table.links.values())
    assert sensor.dropped == ({} if held else {"invalid": 1})
    return held


@pytest.mark.parametrize("reported", [False, True])
def test_a_path_needs_any_one_of_range_aoa_and_aod(reported):
    for values in ([5, nan, nan], [nan, 1, nan], [nan, nan, 1], [5, 1, nan], [nan, 1, 1]):
        assert taken(values, reported=reported)
    for values in ([nan] * 3, [inf, 1, 1], [-inf, 1, 1], [5, inf, 1], [5, 1, -inf], [5, 1, 1, nan]):
        assert not taken(values, reported=reported)


@pytest.mark.parametrize("length", [0.0, -3.0])
def test_only_an_unknown_clock_makes_a_range_of_zero_or_less(length):
    assert not taken([length, 1, 1])
    assert taken([length, 1, 1], clock="unknown")
    assert taken([length, 1, 1], reported=True)
