"""Write a changed network so that it differs from the user's file only where it must."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from wsn_localization.core.model import Network
from wsn_localization.files.limits import MAX_YAML_BYTES
from wsn_localization.files.network.reader import network_from
from wsn_localization.files.network.writer import (
    Settings,
    format_settings,
    node_settings,
    top_settings,
    write_network,
)
from wsn_localization.files.output import check_outputs, write_atomic
from wsn_localization.files.text import read_text
from wsn_localization.files.yaml_tree import Item, parse_yaml


def rewrite_network(source: Path | str, target: Path | str, network: Network) -> None:
    """Write `network` to `target`, as a revision of the file `source`, which is never replaced.

    A key that `source` states stays stated, as typed unless its value has changed. Any other key
    appears only if it has changed, since a stated key overrules a ROS parameter file. The
    comment at the top of `source` is kept, and other comments are not. There may be no such file.
    """
    check_outputs([Path(target)], [Path(source)])
    if not Path(source).is_file():
        write_network(target, network)
        return
    text = read_text(source, MAX_YAML_BYTES)
    document = parse_yaml(text)
    old = network_from(document, text.source)
    stated = _as_typed(document)
    listed = stated.pop("nodes", {})
    nodes = {}
    for node_id, node in network.nodes.items():
        typed, before = listed.get(node_id, {}), old.config(node_id)
        if before.noise is not None:  # the key that it leaves out follows the network's
            follows = {"range_m": "range_sd", "angle_deg": "angle_sd"}
            own = {f: getattr(before.noise, f) for k, f in follows.items() if k in typed["noise"]}
            before = replace(before, noise=replace(network.noise, **own))
        nodes[node_id] = _revised(typed, node_settings(before), node_settings(node))
        if node.anchor != before.anchor and node.height is not None:  # a third number has gone
            nodes[node_id].setdefault("height_m", node_settings(node)["height_m"])
    top = _revised(stated, top_settings(old), top_settings(network))
    write_atomic(target, _opening_comment(text.content) + format_settings(top, nodes))


def _as_typed(item: Item) -> Any:
    """Return the settings of a checked file, whose values are numbers, words and empty mappings."""
    if isinstance(item.value, dict):
        return {key: _as_typed(inner) for key, inner in item.value.items()}
    if isinstance(item.value, list):
        return "[" + ", ".join(map(_as_typed, item.value)) + "]"
    return {} if item.value.lower() in ("", "~", "null") else item.value.strip()


def _revised(typed: Settings, old: Settings, new: Settings) -> Settings:
    """Return `typed` with what differs between `old` and `new`."""
    revised = {key: value for key, value in typed.items() if key in new or key not in old}
    for key, value in new.items():
        if value == old.get(key):
            continue
        nested = isinstance(value, dict)
        revised[key] = _revised(typed.get(key, {}), old.get(key, {}), value) if nested else value
    return revised


def _opening_comment(content: str) -> str:
    end = 0
    while content.startswith("#", end):
        end = content.find("\n", end) + 1 or len(content)
    return content[:end]
