"""What starts for a kit on serial ports: drivers, and a host for the radios that they meet."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from wsn_localization.core.errors import InputError
from wsn_localization.core.model import Network
from wsn_localization.core.names import ros_name
from wsn_localization.files.network.reader import read_network
from wsn_localization.files.network.stated import Stated, read_stated
from wsn_localization.files.port import check_port
from wsn_localization.kits.frames import TAG
from wsn_localization.launching import arguments, parameters
from wsn_localization.launching.node_settings import node_values
from wsn_localization.launching.parent import Parent
from wsn_localization.launching.plan import (
    Options,
    Process,
    check_options,
    device,
    observers,
    on_one_clock,
    root_namespace,
    shared_values,
)
from wsn_localization.launching.preflight import checked_values
from wsn_localization.launching.startup import NO_PARENT, Startup, following
from wsn_localization.launching.view import View, expected_places


@dataclass(frozen=True)
class Plugged:
    """A kit, and where it is plugged in."""

    kit: str
    ports: tuple[str, ...]
    baud: int = 0
    node: str = ""  # the id of the radio at the port, in place of its own
    network: Path | None = None

    def read_network(self) -> Network:
        """Return the network of its file, which needs no anchor."""
        return read_network(self.network, anchored=False) if self.network else Network({})


def plan_kit(plugged: Plugged, options: Options, of_tags: Mapping[str, Any]) -> list[Process]:
    """Return the processes of a kit. `of_tags` are parameters for its tags' nodes."""
    check_options(options)
    if not plugged.ports:
        raise InputError("a kit needs its port, such as /dev/ttyACM0")
    if plugged.node and len(plugged.ports) > 1:
        raise InputError("an id can be given only to the radio at a lone port")
    given = {"kit": plugged.kit, "baud": plugged.baud, "node_id": plugged.node}
    given = {p.name: p.check(given[p.name]) for p in parameters.DRIVER if p.name in given}
    for port in plugged.ports:
        check_port(port)
    root = root_namespace(options.namespace) or "/"
    suffix = f"_of_{ros_name(options.only[0])}" if options.only else ""
    plan = [
        Process("driver_node", f"driver{number or ''}{suffix}", root, {**given, "port": port})
        for number, port in enumerate(dict.fromkeys(plugged.ports))
    ]
    file = str(plugged.network.absolute()) if plugged.network else ""
    known = {"network": file, "follow_drivers": True}
    hosted = {**known, "ids": list(options.only) or [""], **shared_values(options), **of_tags}
    plan.append(Process("host_node", f"host{suffix}", root, hosted, options.parameter_file))
    plan += observers(options, known, suffix, markers=options.markers and not options.only)
    return on_one_clock(plan, options.sim_time)


def kit_startup(values: Mapping[str, str], parent: Parent = NO_PARENT) -> Startup:
    """Return what `kit.launch.py` starts."""
    plugged = Plugged(
        kit=values["kit"],
        ports=arguments.words(values, "port"),
        baud=arguments.count(values, "baud"),
        node=values["id"] and parameters.checked_id(values["id"]),
        network=Path(values["network"]) if values["network"] else None,
    )
    root, network = parent.root(values["namespace"]), plugged.read_network()
    # Its `rate` is the nodes' parameter, and no speed of playback.
    options = arguments.options({**values, "processes": "0", "rate": "1"})
    options = replace(options, namespace=root)
    given = arguments.device_values({**values, "anchor": ""})
    plan = plan_kit(plugged, options, given)

    name = plugged.node or TAG  # stands for all the tags, whose ids are not known yet
    stated = read_stated(plugged.network) if plugged.network else Stated()
    tag = device(name, root, node_values(name, network, stated) | given, options.parameter_file)
    lead = checked_values([tag], {}, parent.parameters)[name]
    plan = [following(p, lead, parent) if p.is_helper else p for p in plan]
    view = View(expected_places(network, None, None), lead["map_frame"], root)
    shown = view if arguments.flag(values, "rviz") else None
    return Startup(plan, parent.remaps_under(root), shown, lead.get("use_sim_time"))
