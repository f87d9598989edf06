"""A network file reaches a node's settings whole, and sets nothing that it does not state."""

import math
from dataclasses import astuple, replace

import pytest

from launching.startups import network, sensor
from wsn_localization.core.errors import InputError
from wsn_localization.core.model import NodeConfig, PathLoss
from wsn_localization.files.network.reader import read_network
from wsn_localization.launching.node_settings import sensor_settings
from wsn_localization.launching.parameters import ANCHOR, SENSOR, defaults

EVERY_KEY = """noise: {range_m: 0.3, angle_deg: 45}
link_timeout_s: 7
walls: false
path_loss: {at_1m_db: -40, exponent: 2.2, sd_db: 3}
nodes:
  a: {anchor: [1, 2], anchor_sd_m: 0.2, heading_deg: 90, heading_sd_deg: 45, height_m: 0}
  b:
    mobile: true
    heading_deg: unknown
    height_m: 1.5
    start: [3, -4]
    start_sd_m: 0.5
    linear_array: true
    clockwise: true
    noise: {range_m: 0.02}
    range_offset_m: -0.4
    range_offset_sd_m: 0.05
    clock: unknown
    odometry_noise: {position_m: 0.2, heading_deg: 90}
"""
DEFAULTS_STATED = """noise: {range_m: 0.1, angle_deg: 2}
link_timeout_s: 0
walls: true
nodes:
  a: {anchor: [0, 0], anchor_sd_m: 0}
  b: {mobile: false, heading_deg: 0, heading_sd_deg: 0, linear_array: false, clockwise: false,
      range_offset_m: 0, range_offset_sd_m: 0, clock: synchronized,
      odometry_noise: {position_m: 0.03, heading_deg: 1.5}}
"""


def settings_of(process):
    table = {p.name: p for p in (*SENSOR, *ANCHOR)}
    checked = {name: table[name].check(value) for name, value in process.parameters.items()}
    return sensor_settings(defaults(SENSOR) | checked)


@pytest.mark.parametrize(("name", "range_sd"), [("a", 0.3), ("b", 0.02)])
def test_every_key_reaches_the_settings(tmp_path, name, range_sd):
    (tmp_path / "network.yaml").write_text(EVERY_KEY)
    settings = settings_of(sensor(id=name, network=tmp_path / "network.yaml"))
    config = read_network(tmp_path / "network.yaml").nodes[name]
    assert settings.config == replace(config, noise=None)
    assert astuple(settings.noise) == (range_sd, math.pi / 4)
    assert (settings.link_timeout, settings.path_loss) == (7, PathLoss(-40, 2.2, 3))
    assert not settings.walls


def test_the_defaults_are_those_of_a_network_file():
    settings = settings_of(sensor(id="b"))
    assert (settings.config, settings.path_loss, settings.walls) == (NodeConfig(), None, True)


def test_a_file_sets_only_what_it_states(tmp_path):
    (tmp_path / "network.yaml").write_text("nodes:\n  a: {anchor: [0, 0]}\n  b:\n")
    assert network(tmp_path).processes[1].parameters == {"node_id": "b"}


def test_a_stated_default_counts(tmp_path):
    (tmp_path / "network.yaml").write_text(DEFAULTS_STATED)
    anchor, other, _ = (set(process.parameters) for process in network(tmp_path).processes)
    shared = {"node_id", "range_sd", "angle_sd_deg", "link_timeout", "walls", "mobile"}
    assert anchor == shared | {"anchor_x", "anchor_y", "anchor_sd"}
    assert other == shared | {
        *("heading_deg", "heading_sd_deg", "linear_array", "clockwise", "clock"),
        *("range_offset", "range_offset_sd", "odometry_position_sd", "odometry_heading_sd_deg"),
    }


@pytest.mark.parametrize(("text", "height"), [("none", None), ("2", 2.0)])
def test_an_argument_replaces_or_removes_a_height(tmp_path, text, height):
    (tmp_path / "network.yaml").write_text(EVERY_KEY)
    process = sensor(id="b", network=tmp_path / "network.yaml", height=text)
    assert settings_of(process).config.height == height


def test_an_argument_switches_the_walls(tmp_path):
    (tmp_path / "network.yaml").write_text(EVERY_KEY)
    assert settings_of(sensor(id="b", network=tmp_path / "network.yaml", walls="true")).walls
    assert not settings_of(sensor(id="b", walls="false")).walls


def test_a_deviation_of_nothing_is_ignored():
    settings = settings_of(sensor(id="b", anchor_sd=1, heading_deg="unknown", heading_sd_deg=3))
    assert settings.config == NodeConfig(heading_sd=math.inf)


def test_half_a_start_is_refused():
    with pytest.raises(InputError, match="lacks parameter start_y"):
        sensor_settings(defaults(SENSOR) | {"start_x": 1.0})


def test_an_argument_gives_a_start():
    assert settings_of(sensor(id="b", start="1,-2.5")).config == NodeConfig(start=(1, -2.5))


def test_a_part_of_a_path_loss_is_refused():
    with pytest.raises(InputError, match="lacks parameter path_loss_at_1m_db and path_loss_sd_db"):
        settings_of(sensor(id="b", path_loss_exponent=2))
