"""`wsn run`."""

from __future__ import annotations

import os
import time
import warnings
from argparse import Namespace
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from wsn_localization.cli import outputs
from wsn_localization.cli.console import progress, say
from wsn_localization.cli.logs import unsaid
from wsn_localization.cli.tracks import check_movers
from wsn_localization.cli.walls import plan_files
from wsn_localization.core.antennas import as_radios, by_antenna, mounts
from wsn_localization.core.errors import InputError, InputWarning
from wsn_localization.core.history.measurements import with_logged_headings
from wsn_localization.core.model import Floats, Network, Paths, Truth, unscaled
from wsn_localization.core.network.bodies import of_bodies
from wsn_localization.core.results import UNLOCALIZED, Solution, Tracks
from wsn_localization.core.tracking.log import fixed_beliefs, mobile_ids, movers, without_nodes
from wsn_localization.core.tracking.review import changing_height, frozen_links, reviewed
from wsn_localization.core.tracking.surfaces import Known
from wsn_localization.core.walls.plan import with_surfaces
from wsn_localization.files.bags.writer import already_exists
from wsn_localization.files.ids import clean_id
from wsn_localization.files.inputs import Inputs, read_inputs
from wsn_localization.files.network.listed_nodes import check_heights
from wsn_localization.files.network.reader import read_network
from wsn_localization.files.output import check_outputs
from wsn_localization.launching import parameters, processes
from wsn_localization.launching.kit import Plugged, plan_kit
from wsn_localization.launching.node_settings import sensor_settings
from wsn_localization.launching.plan import (
    Options,
    Process,
    chosen_ids,
    plan_network,
    root_namespace,
)
from wsn_localization.node.settings import Settings
from wsn_localization.report.overview import estimates_of, explain
from wsn_localization.report.published import published_tracks
from wsn_localization.report.published_maps import tracked_surfaces
from wsn_localization.sim.playback import time_shift

if TYPE_CHECKING:
    from wsn_localization.ros.watcher import Outcome

INTERRUPTED = 130
_NETWORK = Path("network.yaml")


class _Run(NamedTuple):
    plan: list[Process]
    options: Options
    network: Network
    truth: Truth | None
    ids: list[str]
    tracked: list[str] | None  # as `watch` takes it
    inputs: Inputs | None


def _tuning(settings: list[str]) -> dict[str, object]:
    """Read `--param NAME=VALUE`."""
    table, values = {p.name: p for p in parameters.TUNING if p.name != "method"}, {}
    for setting in settings:
        name, _, text = setting.partition("=")
        if name not in table:
            raise InputError(f"--param takes NAME=VALUE for {', '.join(table)}; not {setting!r}")
        try:
            value = type(table[name].default)(text)
        except ValueError:
            value = text
        values[name] = table[name].check(value)
    sensor_settings(parameters.defaults(parameters.SENSOR) | values)
    return values


def _options(arguments: Namespace) -> Options:
    if arguments.record:
        if os.path.lexists(arguments.record):
            raise already_exists(arguments.record)
        others = filter(None, (arguments.out, arguments.report, arguments.plot, arguments.track))
        files = [arguments.record, *others, *plan_files(arguments)]
        check_outputs(files, filter(None, [arguments.paths]))
    return Options(
        method=arguments.method,
        namespace=arguments.namespace,
        only=tuple(map(clean_id, arguments.only)),
        processes=arguments.processes,
        truth=arguments.truth,
        odometry=arguments.odometry,
        record=arguments.record,
        storage=arguments.storage,
        speed=arguments.rate,
        loop=arguments.loop,
        sim_time=arguments.use_sim_time,
        tuning=_tuning(arguments.param),
    )


def _check_conventions(paths: Paths, network: Network) -> None:
    """Give the warnings that `solve` would. The nodes know nothing of this solution."""
    from wsn_localization.core.solve import solve

    solve(paths, network, "central")


