"""`wsn run`."""

from __future__ import annotations

import os
import time
from argparse import Namespace
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from wsn_localization.cli import outputs
from wsn_localization.cli.console import progress, say
from wsn_localization.core.errors import InputError
from wsn_localization.core.measurements import with_logged_headings
from wsn_localization.core.model import Network, Paths, Truth
from wsn_localization.core.network.status import NO_HEADING, NO_LINKS, NO_ROUTE
from wsn_localization.core.results import UNLOCALIZED, Solution
from wsn_localization.files.bags.writer import already_exists
from wsn_localization.files.ids import clean_id
from wsn_localization.files.inputs import Inputs, read_inputs
from wsn_localization.files.network.reader import read_network
from wsn_localization.files.output import check_outputs
from wsn_localization.launching import parameters, processes
from wsn_localization.launching.node_settings import sensor_settings
from wsn_localization.launching.plan import Options, chosen_ids, plan_network, root_namespace
from wsn_localization.node.overview import estimates_of, explain
from wsn_localization.node.playback import time_shift
from wsn_localization.report.scores import track_error

if TYPE_CHECKING:
    from wsn_localization.ros.watcher import Outcome

INTERRUPTED = 130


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
        others = filter(None, (arguments.out, arguments.report, arguments.plot))
        check_outputs([arguments.record, *others], filter(None, [arguments.paths]))
    return Options(
        method=arguments.method,
        namespace=arguments.namespace,
        only=tuple(map(clean_id, arguments.only)),
        processes=arguments.processes,
        truth=arguments.truth,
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
    outcome: Outcome, ids: list[str], inputs: Inputs | None, network: Network, method: str
) -> Solution:
    paths = Paths.from_columns((), [], [])
    if inputs:
        paths, network = with_logged_headings(inputs.paths, network, inputs.headings)
    estimates = estimates_of(tuple(ids), outcome.beliefs)
    reasons = {
        name: NO_HEADING if belief.anchor else NO_ROUTE if belief.neighbors else NO_LINKS
        for name, belief in outcome.beliefs.items()
        if belief.status == UNLOCALIZED and name in ids
    }
    fits = explain(estimates, paths, network, method)
    settled = outcome.settled or inputs is None
    return Solution(method, estimates, fits, np.array(outcome.steps), settled, reasons)


def _report_tracks(outcome: Outcome, truth: Truth, shift: float) -> None:
    for name, poses in outcome.tracks.items():
        track = np.array(poses).reshape(-1, 3) - [shift, 0, 0]
        say(
            f"track of {name}: RMSE {track_error(track, name, truth):.3f} m over {len(track)} poses"
        )


def execute(arguments: Namespace, warned: list[str]) -> int:
    """Start one ROS node for each sensor."""
    processes.executables()
    inputs, network_file = None, arguments.network or Path("network.yaml")
    if arguments.paths:
        inputs = read_inputs(arguments.paths, arguments.network, strict=arguments.strict)
        network_file = inputs.network_file
    network = inputs.network if inputs else read_network(network_file)
    truth = outputs.prepare(arguments, [arguments.paths, network_file])
    options = _options(arguments)
    plan = plan_network(network, network_file, options, arguments.paths, inputs)
    ids = chosen_ids(network, inputs.paths.ids if inputs else (), options.only)
    if inputs:
        _check_conventions(*with_logged_headings(inputs.paths, network, inputs.headings))
    looping = options.loop and inputs is not None and inputs.timed
    moving = Counter(truth.ids if truth and inputs and not looping else ())

    processes.stay_local(os.environ)
    from wsn_localization.ros.watcher import watch

    ending = "" if inputs and not looping else "; Ctrl-C ends them"
    say(f"starting {len(ids)} nodes of method {options.method}{ending}")
    began = time.monotonic()
    with progress("nodes") as show:

        def on_look(outcome: Outcome) -> None:
            heard = [outcome.beliefs[name] for name in ids if name in outcome.beliefs]
            placed = [belief for belief in heard if belief.status != UNLOCALIZED]
            settled = sum(belief.settled for belief in placed)
            remark = f"{len(heard)} running, {len(placed)} localized, {settled} settled"
            show(settled / len(ids), remark)

        tracked = [name for name in ids if moving[name] > 1]
        root = root_namespace(options.namespace)
        outcome = watch(plan, root, ids, tracked, arguments.timeout, on_look)
    if outcome.interrupted and not ending:
        return INTERRUPTED
    if outcome.settled:
        say(f"settled after {time.monotonic() - began:.1f} s")
    solution = _solution(outcome, ids, inputs, network, options.method)
    outputs.deliver(arguments, solution, network, truth, warned)
    if truth and inputs:
        _report_tracks(outcome, truth, time_shift(inputs.paths))
    return 0
