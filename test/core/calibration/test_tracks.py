"""Calibration from the logs of mobile nodes."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from wsn_localization import InputWarning, solve
from wsn_localization.core.calibration.calibrate import calibrate
from wsn_localization.core.model import take
from wsn_localization.core.tracking.guide import guide
from wsn_localization.sim.heights import Hall

LEVEL = Hall((1.0,) * 5, (0.999, 1.001))


def level(seed=0, **options):
    """Return a tag's log whose heights are all stated."""
    case = LEVEL.carried(seed, bias=0, **options)
    case.network.nodes["tag"] = replace(case.network.nodes["tag"], height_range=None, height=1.0)
    return case


def calibrated(paths, network):
    return calibrate(paths, network, {}, partial(guide, paths, {}, {}))


def offsets(network):
    return [
        c.range_offset + network.nodes["tag"].range_offset
        for c in network.nodes.values()
        if c.anchor
    ]


@pytest.mark.parametrize("delays", [[0.0] * 5, [0.1, 0.3, 0.0, 0.5, 0.2], [155.0] * 5])
def test_a_tag_that_ranges_one_anchor_at_a_time_shows_the_offsets(delays):
    case = level(seconds=60, rate=6)
    paths = take(case.paths, np.rint(6 * case.paths.time) % 5 == case.paths.node)
    found = calibrated(
        replace(paths, range=paths.range + np.array(delays)[paths.node]), case.network
    )
    assert offsets(found.network) == pytest.approx(delays, abs=0.08)
    assert (found.network == case.network) == (not any(delays))


@pytest.mark.parametrize("scale", [0.97, 1.04])
def test_a_scale_is_found_on_top_of_a_stated_one(scale):
    case = level(seconds=30, rate=3)
    paths = replace(case.paths, range=case.paths.range * scale * 1.1)
    found = calibrated(paths, replace(case.network, range_scale=1.1))
    assert found.network.range_scale == pytest.approx(scale * 1.1, abs=0.005)
    assert found.network.nodes == case.network.nodes


def test_solve_names_a_scale_that_fixed_nodes_show():
    case = Hall(size=(24, 18)).still(0, 12, 30)
    with pytest.warns(InputWarning, match=r"every range is 4\.\d% too long.*range_scale"):
        solve(replace(case.paths, range=case.paths.range * 1.042), case.network, "central")


@pytest.mark.parametrize("offset", [0.0, 0.35])
def test_an_offset_is_not_taken_for_height_under_a_ceiling(offset):
    case = Hall((3.0,) * 4).carried(0, bias=0)
    found = calibrated(replace(case.paths, range=case.paths.range + offset), case.network)
    assert offsets(found.network) == pytest.approx([offset] * 4, abs=0.1)


def test_rough_anchors_and_an_anchor_s_open_height_are_improved():
    case, rng = Hall().carried(0, rate=3, bias=0), np.random.default_rng(0)
    true, nodes = case.network.nodes, dict(case.network.nodes)
    for name in ("a0", "a3"):
        nodes[name] = replace(
            true[name], anchor=tuple(true[name].anchor + rng.normal(0, 0.4, 2) + 0.3), anchor_sd=0.5
        )
    nodes["a2"] = replace(true["a2"], height=None, height_range=(2.0, 5.0))
    found = calibrated(case.paths, replace(case.network, nodes=nodes)).network.nodes
    for name in ("a0", "a3"):
        assert math.dist(found[name].anchor, true[name].anchor) < 2.45 * found[name].anchor_sd < 0.5
    assert found["a2"].nominal_height == pytest.approx(2.9, abs=0.25)
    assert found["a2"].height_var < nodes["a2"].height_var / 2
    assert found["a1"] == true["a1"]
