"""`wsn solve`."""

from __future__ import annotations

import math
import warnings
from argparse import Namespace

from wsn_localization.cli import outputs
from wsn_localization.cli.console import progress
from wsn_localization.cli.logs import unsaid
from wsn_localization.cli.tracks import check_movers
from wsn_localization.core.antennas import as_radios
from wsn_localization.core.errors import InputError, InputWarning
from wsn_localization.core.history.logged_repeats import surely_frozen
from wsn_localization.core.history.measurements import with_logged_headings
from wsn_localization.core.model import Network, Paths
from wsn_localization.core.results import Solution
from wsn_localization.core.solve import solve
from wsn_localization.core.tracking.log import mobile_ids
from wsn_localization.files.companions import find_network
from wsn_localization.files.inputs import read_inputs

_DECADES = 5  # by which the moves shrink from a metre until a network settles


def execute(arguments: Namespace, warned: list[str]) -> int:
    """Localize in one process."""
    if arguments.online and not arguments.track:
        raise InputError("--online needs --track FILE")
    sources = [arguments.paths, arguments.network or find_network(arguments.paths)]
    truth = outputs.prepare(arguments, sources)
    odometry = arguments.odometry or bool(arguments.track)
    inputs = read_inputs(
        arguments.paths,
        arguments.network,
        strict=arguments.strict,
        odometry=odometry,
        infer_clocks=True,
        unsaid=unsaid(arguments),
    )
    paths, network, tracks = inputs.paths, inputs.network, None
    for message in check_movers(arguments, paths, network):
        warnings.warn(message, InputWarning, stacklevel=1)
    with progress(arguments.method) as show:

        def on_round(number: int, move: float) -> None:
            share = -math.log10(max(move, 1e-12)) / _DECADES
            share = max(share, number / arguments.rounds if arguments.rounds else 0)
            show(min(share, 0.99), f"round {number}, largest move {move:.1e} m")

        def solver(paths: Paths, network: Network) -> Solution:
            rounds, alpha = arguments.rounds, arguments.alpha
            return solve(
                paths, network, arguments.method, rounds=rounds, alpha=alpha, progress=on_round
            )

        if arguments.track:
            from wsn_localization.core.tracking.solve import track

            outputs.check(arguments, sources, mobile_ids(paths, network))
            solution, tracks = track(
                paths,
                network,
                inputs.odometry,
                inputs.headings,
                solver,
                online=arguments.online,
                progress=lambda share: show(share, "tracking"),
            )
        else:
            for message in surely_frozen(paths, as_radios(network)):
                warnings.warn(message, InputWarning, stacklevel=1)
            solution = solver(*with_logged_headings(paths, network, inputs.headings))
    outputs.deliver(arguments, solution, network, truth, warned, tracks)
    return 0
