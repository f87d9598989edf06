"""The map's origin and axes are arbitrary, and no setting acts by being there at all."""

import math
from dataclasses import replace

import numpy as np
import pytest

from drives import ANCHORS, PARTS, Drive
from flawed import RADIOS
from wsn_localization import Noise, simulate, solve
from wsn_localization.core.algebra import wrap
from wsn_localization.core.tracking.solve import track
from wsn_localization.core.variables.frames import rotation

UTM = (431_000.0, 5_412_000.0)
# Each gives the radios what a network file can state, at a value that matters.
SETTINGS = {
    "plain": lambda anchor: {},
    "anchor_sd": lambda anchor: {"anchor_sd": 0.3 * anchor},
    "heading_sd": lambda anchor: {"heading_sd": 0.05},
    "unknown heading": lambda anchor: {} if anchor else {"heading_sd": math.inf},
    "height": lambda anchor: {"height": 0.3 * anchor},
    "range_offset": lambda anchor: {"range_offset": 0.02, "range_offset_sd": 0.05},
    "noise": lambda anchor: {"noise": Noise(0.2, 0.2)} if anchor else {},
    "clock": lambda anchor: {} if anchor else {"clock": "unknown"},
    "linear_array": lambda anchor: {"linear_array": anchor},
    "clockwise": lambda anchor: {"clockwise": True},
}
TINY = ("anchor_sd", "heading_sd", "height", "range_offset", "range_offset_sd")
every_kind = pytest.mark.parametrize(
    ("radio", "way"),
    [
        *((radio, method) for radio in RADIOS for method in ("central", "bp")),
        *((radio, mode) for radio in PARTS for mode in ("smoothed", "online")),
    ],
)
pytestmark = pytest.mark.slow


class Scene:
    """Fixed nodes that a method solves, or a robot among anchors that only it measures."""

    def __init__(self, radio, way, seed):
        self.way, self.odometry = way, {}
        if way in ("central", "bp"):
            case = simulate("room", nodes=9, seed=seed, radio=radio)
        else:
            case = Drive(radio=radio, seed=seed, duration=4, period=0.1)
            self.odometry = case.stating(heading=case.tracks["robot"](0)[2]).odometry
        self.paths, self.network = case.paths, case.network

    def set(self, settings):
        nodes = {n: replace(c, **settings(c)) for n, c in self.network.nodes.items()}
        self.network = replace(self.network, nodes=nodes)
        return self

    def estimates(self, turn=0.0, shift=(0.0, 0.0)):
        """Solve in a map that is turned and then shifted, and bring the result back."""
        turned = rotation(np.array(turn))
        nodes = {
            name: replace(
                config,
                anchor=config.anchor and tuple(turned @ config.anchor + shift),
                heading=config.heading + turn,
            )
            for name, config in self.network.nodes.items()
        }
        paths, network = self.paths, replace(self.network, nodes=nodes)
        if any(config.clockwise for config in nodes.values()):
            paths = replace(paths, aoa=-paths.aoa, aod=-paths.aod)
        if self.odometry:
            online = self.way == "online"
            found = track(paths, network, self.odometry, {}, solve, online=online)[1].estimates
        else:
            found = solve(paths, network, self.way).estimates
        return replace(
            found,
            position=(found.position - shift) @ turned,
            heading=found.heading - turn,
            covariance=turned.T @ found.covariance @ turned,
        )


def difference(found, expected):
    """Return the largest move in standard deviations, and the largest factor between ellipses."""
    assert found.status == expected.status
    rows = np.array(expected.status) != "unlocalized"
    ours, theirs = (e.covariance[rows] + 1e-6 * np.eye(2) for e in (found, expected))
    apart = (found.position - expected.position)[rows]
    squared = np.einsum("ni,nij,nj->n", apart, np.linalg.inv(theirs), apart)
    known = expected.heading_var[rows] < 0.1
    turned = wrap(found.heading - expected.heading)[rows] ** 2 / (expected.heading_var[rows] + 1e-6)
    ratio = np.sqrt(np.trace(ours, 0, 1, 2) / np.trace(theirs, 0, 1, 2))
    return np.r_[squared, turned[known]].max() ** 0.5, np.maximum(ratio, 1 / ratio).max()


@every_kind
def test_shifting_or_turning_the_input_shifts_or_turns_the_result(radio, way):
    for seed, (name, settings) in enumerate(SETTINGS.items()):
        if (radio, name) == ("range", "clock"):  # nothing is left to measure
            continue
        scene = Scene(radio, way, seed).set(lambda config, of=settings: of(config.is_source))
        expected = scene.estimates()
        assert "localized" in expected.status, name
        moved, wider = difference(scene.estimates(shift=UTM), expected)
        assert (moved < 0.02, wider < 1.01) == (True, True), name
        # A network's probes are drawn along the map's axes, so a turn is as another draw of them.
        # Two draws' deviations, each good to 13%, are within 1.55 of each other.
        limits = (0.02, 1.01) if scene.odometry else (1.0, 1.55 if way == "bp" else 1.3)
        turn = np.random.default_rng(seed).uniform(-math.pi, math.pi)
        moved, wider = difference(scene.estimates(turn), expected)
        assert (moved < limits[0], wider < limits[1]) == (True, True), name


@every_kind
def test_a_setting_at_a_tiny_value_gives_what_its_absence_gives(radio, way):
    for seed, name in enumerate(TINY):

        def tiny(config, name=name):
            stated = getattr(config, name) or (name == "anchor_sd" and not config.anchor)
            return {} if stated else {name: 1e-6 * (1 + config.is_source)}

        scene = Scene(radio, way, seed)
        expected = scene.estimates(shift=UTM)
        moved, wider = difference(scene.set(tiny).estimates(shift=UTM), expected)
        redrawn = name == "heading_sd" and not scene.odometry  # the probes gain a coordinate
        limits = (0.3, 1.15) if redrawn else (0.02, 1.01)
        assert (moved < limits[0], wider < limits[1]) == (True, True), name


@pytest.mark.quick
@pytest.mark.parametrize("way", ["central", "bp"])
@pytest.mark.parametrize("shift", [(0.0, 0.0), UTM])
def test_an_anchor_that_leans_on_no_link_is_where_and_as_sure_as_it_says(way, shift):
    scene = Scene("range-their-angle", "smoothed", 0)
    scene.set(lambda c: {"anchor_sd": 0.3, "heading_sd": 0.2} if c.anchor else {})
    scene.way, scene.odometry = way, {}
    found, anchors = scene.estimates(shift=shift), list(ANCHORS.values())
    assert found.position[:4] == pytest.approx(np.array(anchors), abs=1e-6)
    within = 1e-9 if way == "central" else 0.15  # bp allows for its few probes
    assert found.covariance[:4, 0, 0] == pytest.approx(0.3**2, rel=within)
    assert found.heading_var[:4] == pytest.approx(0.2**2, rel=within)
