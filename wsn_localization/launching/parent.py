"""What a launch file takes over from the one that includes it. Needs no `launch`."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, MutableMapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from wsn_localization.core.errors import InputError
from wsn_localization.launching.plan import root_namespace

# Arguments that mean the same in every file. A parent that hands on its own value keeps it.
_SHARED = frozenset({"namespace", "network", "params_file", "method", "use_sim_time"})
_TOPIC = re.compile(r"/?[A-Za-z]\w*(/\w+)*", re.ASCII)


class _Spent(str):
    """The value of an earlier include's argument. Setting it again gives a plain `str`."""

    __slots__ = ()


def take_arguments(
    configurations: MutableMapping[str, Any], given: Collection[str], handed_on: Collection[str]
) -> dict[str, str]:
    """Return the launch configurations that are meant for an include, and mark its own as spent.

    An include's arguments, `given`, stay in its parent's scope, where the next one would inherit
    them. They cannot be removed, as the parent may go on to use them. Those `handed_on` were given
    the parent's value of the same name.
    """
    values = {
        name: value
        for name, value in configurations.items()
        if isinstance(value, str) and not isinstance(value, _Spent)
    }
    for name in values.keys() & set(given) - _SHARED.intersection(handed_on):
        configurations[name] = _Spent(values[name])
    return values


def _matches(section: str, node: str) -> bool:
    """Say whether the name of a section, which may hold * and **, covers a node's full name."""
    wild = {"**": r"(/\w+)*", "*": r"/\w+"}
    tokens = filter(None, section.split("/"))
    return bool(re.fullmatch("".join(wild.get(t, f"/{re.escape(t)}") for t in tokens), node))


def _section_values(tree: Any, node: str, section: str = "") -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, inner in tree.items() if isinstance(tree, dict) else ():
        if key != "ros__parameters":
            values |= _section_values(inner, node, f"{section}/{key}")
        elif isinstance(inner, dict) and _matches(section, node):
            values |= inner
    return values


def file_values(file: str, node: str) -> dict[str, Any]:
    """Return what a ROS parameter file holds for the node of this full name, as text."""
    if not Path(file).is_file():
        raise InputError(f"{file}: no such file")
    try:
        return _section_values(yaml.load(Path(file).read_bytes(), yaml.BaseLoader), node)
    except (yaml.YAMLError, RecursionError, OSError) as error:
        raise InputError(f"{file}: no parameter file: {' '.join(str(error).split())}") from None


@dataclass(frozen=True)
class Parent:
    """What an including file has set for all nodes in its scope."""

    namespace: str = ""
    remaps: tuple[tuple[str, str], ...] = ()
    parameters: tuple[str | tuple[str, Any], ...] = ()  # files, and names with their values

    @classmethod
    def of(cls, configurations: Mapping[str, Any], arguments: Mapping[str, str]) -> Parent:
        """Read launch_ros's configurations. An argument such as `robot/odom` is a remap too."""
        typed = [(name, to) for name, to in arguments.items() if "/" in name]
        return cls(
            namespace=configurations.get("ros_namespace") or "",
            remaps=(*typed, *configurations.get("ros_remaps", ())),
            parameters=tuple(configurations.get("global_params", ())),
        )

    def root(self, namespace: str) -> str:
        """Return the network's namespace. One that was both pushed and passed counts once."""
        pushed, own = root_namespace(self.namespace), root_namespace(namespace)
        if own and namespace.startswith("/"):
            return own
        return pushed if pushed.endswith(own) else pushed + own

    def remaps_under(self, root: str) -> list[tuple[str, str]]:
        """Return the remaps of topics, with relative names taken from the network's namespace.

        ROS takes them from each node's own, which for a sensor ends in its id.
        """

        def full(name: str) -> str:
            return name if name.startswith("/") else f"{root}/{name}"

        return [(full(a), full(b)) for a, b in self.remaps if all(map(_TOPIC.fullmatch, (a, b)))]

    def values_for(self, node: str, file: str) -> dict[str, Any]:
        """Return the parameters that a node gets from its parameter file and from the parent."""
        values = file_values(file, node) if file else {}
        for entry in self.parameters:
            values |= dict([entry]) if isinstance(entry, tuple) else file_values(entry, node)
        return values
