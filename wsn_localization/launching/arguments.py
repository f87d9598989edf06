"""The launch files' arguments, and how their texts are read. Needs no `launch`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import yaml

from wsn_localization.core.errors import InputError
from wsn_localization.files.ids import clean_id
from wsn_localization.files.tables.results import read_truth
from wsn_localization.launching import parameters
from wsn_localization.launching.plan import Options

# Name: (default, description). None marks an argument that must be given, and ""
# one that leaves the choice to the network file, the parameter file or the node.
Arguments = Mapping[str, tuple[str | None, str]]
_COMMON: Arguments = {
    "namespace": ("", "The namespace of the whole network, within a pushed one."),
    "rviz": ("false", "Start RViz."),
}
_NETWORK: Arguments = {
    **_COMMON,
    "method": ("", "bp, paper or pairwise; by default bp."),
    "only": ("", "The ids to start, as a,b or as a YAML list; by default all."),
    "processes": ("0", "Host the nodes in this many processes; 0 chooses by their number."),
    "params_file": ("", "A ROS parameter file for the sensors and anchors."),
    "record": ("", "A bag to create."),
}
_PLAYBACK: Arguments = {
    "truth": ("", "A truth file to draw."),
    "rate": ("1.0", "How many times faster than recorded to play."),
    "loop": ("false", "Start again at the end."),
}
_SIM_TIME: Arguments = {"use_sim_time": ("", "Follow /clock; by default false.")}
_PER_DEVICE = {p.name: p for p in parameters.SENSOR if p.name != "node_id"}
_POINTS = {
    "anchor": (*parameters.ANCHOR, _PER_DEVICE["height"]),
    "start": (_PER_DEVICE["start_x"], _PER_DEVICE["start_y"]),
}
_DEVICE: Arguments = {
    "start": ("", "x,y in m, for start_x and start_y."),
    "params_file": _NETWORK["params_file"],
    **_COMMON,
    **_SIM_TIME,
    **{name: ("", p.description) for name, p in _PER_DEVICE.items()},
}
ARGUMENTS: Mapping[str, Arguments] = {
    "demo": {
        **_NETWORK,
        "scene": ("paper", "paper, robot or corner for a moving robot, or uwb for tags."),
    },
    "network": {
        "network": (None, "The network file."),
        "paths": ("", "A table, bag or capture to feed; by default the radios' drivers do."),
        **_NETWORK,
        **_PLAYBACK,
        **_SIM_TIME,
    },
    "replay": {
        "bag": (None, "The bag to play."),
        "network": ("", "The network file; by default the one in or beside the bag."),
        **_NETWORK,
        **_PLAYBACK,
    },
    "kit": {
        "kit": (None, "dwm1001, linktrack, xplr_aoa or dwm3001."),
        "port": (None, "Its serial port, or several as a,b."),
        "baud": ("0", "Its baud rate; 0 is the kit's usual one."),
        "id": ("", "The id of the radio at the port; by default its own, or tag."),
        "network": ("", "A network file with the anchors, unless the kit prints them."),
        **{name: _NETWORK[name] for name in ("only", "record")},
        **_DEVICE,
    },
    "sensor": {
        "id": (None, "The node's id."),
        "anchor": ("", "x,y or x,y,z in m, if the node is an anchor."),
        "network": ("", "A network file to take the node's settings from."),
        **_DEVICE,
    },
}


def _typed(values: Mapping[str, str], name: str, kind: Callable[[str], Any]) -> Any:
    try:
        return kind(values[name])
    except (ValueError, KeyError, yaml.YAMLError):
        raise InputError(f"argument {name} cannot be {values[name]!r}") from None


def _flag(text: str) -> bool:
    return {"true": True, "1": True, "false": False, "0": False}[text.lower()]


def _words(text: str) -> tuple[str, ...]:
    listed = yaml.load(text, yaml.BaseLoader) if text.startswith("[") else text.split(",")
    return tuple(filter(None, (clean_id(str(word)) for word in listed)))


def _count(text: str) -> int:
    if int(text) < 0:
        raise ValueError(text)
    return int(text)


def _point(most: int, text: str) -> list[float]:
    if not 2 <= len(point := [float(word) for word in _words(text)]) <= most:
        raise ValueError(text)
    return point


def flag(values: Mapping[str, str], name: str) -> bool | None:
    """Return an argument that is true or false, or None if it is empty."""
    return _typed(values, name, _flag) if values[name] else None


def words(values: Mapping[str, str], name: str) -> tuple[str, ...]:
    """Return an argument that is a list, as a,b or in YAML."""
    return _typed(values, name, _words)


def count(values: Mapping[str, str], name: str) -> int:
    """Return an argument that is a whole number, and not negative."""
    return _typed(values, name, _count)


def options(values: Mapping[str, str]) -> Options:
    """Return how a network is to run."""
    values = {"truth": "", "rate": "1", "loop": "false", "use_sim_time": "", **values}
    if values["truth"]:  # the feeder would wait for ever for a markers node that refused it
        read_truth(values["truth"])
    speed = _typed(values, "rate", float)
    slowest, fastest = parameters.SPEEDS
    if not slowest <= speed <= fastest:
        raise InputError(f"argument rate must be a number from {slowest:g} to {fastest:g}")
    return Options(
        method=values["method"],
        namespace=values["namespace"],
        only=words(values, "only"),
        processes=count(values, "processes"),
        truth=Path(values["truth"]) if values["truth"] else None,
        record=Path(values["record"]) if values["record"] else None,
        speed=speed,
        loop=_typed(values, "loop", _flag),
        sim_time=flag(values, "use_sim_time"),
        parameter_file=values["params_file"],
    )


def device_values(values: Mapping[str, str]) -> dict[str, Any]:
    """Return the parameters that the arguments of `sensor.launch.py` set."""
    given: dict[str, Any] = {}
    for name, axes in _POINTS.items():
        if values[name]:
            point = zip(axes, _typed(values, name, partial(_point, len(axes))), strict=False)
            given |= {parameter.name: parameter.check(value) for parameter, value in point}
    kinds: dict[type, Callable[[str], Any]] = {float: float, bool: _flag, str: str}
    for key, parameter in _PER_DEVICE.items():
        if values[key]:
            kind = str if values[key] in parameter.words else kinds[parameter.kind]
            given[key] = parameter.check(_typed(values, key, kind))
    if values["use_sim_time"]:
        given["use_sim_time"] = flag(values, "use_sim_time")
    return given
