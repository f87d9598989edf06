"""Which keys a network file states, as against those that it leaves at their defaults."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from wsn_localization.files.limits import MAX_YAML_BYTES
from wsn_localization.files.text import read_text
from wsn_localization.files.yaml_tree import Item, parse_yaml


@dataclass(frozen=True)
class Stated:
    """Keys of a network file. One within another is written as in `noise.range_m`."""

    top: frozenset[str] = frozenset()
    nodes: dict[str, frozenset[str]] = field(default_factory=dict)

    def of(self, node_id: str) -> frozenset[str]:
        """Return the keys that bear on a node: the network's, and its own."""
        return self.top | self.nodes.get(node_id, frozenset())


def _items(item: Item) -> dict[str, Item]:
    return dict(item.value) if isinstance(item.value, dict) else {}


def _keys(items: dict[str, Item]) -> Iterator[str]:
    for key, item in items.items():
        yield key
        yield from (f"{key}.{inner}" for inner in _items(item))


def read_stated(path: Path | str) -> Stated:
    """Read the keys of a file that `read_network` accepts. A pipe, being used up, states none."""
    if not Path(path).is_file():
        return Stated()
    top = _items(parse_yaml(read_text(path, MAX_YAML_BYTES)))
    listed = _items(top.pop("nodes")) if "nodes" in top else {}
    nodes = {node_id: frozenset(_keys(_items(item))) for node_id, item in listed.items()}
    return Stated(top=frozenset(_keys(top)), nodes=nodes)
