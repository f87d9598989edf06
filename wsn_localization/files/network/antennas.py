"""The key `antennas`, which as a ROS parameter is the same text."""

from __future__ import annotations

import math
from collections.abc import Mapping

from wsn_localization.core.limits import MAX_ANTENNAS, MAX_ARM
from wsn_localization.core.model import NodeConfig
from wsn_localization.core.names import id_problem
from wsn_localization.files.network.values import Section
from wsn_localization.files.text import Text, shown
from wsn_localization.files.yaml_tree import Item, parse_yaml


def read_antennas(given: Section) -> dict[str, tuple[float, ...]]:
    """Return the places of a node's antennas by their ids."""
    if len(given.items) > MAX_ANTENNAS:
        raise given.error(f"more antennas on one node than the limit of {MAX_ANTENNAS}")
    for name in given.items:
        if problem := id_problem(name):
            raise given.error(f"the id of antenna {shown(name)} {problem}", name)
    return {name: given.place(name, MAX_ARM) for name in given.items}


def parse_antennas(text: str) -> dict[str, tuple[float, ...]]:
    """Return those of the parameter."""
    source = "parameter antennas"
    item = parse_yaml(Text(source, text, guessed=False)) if text.strip() else Item("", 1)
    return read_antennas(Section(source, item, "the antennas", None))


def unplaced_antennas(config: NodeConfig) -> str | None:
    """Say so if a node is an anchor whose antennas are at no known places."""
    away = any(any(place[:2]) for place in config.antennas.values())
    if not (config.anchor and away and math.isinf(config.heading_sd)):
        return None
    return (
        "is an anchor of unknown heading, so its antennas' places are not known; state its "
        "heading, or make each antenna an anchor"
    )


def check_antennas(listed: Section, nodes: Mapping[str, NodeConfig]) -> None:
    """Refuse an antenna that is on two nodes, has another node's id, or has no place."""
    owner: dict[str, str] = {}
    for name, config in nodes.items():
        if problem := unplaced_antennas(config):
            raise listed.error(f"node {shown(name)} {problem}", name)
        for antenna in config.antennas:
            what = f"antenna {shown(antenna)} of node {shown(name)}"
            if antenna != name and antenna in nodes:
                raise listed.error(f"{what} is also listed as a node; remove that one", antenna)
            if owner.setdefault(antenna, name) != name:
                raise listed.error(f"{what} is also on node {shown(owner[antenna])}", name)
