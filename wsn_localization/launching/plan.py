"""Which executables start, and with which parameters. Needs neither ROS nor `launch`."""

from __future__ import annotations

import atexit
import json
import math
import os
import re
import shutil
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from wsn_localization.core.antennas import owners
from wsn_localization.core.errors import InputError
from wsn_localization.core.model import LIVE_METHODS, Network, Paths
from wsn_localization.core.names import ros_name
from wsn_localization.core.paper.algorithm import require_exact_heading
from wsn_localization.files.bags.writer import already_exists
from wsn_localization.files.inputs import Inputs
from wsn_localization.files.network.rewrite import rewrite_network
from wsn_localization.files.network.stated import read_stated
from wsn_localization.files.recording import NOTHING
from wsn_localization.launching import parameters
from wsn_localization.launching.node_settings import node_values

PACKAGE = "wsn_localization"
# Beyond this many nodes they share processes: localhost discovery reaches only 32 processes.
MOST_SEPARATE = 24
_PER_CORE = 4  # processes; more fall behind a log that is played in real time, and lose its poses
NODES_PER_PROCESS = 50
MOST_LIVE = 2000


@dataclass(frozen=True)
class Process:
    """One executable of this package."""

    executable: str
    name: str
    namespace: str
    parameters: Mapping[str, Any]
    parameter_file: str = ""  # `parameters` override it

    @property
    def node(self) -> str:
        """Return the full name of its node."""
        return f"{self.namespace.rstrip('/')}/{self.name}"

    @property
    def is_helper(self) -> bool:
        """Say whether it runs no sensor and no anchor."""
        return self.executable not in ("sensor_node", "anchor_node", "host_node")

    def arguments(self) -> list[str]:
        """Return its ROS arguments, without name and namespace. Texts stay texts."""
        words = ["--params-file", self.parameter_file] if self.parameter_file else []
        for name, value in self.parameters.items():
            words += ["-p", f"{parameters.FIRM}{name}:={json.dumps(value, ensure_ascii=False)}"]
        return words


@dataclass(frozen=True)
class Options:
    """How to run a network."""

    method: str = "bp"  # empty: the parameter file's
    namespace: str = ""
    only: tuple[str, ...] = ()
    processes: int = 0  # 0: chosen by the network's size
    markers: bool = True
    truth: Path | None = None
    odometry: Path | None = None  # by default the feeder finds it
    record: Path | None = None
    storage: str = "mcap"
    speed: float = 1.0
    loop: bool = False
    sim_time: bool | None = None  # None: the parameter file's. Timed data always turn it on.
    tuning: Mapping[str, Any] = field(default_factory=dict)  # see `parameters.TUNING`
    parameter_file: str = ""


def root_namespace(namespace: str) -> str:
    """Return a namespace with a leading slash and no trailing one; empty for the root."""
    tokens = [token for token in namespace.split("/") if token]
    if not all(re.fullmatch(r"(?!.*__)[A-Za-z_]\w*", token, re.ASCII) for token in tokens):
        raise InputError(f"{namespace!r} is no ROS namespace: use letters, digits, _ and /")
    return "".join(f"/{token}" for token in tokens)


def chosen_ids(network: Network, measured: tuple[str, ...], only: tuple[str, ...]) -> list[str]:
    """Return the nodes to start: those listed or measured, or `only` some of them."""
    owner = owners(network)
    ids = list(dict.fromkeys((*network.nodes, *(owner.get(name, name) for name in measured))))
    for name in only:
        if name not in ids and name in owner:
            raise InputError(f"{name!r} is an antenna; name its node, {owner[name]!r}")
        if name not in ids:
            raise InputError(f"node {name!r} is neither in the network file nor in the paths")
    ids = [name for name in ids if name in only or not only]
    if len(ids) > MOST_LIVE:
        raise InputError(
            f"{len(ids):,} nodes are more than the {MOST_LIVE:,} that one host can run: "
            "use wsn solve, or start parts with --only"
        )
    return ids


def device(name: str, namespace: str, values: Mapping[str, Any], file: str = "") -> Process:
    """Return the process of one sensor, or of one anchor if `values` place it."""
    name = parameters.checked_id(name)
    kind = "anchor" if "anchor_x" in values else "sensor"
    place = f"{root_namespace(namespace)}/{ros_name(name)}"
    return Process(f"{kind}_node", kind, place, {**values, "node_id": name}, file)


