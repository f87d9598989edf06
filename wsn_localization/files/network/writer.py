"""Write a network file, one node on each line."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import Any

from wsn_localization.core.model import Network, NodeConfig, Noise
from wsn_localization.files.output import write_atomic

Settings = dict[str, Any]  # by the file's keys: finished YAML text, or further settings

# Ids that every YAML reader takes as text without quotes.
_PLAIN = re.compile(r"(?!(?i:y|n|yes|no|on|off|true|false|null)$)[A-Za-z][A-Za-z0-9_-]*")


def write_network(path: Path | str, network: Network) -> None:
    """Write `network`, leaving out what has its default value."""
    top = top_settings(network)
    if not network.link_timeout:
        del top["link_timeout_s"]
    if network.walls:
        del top["walls"]
    if network.range_scale == 1:
        del top["range_scale"]
    nodes = {node_id: stated_settings(node) for node_id, node in network.nodes.items()}
    write_atomic(path, format_settings(top, nodes))


def stated_settings(node: NodeConfig) -> Settings:
    """Return the keys of a node that differ from the default."""
    settings = node_settings(node)
    stated = {key for key, value in settings.items() if value != _DEFAULT.get(key)}
    if node.heading_stated or ("heading_sd_deg" in stated and not (node.mobile or node.antennas)):
        stated.add("heading_deg")
    return {key: value for key, value in settings.items() if key in stated}


def format_settings(top: Settings, nodes: dict[str, Settings]) -> str:
    """Return the text of a network file."""
    lines = [f"{key}: {inline(value)}" for key, value in top.items()]
    lines.append("nodes:")
    lines += (f"  {_key(node_id)}: {inline(node)}" for node_id, node in nodes.items())
    return "\n".join([*lines, ""])


def top_settings(network: Network) -> Settings:
    """Return every key beside `nodes` that has a value."""
    settings = {"noise": _noise(network.noise), "link_timeout_s": _number(network.link_timeout)}
    if network.path_loss is not None:
        settings["path_loss"] = {key: _number(v) for key, v in vars(network.path_loss).items()}
    settings["walls"] = "true" if network.walls else "false"
    settings["range_scale"] = _number(network.range_scale)
    return settings


def node_settings(node: NodeConfig) -> Settings:
    """Return every key of a node that has a value, be it the default."""
    settings: Settings = {}
    if node.anchor is not None:
        settings["anchor"] = f"[{_number(node.anchor[0])}, {_number(node.anchor[1])}]"
        if node.anchor_sd:
            settings["anchor_sd_m"] = _number(node.anchor_sd)
    elif node.start is not None:
        settings["start"] = f"[{_number(node.start[0])}, {_number(node.start[1])}]"
        if node.start_sd != NodeConfig.start_sd:
            settings["start_sd_m"] = _number(node.start_sd)
    if math.isinf(node.heading_sd):
        settings["heading_deg"] = "unknown"
    else:
        settings["heading_deg"] = _degrees(math.fmod(node.heading, 2 * math.tau))
        settings["heading_sd_deg"] = _degrees(node.heading_sd)
    for key in ("mobile", "linear_array", "clockwise"):
        settings[key] = "true" if getattr(node, key) else "false"
    if node.height_range is not None:
        settings["height_range_m"] = f"[{', '.join(map(_number, node.height_range))}]"
    elif node.height is not None:
        settings["height_m"] = _number(node.height)
    if node.noise is not None:
        settings["noise"] = _noise(node.noise)
    settings["range_offset_m"] = _number(node.range_offset)
    settings["range_offset_sd_m"] = _number(node.range_offset_sd)
    settings["clock"] = node.clock
    settings["odometry_noise"] = {
        "position_m": _number(node.odometry_noise.position_sd),
        "heading_deg": _degrees(node.odometry_noise.heading_sd),
    }
    settings["imu_zero"] = node.imu_zero
    if node.antennas:
        settings["antennas"] = {
            name: f"[{', '.join(map(_number, place))}]" for name, place in node.antennas.items()
        }
    return settings


def quoted(text: str) -> str:
    """Return `text` as a YAML string in double quotes."""
    letters = (c if c.isprintable() and c not in '"\\' else f"\\U{ord(c):08x}" for c in text)
    return '"' + "".join(letters) + '"'


def _key(node_id: str) -> str:
    return node_id if _PLAIN.fullmatch(node_id) else quoted(node_id)


def inline(value: Settings | str) -> str:
    """Return settings as YAML on one line."""
    if isinstance(value, str):
        return value
    return "{" + ", ".join(f"{_key(key)}: {inline(inner)}" for key, inner in value.items()) + "}"


def _noise(noise: Noise) -> Settings:
    return {"range_m": _number(noise.range_sd), "angle_deg": _degrees(noise.angle_sd)}


def _number(value: float) -> str:
    text = repr(float(value) + 0.0)  # adding zero turns -0 into 0
    return text if "." in text else text.replace("e", ".0e")  # YAML 1.1 takes 1e-06 for text


def _degrees(radians: float) -> str:
    """Return the angle in degrees, as 30.0 and not 29.999999999999996 where both are exact."""
    degrees = math.degrees(radians)
    near = (math.nextafter(degrees, -math.inf), math.nextafter(degrees, math.inf))
    exact = (d for d in (round(degrees, 10), degrees, *near) if math.radians(d) == radians)
    return _number(next(exact, degrees))


_DEFAULT = node_settings(NodeConfig())
