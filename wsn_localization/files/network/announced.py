"""A robot's settings as it announces them, so that a bag keeps those that were parameters."""

from __future__ import annotations

import math
from dataclasses import replace

from wsn_localization.core.model import Network, NodeConfig
from wsn_localization.files.network.reader import network_from
from wsn_localization.files.network.writer import format_settings, stated_settings
from wsn_localization.files.text import Text
from wsn_localization.files.yaml_tree import parse_yaml

_KEPT = "mobile", "antennas", "start", "start_sd", "imu_zero"
_HEADING = "heading", "heading_sd", "heading_stated"


def announcement(name: str, config: NodeConfig, range_scale: float = 1.0) -> str:
    """Return the text of a network file with this one node."""
    top = {"range_scale": repr(range_scale)} if range_scale != 1 else {}
    return format_settings(top, {name: stated_settings(config)})


def _revised(listed: NodeConfig, told: NodeConfig) -> NodeConfig:
    turned = abs(math.remainder(listed.heading - told.heading, math.tau)) > 1e-9
    alike = (
        math.isclose(listed.heading_sd, told.heading_sd) and listed.has_heading == told.has_heading
    )
    names = _KEPT + _HEADING * (turned or not alike)
    names += ("height", "height_range") * bool(told.height_range or listed.height_range)
    return replace(listed, **{name: getattr(told, name) for name in names})


def with_announcement(network: Network, text: str) -> Network:
    """Take in an `announcement`. One that no network file could hold raises `InputError`."""

    def read(content: str) -> Network:
        return network_from(parse_yaml(Text("settings", content, guessed=False)), "settings")

    told = read(text)
    nodes = network.nodes | {
        name: _revised(network.config(name), c) for name, c in told.nodes.items()
    }
    read(format_settings({}, {name: stated_settings(c) for name, c in nodes.items()}))
    scale = network.range_scale if told.range_scale == 1 else told.range_scale
    return replace(network, nodes=nodes, range_scale=scale)
