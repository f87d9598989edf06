import math
from dataclasses import replace

import pytest
import yaml

from wsn_localization import InputError, Network, NodeConfig, Noise, OdometryNoise, PathLoss
from wsn_localization.files.network.reader import read_network, write_network
from wsn_localization.files.network.rewrite import rewrite_network

TEXT = """\
# The hall.
nodes:
  a: {anchor: [0, 1], anchor_sd_m: 0.05, heading_deg: unknown, height_m: 0, mobile: false}
  b: {linear_array: true, clockwise: yes, noise: {angle_deg: 9}, heading_deg: 0, start: [2, 3]}
  c:
    range_offset_m: -0.25
    range_offset_sd_m: 0.1
    clock: unknown
    odometry_noise: {position_m: 0.2}
  007:
noise: {range_m: 0.3}
path_loss: {at_1m_db: -13, exponent: 1.7, sd_db: 2}
walls: false
"""
NETWORK = Network(
    nodes={
        "a": NodeConfig(anchor=(0, 1), anchor_sd=0.05, heading_sd=math.inf, height=0),
        "b": NodeConfig(
            linear_array=True, clockwise=True, noise=Noise(0.3, math.radians(9)), start=(2, 3)
        ),
        "c": NodeConfig(
            range_offset=-0.25,
            range_offset_sd=0.1,
            clock="unknown",
            odometry_noise=OdometryNoise(position_sd=0.2),
        ),
        "007": NodeConfig(),
    },
    noise=Noise(range_sd=0.3),
    path_loss=PathLoss(at_1m_db=-13, exponent=1.7, sd_db=2),
    walls=False,
)


def test_every_key_is_read_and_written(save, tmp_path):
    assert read_network(save(TEXT, "network.yaml")) == NETWORK
    write_network(tmp_path / "copy.yaml", NETWORK)
    assert read_network(tmp_path / "copy.yaml") == NETWORK


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("anchor: [0, 1], ", "", "line 3: node 'a' has anchor_sd_m, but is no anchor"),
        ("height_m", "height", "line 3: unknown key 'height' .* did you mean height_m"),
        ("mobile: false", "start: [0, 0]", "line 3: node 'a' is an anchor, which needs no start"),
        ("start: [2, 3]", "start_sd_m: 2", "line 4: node 'b' has start_sd_m, but no start"),
        ("[2, 3]", "[2, 3], start_sd_m: 0", "line 4: start_sd_m of node 'b' is '0'"),
        ("[2, 3]", "2", "line 4: start of node 'b' must be two numbers"),
        ("clockwise: yes", "clockwise: 2", "line 4: clockwise of node 'b' is '2'"),
        ("angle_deg: 9", "angle_deg: -9", "line 4: angle_deg of node 'b' is '-9'"),
        ("{angle_deg: 9}", "0.1", "line 4: noise of node 'b' must hold 'key: value' pairs"),
        ("sd_m: 0.1", "sd_m: -1", "line 7: range_offset_sd_m of node 'c' is '-1'"),
        ("clock: unknown", "clock: free", "line 8: .*must be synchronized or unknown"),
        ("position_m", "position", "line 9: unknown key 'position' in odometry_noise of node 'c'"),
        (", sd_db: 2", "", "line 12: path_loss lacks sd_db"),
        ("1.7", "-1.7", "line 12: exponent is '-1.7'"),
        ("walls: false", "walls: [[0, 0], [4, 0]]", "line 13: walls is a list; .* true or false"),
        ("walls: false", "walls:", "line 13: walls is empty; it must be true or false"),
    ],
)
def test_a_bad_setting_is_named(save, old, new, message):
    with pytest.raises(InputError, match=message):
        read_network(save(TEXT.replace(old, new), "network.yaml"))


def test_a_revision_states_only_what_was_stated_or_has_changed(save, tmp_path):
    source, target = save(TEXT, "network.yaml"), tmp_path / "new.yaml"
    nodes = NETWORK.nodes | {
        "a": replace(NETWORK.nodes["a"], heading=math.pi, heading_sd=0),
        "b": replace(NETWORK.nodes["b"], clockwise=False, heading_sd=math.inf),
        "d": NodeConfig(range_offset=0.5),
    }
    changed = replace(NETWORK, nodes=nodes, noise=Noise(range_sd=0.4))
    rewrite_network(source, target, changed)
    assert read_network(target) == changed

    expected = yaml.load(TEXT, yaml.BaseLoader)
    expected["noise"]["range_m"] = "0.4"
    listed = expected["nodes"]
    listed["a"] |= {"heading_deg": "180.0", "heading_sd_deg": "0.0"}
    listed["b"] |= {"clockwise": "false", "heading_deg": "unknown"}
    listed["b"]["noise"]["range_m"] = "0.3"  # or it would follow the network's
    listed |= {"007": {}, "d": {"range_offset_m": "0.5"}}
    assert yaml.load(target.read_text(), yaml.BaseLoader) == expected
    assert target.read_text().startswith("# The hall.\n")
    with pytest.raises(InputError, match="would overwrite the input"):
        rewrite_network(source, source, changed)


def test_walls_are_on_unless_stated_and_a_revision_can_switch_them(save, tmp_path):
    plain, target = save("nodes: {a: {anchor: [0, 0]}}", "plain.yaml"), tmp_path / "new.yaml"
    network = read_network(plain)
    assert network.walls
    write_network(target, network)
    assert "walls" not in target.read_text()
    rewrite_network(plain, target, network)
    assert "walls" not in target.read_text()
    rewrite_network(plain, target, replace(network, walls=False))
    assert not read_network(target).walls
    rewrite_network(save(TEXT, "network.yaml"), target, replace(NETWORK, walls=True))
    assert read_network(target).walls
