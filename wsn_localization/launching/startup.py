"""What each launch file starts for its arguments. Needs no `launch`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from wsn_localization.core.antennas import by_antenna
from wsn_localization.core.errors import InputError
from wsn_localization.core.model import Network, NodeConfig
from wsn_localization.core.names import ros_name
from wsn_localization.files.bags.recordings import is_bag, read_messages
from wsn_localization.files.inputs import Inputs, read_inputs
from wsn_localization.files.network.reader import read_network
from wsn_localization.files.network.stated import read_stated
from wsn_localization.launching import arguments, parameters
from wsn_localization.launching.node_settings import node_values
from wsn_localization.launching.overrides import Overrides
from wsn_localization.launching.parent import Parent
from wsn_localization.launching.plan import Options, Process, chosen_ids, device, plan_network
from wsn_localization.launching.preflight import checked_values, overrides_of
from wsn_localization.launching.view import View, expected_places

CLOCK_RATE = 20  # Hz; a fast clock would cost every node its idle time
_ACKNOWLEDGED = 5000  # ms that the player waits at its end, for the nodes to have the last messages
_PLAYED = ("measurements", "imu", "odom")
NO_PARENT = Parent()


@dataclass(frozen=True)
class Startup:
    """What a launch file starts."""

    processes: list[Process]
    remaps: list[tuple[str, str]]  # of full topic names
    rviz: View | None
    sim_time: bool | None  # of the nodes, for RViz; None if nothing sets it
    player: list[str] = field(default_factory=list)  # a command to run once the feeder has exited


def following(helper: Process, lead: Mapping[str, Any], parent: Parent) -> Process:
    """Give a helper the clock and the frame of a node, whose parameter file it does not read."""
    values = dict(helper.parameters)
    if "use_sim_time" in lead:
        values["use_sim_time"] = lead["use_sim_time"]
    if helper.executable == "markers_node":
        values["map_frame"], rate = lead["map_frame"], parameters.DRAWING_RATE
        try:
            rate.check(Overrides(parent.parameters).of(helper.node).get(rate.name, rate.default))
        except InputError:  # the parent has set it for the sensors, whose rate goes higher
            values[rate.name] = rate.default
    return replace(helper, parameters=values)


def _network(
    values: Mapping[str, str], parent: Parent, source: Path | None, external_player: bool = False
) -> tuple[Startup, Options, Inputs | None]:
    inputs = read_inputs(source, values["network"]) if source else None
    file = inputs.network_file if inputs else Path(values["network"])
    network = inputs.network if inputs else read_network(file)
    root = parent.root(values["namespace"])
    options = replace(arguments.options(values), namespace=root)
    plan = plan_network(network, file, options, source, inputs, external_player)
    ids, stated = (
        chosen_ids(network, inputs.paths.ids if inputs else (), options.only),
        read_stated(file),
    )
    listed = {name: node_values(name, network, stated) for name in ids}
    # The rest follows the first anchor, or the first node of a part without one.
    first = min(ids, key=lambda name: "anchor_x" not in listed[name])
    lead = checked_values(plan, listed, parent.parameters)[first]
    plan = [following(p, lead, parent) if p.is_helper else p for p in plan]
    view = None
    if arguments.flag(values, "rviz"):
        view = View(expected_places(network, inputs, options.truth), lead["map_frame"], root)
    return Startup(plan, parent.remaps_under(root), view, lead.get("use_sim_time")), options, inputs


def network_startup(values: Mapping[str, str], parent: Parent = NO_PARENT) -> Startup:
    """Return what `network.launch.py` starts."""
    return _network(values, parent, Path(values["paths"]) if values["paths"] else None)[0]


def demo_startup(values: Mapping[str, str], folder: Path, parent: Parent = NO_PARENT) -> Startup:
    """Simulate a scene into `folder`, and return what `demo.launch.py` starts on it."""
    from wsn_localization.files.cases import write_case
    from wsn_localization.sim.cases import simulate

    case = simulate(values["scene"])
    files = write_case(folder, case.paths, case.network, case.truth, case.odometry)
    return network_startup({**values, **{name: str(path) for name, path in files.items()}}, parent)


def replay_startup(
    values: Mapping[str, str], has_player: bool, parent: Parent = NO_PARENT
) -> Startup:
    """Return what `replay.launch.py` starts. Without `ros2 bag play`, the feeder plays the bag."""
    bag = Path(values["bag"])
    if not (has_player and is_bag(bag)):
        return _network(values, parent, bag)[0]
    startup, options, inputs = _network(values, parent, bag, external_player=True)
    assert inputs is not None
    ids = dict.fromkeys(chosen_ids(inputs.network, inputs.paths.ids, options.only))
    names = {ros_name(name) for name in ids | by_antenna(ids, inputs.network)}
    recorded = {m.topic for m in read_messages(bag, lambda topic, _: topic.endswith(_PLAYED))}
    ends = {topic: topic.split("/")[-2:] for topic in sorted(recorded)}
    root, moved = options.namespace, dict(reversed(startup.remaps))
    topics = {t: "/".join([root, *e]) for t, e in ends.items() if e[0] in names and e[1] in _PLAYED}
    driven = {ros_name(name) for name in inputs.odometry} & names
    # Only the feeder sorts remapped topics by node, and only it plays odometry from a table.
    if not topics or driven - {node for node, leaf in ends.values() if leaf == "odom"}:
        return _network(values, parent, bag)[0]
    player = ["ros2", "bag", "play", str(bag.absolute()), "--disable-keyboard-controls"]
    player += ["--clock", str(CLOCK_RATE), "--delay", "2"]
    player += ["--wait-for-all-acked", str(_ACKNOWLEDGED)]
    player += ["--rate", str(options.speed), *["--loop"] * options.loop, "--topics", *topics]
    player += ["--remap", *(f"{a}:={moved.get(b, b)}" for a, b in topics.items())]
    return replace(startup, player=[*player, f"__ns:={root}"] if root else player)


def sensor_startup(values: Mapping[str, str], parent: Parent = NO_PARENT) -> Startup:
    """Return what `sensor.launch.py` starts. Arguments override the network file."""
    name, network, given = parameters.checked_id(values["id"]), Network({}), {}
    if values["network"]:
        network = read_network(values["network"])
        given = node_values(name, network, read_stated(values["network"]))
    given |= arguments.device_values(values)
    root = parent.root(values["namespace"])
    process = device(name, root, given, values["params_file"])
    # A place beats a `mobile` from a weaker source. The node refuses one that is as strong.
    outranked = "mobile" in parent.inherited and "anchor" not in parent.inherited
    if "anchor_x" in given and (outranked or not values["mobile"]):
        merged = overrides_of(process, parent.parameters).of(process.node) | given
        if merged.get("mobile"):
            process = replace(process, parameters={**process.parameters, "mobile": False})
    lead, view = checked_values([process], {}, parent.parameters)[name], None
    if arguments.flag(values, "rviz"):
        if "anchor_x" in given:
            placed = NodeConfig(anchor=(given["anchor_x"], given["anchor_y"]))
            network = replace(network, nodes={**network.nodes, name: placed})
        view = View(expected_places(network, None, None), lead["map_frame"], root)
    return Startup([process], parent.remaps_under(root), view, lead.get("use_sim_time"))
