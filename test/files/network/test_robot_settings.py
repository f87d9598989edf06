import math
from dataclasses import replace

import numpy as np
import pytest

from wsn_localization import InputError, Network, NodeConfig
from wsn_localization.files.convert import convert
from wsn_localization.files.inputs import read_inputs
from wsn_localization.files.network.announced import announcement, with_announcement
from wsn_localization.files.network.reader import read_network, write_network
from wsn_localization.files.network.stated import read_stated
from wsn_localization.launching import parameters
from wsn_localization.launching.node_settings import node_values, sensor_settings

HEAD = "nodes:\n  a: {anchor: [0, 0]}\n"
TEXT = f"""{HEAD}\
  r:
    mobile: true
    heading_deg: 0
    imu_zero: any
    antennas: {{007: [0.4, -0.1], "on": [0, 0, 1.5], "a, b": [1, 2]}}
"""
ANTENNAS = {"007": (0.4, -0.1), "on": (0, 0, 1.5), "a, b": (1, 2)}
ROBOT = NodeConfig(mobile=True, heading_stated=True, imu_zero="any", antennas=ANTENNAS)
DEFAULTS = parameters.defaults(parameters.SENSOR) | {"node_id": "r"}


def test_the_keys_survive_a_file_and_the_parameters(save, tmp_path):
    network = read_network(file := save(TEXT, "network.yaml"))
    assert network.nodes["r"] == ROBOT
    write_network(tmp_path / "copy.yaml", network)
    assert read_network(tmp_path / "copy.yaml") == network
    values = node_values("r", network, read_stated(file))
    assert values["heading_deg"] == 0
    assert sensor_settings(DEFAULTS | values | {"heading_stated": True}).config == ROBOT


@pytest.mark.parametrize(
    ("nodes", "cause"),
    [
        ("r: {antennas: [0.4, 0]}", "antennas of node 'r' must hold 'key: value' pairs"),
        ("r: {antennas: {f: [1]}}", r"'f' in antennas of node 'r' must be \[x, y\] or"),
        ("r: {antennas: {f: [0,4, 0,1]}}", "write decimals with a point"),
        ("r: {antennas: {f: [4000, 0]}}", "antenna 'f' of node 'r' is '4000'"),
        ("r: {antennas: {a: [1, 0]}}", "antenna 'a' of node 'r' is also listed as a node"),
        ("r: {antennas: {f: [1, 0]}}\n  s: {antennas: {f: [1, 0]}}", "is also on node 'r'"),
        ("r: {anchor: [1, 1], heading_deg: unknown, antennas: {f: [1, 0]}}", "state its heading"),
        ("r: {imu_zero: north}", "it must be assumed or map or any"),
    ],
)
def test_a_mistake_is_named_with_its_line(save, nodes, cause):
    with pytest.raises(InputError, match=rf"line \d: .*{cause}"):
        read_network(save(f"{HEAD}  {nodes}\n", "network.yaml"))


def test_antenna_x_is_one_antenna_and_leaves_an_anchors_where_it_is():
    values = DEFAULTS | {"antenna_x": 2.0, "heading_deg": 90.0, "anchor_x": 5.0, "anchor_y": 5.0}
    config = sensor_settings(values).config
    assert (config.antennas, config.anchor) == ({"r": (2, 0)}, pytest.approx((5, 3)))
    with pytest.raises(InputError, match="but not both"):
        sensor_settings(values | {"antennas": "{f: [1, 0]}"})
    with pytest.raises(InputError, match="parameter antennas, line 1"):
        sensor_settings(DEFAULTS | {"antennas": "0.4,0"})


def test_an_announcement_adds_what_was_a_parameter_and_cannot_spoil_the_file():
    listed = NodeConfig(mobile=True, heading_sd=math.inf, range_offset=0.2)
    network = Network({"a": NodeConfig(anchor=(0, 0)), "r": listed})
    assert with_announcement(network, announcement("r", listed)) == network
    told = with_announcement(network, announcement("r", ROBOT)).nodes["r"]
    assert told == replace(ROBOT, range_offset=0.2)
    for text in (announcement("r", NodeConfig(antennas={"a": (1, 0)})), "{", "nodes: 7"):
        with pytest.raises(InputError):
            with_announcement(network, text)


def test_a_bag_keeps_the_odometry_of_a_body_that_no_path_names(save, tmp_path):
    save(TEXT, "network.yaml")
    save("node,time_s,x_m,y_m,heading_rad\nr,1,0,0,0\nr,2,1,0,0\n", "odometry.csv")
    convert(save("node,neighbor,range_m,time_s\n007,a,3,1\non,a,4,2\n"), tmp_path / "bag")
    inputs = read_inputs(tmp_path / "bag")
    assert inputs.network.nodes["r"] == ROBOT
    assert np.ptp(inputs.odometry["r"].pose[:, 0]) == 1