def _by_neighborhood(ids: list[str], paths: Paths) -> list[str]:
    """Put neighbors near each other. A belief costs far less if it stays within its process."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    shape, ends = (len(paths.ids),) * 2, (paths.node, paths.neighbor)
    order = reverse_cuthill_mckee(csr_matrix((np.ones(len(paths)), ends), shape))
    place = {paths.ids[node]: i for i, node in enumerate(order)}
    return sorted(ids, key=lambda name: place.get(name, -1))


def check_options(options: Options) -> None:
    """Refuse a bag that exists, and a method that has no nodes."""
    if options.record and os.path.lexists(options.record):
        raise already_exists(options.record)
    if options.method not in ("", *LIVE_METHODS):
        raise InputError(
            f"method {options.method!r} cannot run live: use {', '.join(LIVE_METHODS)}"
        )


def shared_values(options: Options) -> dict[str, Any]:
    """Return the parameters that are set on every sensor and anchor."""
    return {**options.tuning, **({"method": options.method} if options.method else {})}


def observers(
    options: Options, known: Mapping[str, Any], suffix: str, markers: bool
) -> list[Process]:
    """Return the processes that only listen. `known` are their parameters of the network."""
    wanted: dict[str, Mapping[str, Any]] = {}
    if markers:
        frame = options.tuning.get("map_frame", parameters.MAP_FRAME.default)
        truth = str(options.truth.absolute()) if options.truth else ""
        wanted["markers"] = {"truth": truth, "map_frame": frame}
    if options.record:
        wanted["recorder"] = {"bag": str(options.record.absolute()), "storage": options.storage}
    root = root_namespace(options.namespace) or "/"
    return [Process(f"{k}_node", k + suffix, root, {**known, **v}) for k, v in wanted.items()]


def on_one_clock(plan: list[Process], sim_time: bool | None) -> list[Process]:
    """Set `use_sim_time` on all processes, unless it is None."""
    if sim_time is None:
        return plan
    return [replace(p, parameters={**p.parameters, "use_sim_time": sim_time}) for p in plan]


def _completed(file: Path, network: Network) -> Path:
    """Write a network that a log has added to, for nodes to read while this process lives."""
    folder = Path(tempfile.mkdtemp(prefix="wsn-network-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    rewrite_network(file, folder / "network.yaml", network)
    return folder / "network.yaml"


def _devices(
    ids: list[str], network: Network, file: Path, options: Options, inputs: Inputs | None
) -> list[Process]:
    shared = shared_values(options)
    if options.method not in ("", "bp"):
        for name in ids:
            require_exact_heading(options.method, name, network.config(name))
    count = options.processes
    cores = os.cpu_count() or 1
    crowded = inputs is not None and inputs.timed and len(ids) > _PER_CORE * cores
    if not count and (crowded or len(ids) > MOST_SEPARATE):
        count = min(MOST_SEPARATE, max(cores, math.ceil(len(ids) / NODES_PER_PROCESS)))
    if not 0 < count < len(ids):
        stated = read_stated(file)
        values = ((name, {**node_values(name, network, stated), **shared}) for name in ids)
        return [device(n, options.namespace, v, options.parameter_file) for n, v in values]
    root = root_namespace(options.namespace) or "/"
    ids = _by_neighborhood(ids, inputs.paths) if inputs else ids
    shares = (ids[len(ids) * i // count : len(ids) * (i + 1) // count] for i in range(count))
    return [
        Process(
            "host_node",
            f"host_of_{ros_name(share[0])}",
            root,
            {"network": str(file), "ids": share, **shared},
            options.parameter_file,
        )
        for share in shares
    ]


def plan_network(
    network: Network,
    network_file: Path,
    options: Options,
    source: Path | None = None,
    inputs: Inputs | None = None,
    external_player: bool = False,
) -> list[Process]:
    """Return the processes of a network, fed from `source` (whose contents are `inputs`) if given.

    With an `external_player`, the feeder only waits until the nodes listen, and then exits.
    """
    check_options(options)
    if inputs and inputs.presumed:
        network_file = _completed(network_file, network)
    network_file = network_file.absolute()
    ids = chosen_ids(network, inputs.paths.ids if inputs else (), options.only)
    plan = _devices(ids, network, network_file, options, inputs)
    root = root_namespace(options.namespace) or "/"
    suffix = f"_of_{ros_name(ids[0])}" if options.only else ""
    # One drawing is enough for a network that is spread over hosts: that of its first anchor.
    first_anchor = next(name for name, config in network.nodes.items() if config.anchor)
    known = {"network": str(network_file)}
    listening = observers(options, known, suffix, options.markers and first_anchor in ids)
    plan += listening
    if source is not None:
        unsaid = inputs.unsaid if inputs else NOTHING
        optional = {
            "odometry": options.odometry and str(options.odometry.absolute()),
            "node_id": unsaid.node,
            "capture_rate": unsaid.rate,
        }
        values = {
            **known,
            "paths": str(source.absolute()),
            "ids": ids if options.only else [""],
            "listeners": 1 + len(listening),
            "speed": options.speed,
            "loop": options.loop,
            "wait_only": external_player,
            **{name: value for name, value in optional.items() if value},
        }
        plan.append(Process("feeder_node", f"feeder{suffix}", root, values))
    timed = external_player or (inputs is not None and inputs.timed)
    return on_one_clock(plan, timed or options.sim_time)