def _solution(
    outcome: Outcome, ids: Mapping[str, str], inputs: Inputs | None, network: Network, method: str
) -> Solution:
    """Return that of the antennas. `ids` has the node of each."""
    paths, radios = Paths.from_columns((), [], []), as_radios(network)
    if inputs:  # the links of mobile nodes are those of the tracks
        paths = without_nodes(inputs.paths, by_antenna(outcome.poses, network))
        paths, radios = with_logged_headings(paths, radios, by_antenna(inputs.headings, network))
    estimates = estimates_of(tuple(ids), outcome.beliefs, radios)
    lost = [name for name, belief in outcome.beliefs.items() if belief.status == UNLOCALIZED]
    reasons = {n: why for n in lost if (why := outcome.reasons.get(ids.get(n, "")))}
    fits, plan = explain(estimates, paths, radios, method, outcome.maps)
    settled = outcome.settled or inputs is None
    return Solution(method, estimates, fits, np.array(outcome.steps), settled, reasons, plan=plan)


def _shown(arguments: Namespace) -> bool:
    """Say whether some output but the track itself has a use for poses."""
    return any((arguments.truth, arguments.plot, arguments.report, arguments.walls, arguments.map))


def _tracked(
    arguments: Namespace, ids: list[str], inputs: Inputs | None, network: Network
) -> list[str]:
    """Return the nodes whose poses to keep, and refuse a track of nothing."""
    mobile = [name for name, config in network.nodes.items() if config.mobile and not config.anchor]
    if inputs:
        for message in check_movers(arguments, inputs.paths, network):
            warnings.warn(message, InputWarning, stacklevel=1)
        mobile = mobile_ids(inputs.paths, network)
    mobile = [name for name in mobile if name in ids]
    if arguments.track and not mobile:
        raise InputError("--track needs a node with 'mobile: true' among those that are started")
    shown = _shown(arguments) and (not inputs or inputs.timed)
    return mobile if arguments.track or shown else []


def _pose_times(inputs: Inputs, name: str, method: str) -> Floats:
    """Return the times of a log for which a node would publish a pose."""
    paths, antennas = inputs.paths, mounts(name, inputs.network.config(name))
    if method == "bp" and name in inputs.odometry:
        return inputs.odometry[name].time
    own = np.array([other in antennas for other in paths.ids])
    return np.unique(paths.time[own[paths.node] | own[paths.neighbor]])


def _tracks(
    outcome: Outcome, inputs: Inputs | None, options: Options, network: Network
) -> Tracks | None:
    if not outcome.poses:
        return None
    expected, shift = {}, 0.0
    if inputs and inputs.timed:
        shift = time_shift(inputs.paths)
        if not options.loop:
            expected = {name: _pose_times(inputs, name, options.method) for name in outcome.poses}
    period = 1 / options.tuning.get("pose_rate", Settings.pose_rate)
    return published_tracks(outcome.poses, expected, shift, period, network)


def _reviewed(
    tracks: Tracks, inputs: Inputs, solution: Solution, known: Known
) -> tuple[Tracks, Solution]:
    found = movers(*unscaled(inputs.paths, inputs.network), inputs.odometry, inputs.headings)
    found = [mover for mover in found if mover.name in tracks.estimates.ids]
    fixed = fixed_beliefs(solution.estimates, as_radios(inputs.network))
    tracks, plan = reviewed(tracks, found, fixed, known, solution.plan)
    heights = (changing_height(mover, fixed, tracks, inputs.network) for mover in found)
    for message in filter(None, (*frozen_links(tracks), *heights)):
        warnings.warn(message, InputWarning, stacklevel=1)
    return tracks, replace(solution, plan=plan)


