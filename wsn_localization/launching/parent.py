"""What a launch file takes over from the one that includes it. Needs no `launch`."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, MutableMapping
from dataclasses import dataclass
from typing import Any

from wsn_localization.launching.overrides import Source
from wsn_localization.launching.plan import root_namespace

# Arguments that mean the same in every file. A parent that hands on its own value keeps it.
_SHARED = frozenset({"namespace", "network", "params_file", "method", "use_sim_time"})
_TOPIC = re.compile(r"/?[A-Za-z]\w*(/\w+)*", re.ASCII)


class _Spent(str):
    """The value of an earlier include's argument. Setting it again gives a plain `str`."""

    __slots__ = ()


def _unspent(configurations: Mapping[str, Any]) -> dict[str, str]:
    return {
        name: value
        for name, value in configurations.items()
        if isinstance(value, str) and not isinstance(value, _Spent)
    }


def take_arguments(
    configurations: MutableMapping[str, Any], given: Collection[str], before: Mapping[str, Any]
) -> dict[str, str]:
    """Return the launch configurations that are meant for an include, and keep them from the next.

    An include's arguments, `given`, overwrite the scope that its parent had `before`, and stay in
    it. The parent gets its own values back. The others cannot be removed, as it may go on to use
    them, so they are marked as spent. So is a value that it has handed on, unless that is shared.
    """
    values, parents = _unspent(configurations), _unspent(before)
    for name in values.keys() & set(given):
        keeps = name in parents and (name in _SHARED or parents[name] != values[name])
        configurations[name] = parents[name] if keeps else _Spent(values[name])
    return values


@dataclass(frozen=True)
class Parent:
    """What an including file has set for all nodes in its scope."""

    namespace: str = ""
    remaps: tuple[tuple[str, str], ...] = ()
    parameters: tuple[Source, ...] = ()
    inherited: frozenset[str] = frozenset()  # the arguments that it has set, but not passed

    @classmethod
    def of(
        cls,
        configurations: Mapping[str, Any],
        arguments: Mapping[str, str],
        passed: Collection[str] = (),
    ) -> Parent:
        """Read launch_ros's configurations. An argument such as `robot/odom` is a remap too."""
        typed = [(name, to) for name, to in arguments.items() if "/" in name]
        return cls(
            namespace=configurations.get("ros_namespace") or "",
            remaps=(*typed, *configurations.get("ros_remaps", ())),
            parameters=tuple(configurations.get("global_params", ())),
            inherited=frozenset(arguments).difference(passed),
        )

    def root(self, namespace: str) -> str:
        """Return the network's namespace. One that was both pushed and passed counts once."""
        pushed, own = root_namespace(self.namespace), root_namespace(namespace)
        if namespace.startswith("/"):
            return own
        return pushed if pushed.endswith(own) else pushed + own

    def remaps_under(self, root: str) -> list[tuple[str, str]]:
        """Return the remaps of topics, with relative names taken from the network's namespace.

        ROS takes them from each node's own, which for a sensor ends in its id.
        """

        def full(name: str) -> str:
            return name if name.startswith("/") else f"{root}/{name}"

        return [(full(a), full(b)) for a, b in self.remaps if all(map(_TOPIC.fullmatch, (a, b)))]
