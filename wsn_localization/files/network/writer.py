"""Write a network file, one node on each line."""

from __future__ import annotations

import math
import re
from pathlib import Path

from wsn_localization.core.model import Network, NodeConfig
from wsn_localization.files.output import write_atomic

# Ids that every YAML reader takes as text without quotes.
_PLAIN = re.compile(r"(?!(?i:y|n|yes|no|on|off|true|false|null)$)[A-Za-z][A-Za-z0-9_-]*")


def write_network(path: Path | str, network: Network) -> None:
    """Write `network`, leaving out what has its default value."""
    range_m, angle_deg = _number(network.noise.range_sd), _degrees(network.noise.angle_sd)
    lines = [f"noise: {{range_m: {range_m}, angle_deg: {angle_deg}}}"]
    if network.link_timeout:
        lines.append(f"link_timeout_s: {_number(network.link_timeout)}")
    lines.append("nodes:")
    lines += (f"  {_key(node_id)}: {_node(node)}" for node_id, node in network.nodes.items())
    write_atomic(path, "\n".join([*lines, ""]))


def quoted(text: str) -> str:
    """Return `text` as a YAML string in double quotes."""
    letters = (c if c.isprintable() and c not in '"\\' else f"\\U{ord(c):08x}" for c in text)
    return '"' + "".join(letters) + '"'


def _key(node_id: str) -> str:
    return node_id if _PLAIN.fullmatch(node_id) else quoted(node_id)


def _node(node: NodeConfig) -> str:
    settings = []
    if node.anchor is not None:
        settings.append(f"anchor: [{_number(node.anchor[0])}, {_number(node.anchor[1])}]")
    if math.isinf(node.heading_sd):
        settings.append("heading_deg: unknown")
    elif node.heading or node.heading_sd:
        settings.append(f"heading_deg: {_degrees(math.fmod(node.heading, 2 * math.tau))}")
        if node.heading_sd:
            settings.append(f"heading_sd_deg: {_degrees(node.heading_sd)}")
    if node.mobile:
        settings.append("mobile: true")
    return "{" + ", ".join(settings) + "}"


def _number(value: float) -> str:
    text = repr(float(value))
    return text if "." in text else text.replace("e", ".0e")  # YAML 1.1 takes 1e-06 for text


def _degrees(radians: float) -> str:
    """Return the angle in degrees, as 30.0 and not 29.999999999999996 where both are exact."""
    degrees = math.degrees(radians)
    near = (math.nextafter(degrees, -math.inf), math.nextafter(degrees, math.inf))
    exact = (d for d in (round(degrees, 10), degrees, *near) if math.radians(d) == radians)
    return _number(next(exact, degrees))
