"""The launch files' arguments, and what each file starts for them. Needs no `launch`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from wsn_localization.core.errors import InputError
from wsn_localization.core.names import ros_name
from wsn_localization.files.bags.recordings import is_bag, read_messages
from wsn_localization.files.ids import clean_id
from wsn_localization.files.inputs import read_inputs
from wsn_localization.files.network.reader import read_network
from wsn_localization.files.tables.results import read_truth
from wsn_localization.launching import parameters
from wsn_localization.launching.plan import Options, Process, device, plan_network, root_namespace

CLOCK_RATE = 20  # Hz; a fast clock would cost every node its idle time
_PLAYED = ("measurements", "imu", "odom")

# Name: (default, description). None marks an argument that must be given.
Arguments = Mapping[str, tuple[str | None, str]]
_COMMON: Arguments = {
    "namespace": ("", "The namespace of the whole network."),
    "rviz": ("false", "Start RViz."),
}
_NETWORK: Arguments = {
    **_COMMON,
    "method": ("bp", "bp, paper or pairwise."),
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
_SIM_TIME: Arguments = {"use_sim_time": ("false", "Follow /clock.")}
_PER_DEVICE = {p.name: p for p in parameters.SENSOR if p.name != "node_id"}
ARGUMENTS: Mapping[str, Arguments] = {
    "demo": {**_NETWORK, "scene": ("paper", "paper, or robot for a moving robot.")},
    "network": {
        "network": (None, "The network file."),
        "paths": ("", "A table or bag to feed; by default the radios' drivers do."),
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
    "sensor": {
        "id": (None, "The node's id."),
        "anchor": ("", "x,y in m, if the node is an anchor."),
        "network": ("", "A network file to take the node's settings from."),
        "params_file": _NETWORK["params_file"],
        **_COMMON,
        **_SIM_TIME,
        **{name: ("", p.description) for name, p in _PER_DEVICE.items()},
    },
}


@dataclass(frozen=True)
class Startup:
    """What a launch file starts."""

    processes: list[Process]
    namespace: str
    rviz: bool
    player: list[str] = field(default_factory=list)  # a command to run once the feeder has exited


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


def _parameter_file(values: Mapping[str, str]) -> str:
    """Return the path of the parameter file, which every node would else complain of."""
    if values["params_file"] and not Path(values["params_file"]).is_file():
        raise InputError(f"{values['params_file']}: no such file")
    return values["params_file"]


def _point(text: str) -> dict[str, float]:
    x, y = map(float, _words(text))
    return {p.name: p.check(value) for p, value in zip(parameters.ANCHOR, (x, y), strict=True)}


def _options(values: Mapping[str, str]) -> Options:
    values = {"truth": "", "rate": "1", "loop": "false", "use_sim_time": "false", **values}
    if values["truth"]:  # the feeder would wait for ever for a markers node that refused it
        read_truth(values["truth"])
    speed = _typed(values, "rate", float)
    slowest, fastest = parameters.SPEEDS
    if not slowest <= speed <= fastest:
        raise InputError(f"argument rate must be a number from {slowest:g} to {fastest:g}")
    return Options(
        method=values["method"],
        namespace=values["namespace"],
        only=_typed(values, "only", _words),
        processes=_typed(values, "processes", _count),
        truth=Path(values["truth"]) if values["truth"] else None,
        record=Path(values["record"]) if values["record"] else None,
        speed=speed,
        loop=_typed(values, "loop", _flag),
        sim_time=_typed(values, "use_sim_time", _flag),
        parameter_file=_parameter_file(values),
    )


def _startup(values: Mapping[str, str], plan: list[Process], *player: str) -> Startup:
    rviz = _typed(values, "rviz", _flag)
    return Startup(plan, root_namespace(values["namespace"]) or "/", rviz, list(player))


def network_startup(values: Mapping[str, str]) -> Startup:
    """Return what `network.launch.py` starts."""
    if not values["paths"]:
        file = Path(values["network"])
        return _startup(values, plan_network(read_network(file), file, _options(values)))
    source = Path(values["paths"])
    inputs = read_inputs(source, values["network"])
    plan = plan_network(inputs.network, inputs.network_file, _options(values), source, inputs)
    return _startup(values, plan)


def demo_startup(values: Mapping[str, str], folder: Path) -> Startup:
    """Simulate a scene into `folder`, and return what `demo.launch.py` starts on it."""
    from wsn_localization.files.cases import write_case
    from wsn_localization.sim.cases import simulate

    case = simulate(values["scene"])
    files = write_case(folder, case.paths, case.network, case.truth)
    return network_startup({**values, **{name: str(path) for name, path in files.items()}})


def replay_startup(values: Mapping[str, str], has_player: bool) -> Startup:
    """Return what `replay.launch.py` starts. Without `ros2 bag play`, the feeder plays the bag."""
    bag, options = Path(values["bag"]), _options(values)
    if not (has_player and is_bag(bag)):
        return network_startup({**values, "paths": str(bag)})
    inputs = read_inputs(bag, values["network"])
    plan = plan_network(inputs.network, inputs.network_file, options, bag, inputs, True)
    names = {ros_name(name) for name in options.only or inputs.paths.ids}
    recorded = {m.topic for m in read_messages(bag, lambda topic, _: topic.endswith(_PLAYED))}
    ends = {topic: topic.split("/")[-2:] for topic in sorted(recorded)}
    root = root_namespace(options.namespace)
    remaps = {t: "/".join([root, *e]) for t, e in ends.items() if e[0] in names and e[1] in _PLAYED}
    if not remaps:  # the drivers' topics were remapped, and only the feeder sorts them by node
        return network_startup({**values, "paths": str(bag)})
    player = ["ros2", "bag", "play", str(bag.absolute()), "--disable-keyboard-controls"]
    player += ["--clock", str(CLOCK_RATE), "--delay", "2"]
    player += ["--rate", str(options.speed), *["--loop"] * options.loop, "--topics", *remaps]
    return _startup(values, plan, *player, "--remap", *(f"{a}:={b}" for a, b in remaps.items()))


def sensor_startup(values: Mapping[str, str]) -> Startup:
    """Return what `sensor.launch.py` starts. Arguments override the network file."""
    name, given = parameters.checked_id(values["id"]), {}
    if values["network"]:
        given = parameters.node_values(name, read_network(values["network"]))
    if values["anchor"]:
        given |= _typed(values, "anchor", _point)
    for key, parameter in _PER_DEVICE.items():
        if values[key]:
            kinds: dict[type, Callable[[str], Any]] = {float: float, bool: _flag, str: str}
            kind = str if values[key] in parameter.words else kinds[type(parameter.default)]
            given[key] = parameter.check(_typed(values, key, kind))
    if _typed(values, "use_sim_time", _flag):
        given["use_sim_time"] = True
    return _startup(values, [device(name, values["namespace"], given, _parameter_file(values))])
