"""The network file: the noise, the anchors, and what each node knows about itself."""

from __future__ import annotations

import math
import re
from pathlib import Path

from wsn_localization.core import limits
from wsn_localization.core.errors import InputError
from wsn_localization.core.model import Network, NodeConfig, Noise
from wsn_localization.core.names import id_problem
from wsn_localization.files.limits import MAX_YAML_BYTES
from wsn_localization.files.network.listed_nodes import check_nodes
from wsn_localization.files.network.writer import write_network
from wsn_localization.files.spelling import nearest
from wsn_localization.files.text import read_text, shown
from wsn_localization.files.yaml_tree import Item, parse_yaml

__all__ = ["check_nodes", "read_network", "write_network"]

_TOP_KEYS = ("noise", "link_timeout_s", "nodes")
_NOISE_KEYS = ("range_m", "angle_deg")
_NODE_KEYS = ("anchor", "heading_deg", "heading_sd_deg", "mobile")
_NULL = ("", "~", "null", "Null", "NULL")
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?")
_COMMA_HINT = "; write decimals with a point, not a comma"
_MAX_TIMEOUT = 1e9  # s


def read_network(path: Path | str) -> Network:
    """Read a network file, which must have an anchor whose heading is known."""
    text = read_text(path, MAX_YAML_BYTES)
    network = _Reader(text.source).network(parse_yaml(text))
    anchors = [node for node in network.nodes.values() if node.anchor is not None]
    if not anchors:
        raise InputError(
            f"{path}: no anchor; give one node its position, as in "
            "'nodes: {s0: {anchor: [0, 0]}}'"
        )
    if all(math.isinf(node.heading_sd) for node in anchors):
        raise InputError(
            f"{path}: no anchor has a known heading; one needs a number as its heading_deg, "
            "which fixes the directions of the map"
        )
    text.warn_if_ids_guessed(network.nodes)
    return network


class _Reader:
    """Checks a parsed file against the keys and ranges that a network has."""

    def __init__(self, source: str) -> None:
        self._source = source

    def network(self, document: Item) -> Network:
        top = self._settings(document, "the file", _TOP_KEYS)
        listed = self._mapping(top["nodes"], "nodes") if "nodes" in top else {}
        if len(listed) > limits.MAX_NODES:
            raise self._error(top["nodes"], f"more nodes than the limit of {limits.MAX_NODES:,}")
        timeout = 0.0
        if "link_timeout_s" in top:
            timeout = self._number(top["link_timeout_s"], "link_timeout_s", 0, _MAX_TIMEOUT)
        return Network(
            nodes={node_id: self._node(node_id, item) for node_id, item in listed.items()},
            noise=self._noise(top["noise"]) if "noise" in top else Noise(),
            link_timeout=timeout,
        )

    def _noise(self, item: Item) -> Noise:
        given = self._settings(item, "noise", _NOISE_KEYS)
        range_sd, angle_sd = Noise().range_sd, Noise().angle_sd
        if "range_m" in given:
            range_sd = self._number(given["range_m"], "range_m", 0, limits.MAX_RANGE)
        if "angle_deg" in given:
            angle_sd = math.radians(self._number(given["angle_deg"], "angle_deg", 0, 180))
        return Noise(max(range_sd, limits.MIN_SD), max(angle_sd, limits.MIN_SD))

    def _node(self, node_id: str, item: Item) -> NodeConfig:
        name = f"node {shown(node_id)}"
        if problem := id_problem(node_id):
            raise self._error(item, f"the id of {name} {problem}")
        given = self._settings(item, name, _NODE_KEYS)
        anchor = self._position(given["anchor"], f"anchor of {name}") if "anchor" in given else None
        mobile = "mobile" in given and self._flag(given["mobile"], f"mobile of {name}")
        if mobile and anchor is not None:
            raise self._error(item, f"{name} cannot be both an anchor and mobile")
        return NodeConfig(anchor, *self._heading(given, name), mobile)

    def _heading(self, given: dict[str, Item], name: str) -> tuple[float, float]:
        heading, spread = given.get("heading_deg"), given.get("heading_sd_deg")
        if heading and isinstance(heading.value, str) and heading.value.lower() == "unknown":
            if spread:
                raise self._error(spread, f"{name} has heading_sd_deg, but its heading is unknown")
            return 0.0, math.inf
        mean, sd = 0.0, 0.0
        if heading:
            mean = self._number(heading, f"heading_deg of {name}", -720, 720, " or 'unknown'")
        if spread:
            sd = self._number(spread, f"heading_sd_deg of {name}", 0, 360)
        return math.radians(mean), math.radians(sd)

    def _position(self, item: Item, name: str) -> tuple[float, float]:
        if not isinstance(item.value, list) or len(item.value) != 2:
            hint = _COMMA_HINT if isinstance(item.value, list) and len(item.value) == 4 else ""
            raise self._error(item, f"{name} must be two numbers, [x, y] in metres{hint}")
        limit = limits.MAX_COORDINATE
        x, y = (self._number(part, name, -limit, limit) for part in item.value)
        return x, y

    def _flag(self, item: Item, name: str) -> bool:
        if not isinstance(item.value, str) or item.value.lower() not in _FLAGS:
            raise self._error(item, f"{name} is {_described(item)}; it must be true or false")
        return _FLAGS[item.value.lower()]

    def _number(self, item: Item, name: str, low: float, high: float, other: str = "") -> float:
        text = item.value.strip().replace("\u2212", "-") if isinstance(item.value, str) else ""
        if _NUMBER.fullmatch(text) and low <= float(text) <= high:
            return float(text)
        hint = _COMMA_HINT if "," in text else ""
        raise self._error(
            item,
            f"{name} is {_described(item)}; it must be a number from {low:g} to {high:g}"
            f"{other}{hint}",
        )

    def _mapping(self, item: Item, name: str) -> dict[str, Item]:
        if isinstance(item.value, dict):
            return item.value
        if item.value in _NULL:
            return {}
        raise self._error(item, f"{name} must hold 'key: value' pairs, not {_described(item)}")

    def _settings(self, item: Item, name: str, keys: tuple[str, ...]) -> dict[str, Item]:
        given = self._mapping(item, name)
        for key, value in given.items():
            if key not in keys:
                raise self._error(value, f"unknown key {shown(key)} in {name}{_hint(key, keys)}")
        return given

    def _error(self, item: Item, cause: str) -> InputError:
        return InputError(f"{self._source}, line {item.line}: {cause}")


def _described(item: Item) -> str:
    if isinstance(item.value, str):
        return shown(item.value) if item.value else "empty"
    return "a list" if isinstance(item.value, list) else "a mapping"


def _hint(key: str, keys: tuple[str, ...]) -> str:
    if key.isdigit() and keys != _TOP_KEYS:
        return _COMMA_HINT
    if key.partition(":")[0] in keys:
        return "; put a space after the colon"
    if close := nearest(key, keys):
        return f"; did you mean {close}?"
    return f"; the keys are {', '.join(keys)}"