def _of_file(arguments: Namespace) -> _Run:
    """Plan the nodes of a network file, on a log or on live topics."""
    inputs, network_file = None, arguments.network or _NETWORK
    if arguments.port or arguments.baud:
        raise InputError("--port and --baud need --kit")
    if arguments.paths:
        inputs = read_inputs(
            arguments.paths,
            arguments.network,
            strict=arguments.strict,
            odometry=arguments.odometry,
            unsaid=unsaid(arguments),
        )
        network_file = inputs.network_file
    elif arguments.node:
        raise InputError("--node needs PATHS or --kit")
    network = inputs.network if inputs else read_network(network_file)
    if not inputs:
        check_heights(network, as_radios(network).nodes, str(network_file))
    truth = outputs.prepare(arguments, [arguments.paths, network_file])
    options = _options(arguments)
    plan = plan_network(network, network_file, options, arguments.paths, inputs)
    ids = chosen_ids(network, inputs.paths.ids if inputs else (), options.only)
    tracked = _tracked(arguments, ids, inputs, network)
    outputs.check(arguments, [arguments.paths, network_file], tracked)
    if inputs:
        _check_conventions(*with_logged_headings(inputs.paths, network, inputs.headings))
    return _Run(plan, options, network, truth, ids, tracked, inputs)


def _of_kit(arguments: Namespace) -> _Run:
    """Plan a kit's drivers. Its nodes are known only once those have met them."""
    if arguments.paths:
        raise InputError("give PATHS or --kit, not both; a capture is recognized by its content")
    file = arguments.network or (_NETWORK if _NETWORK.exists() else None)
    ports, name = tuple(arguments.port), unsaid(arguments).node
    plugged = Plugged(arguments.kit, ports, arguments.baud, name, file)
    network, truth = plugged.read_network(), outputs.prepare(arguments, [file])
    options = _options(arguments)
    tracked: list[str] | None = None if arguments.track or _shown(arguments) else []
    return _Run(plan_kit(plugged, options, {}), options, network, truth, [], tracked, None)


def execute(arguments: Namespace, warned: list[str]) -> int:
    """Start one ROS node for each sensor."""
    processes.executables()
    if arguments.odometry and not arguments.paths:
        raise InputError("--odometry needs PATHS; live nodes take theirs from <id>/odom")
    if arguments.capture_rate and not arguments.paths:
        raise InputError("--capture-rate needs PATHS; live frames are dated as they come")
    run = _of_kit(arguments) if arguments.kit else _of_file(arguments)
    plan, options, network, truth, ids, tracked, inputs = run
    looping = options.loop and inputs is not None and inputs.timed

    processes.stay_local(os.environ)
    from wsn_localization.ros.watcher import watch

    ending = "" if inputs and not looping else "; Ctrl-C ends them"
    what = f"the {arguments.kit}'s driver and" if arguments.kit else len(ids)
    say(f"starting {what} nodes of method {options.method}{ending}")
    began, radios = time.monotonic(), by_antenna({name: name for name in ids}, network)
    with progress("nodes") as show:

        def on_look(outcome: Outcome) -> None:
            heard = [outcome.beliefs[name] for name in outcome.ids if name in outcome.beliefs]
            placed = [belief for belief in heard if belief.status != UNLOCALIZED]
            settled = sum(belief.settled for belief in placed)
            remark = f"{len(heard)} running, {len(placed)} localized, {settled} settled"
            show(settled / max(len(outcome.ids), 1), remark)

        root = root_namespace(options.namespace)
        outcome = watch(plan, root, radios, tracked, arguments.timeout, on_look)
    if outcome.interrupted and not ending:
        return INTERRUPTED
    if outcome.settled:
        say(f"settled after {time.monotonic() - began:.1f} s")
    if not outcome.ids:
        raise InputError(f"no radio was heard on {', '.join(arguments.port)}")
    network = outcome.network or network
    solution = _solution(outcome, outcome.ids, inputs, network, options.method)
    known = tracked_surfaces(outcome.maps)
    if (tracks := _tracks(outcome, inputs, options, network)) and inputs:
        tracks, solution = _reviewed(tracks, inputs, solution, known)
    else:
        solution = replace(
            solution, plan=with_surfaces(solution.plan, known, solution.plan.legs[:0])
        )
    outputs.deliver(arguments, of_bodies(solution, network), network, truth, warned, tracks)
    return 0
