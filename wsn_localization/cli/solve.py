"""`wsn solve`."""

from __future__ import annotations

import math
from argparse import Namespace

from wsn_localization.cli import outputs
from wsn_localization.cli.console import progress
from wsn_localization.core.solve import solve
from wsn_localization.files.bags.recordings import find_network
from wsn_localization.files.inputs import load

_DECADES = 5  # by which the moves shrink from a metre until a network settles


def execute(arguments: Namespace, warned: list[str]) -> int:
    """Localize in one process."""
    network_file = arguments.network or find_network(arguments.paths)
    truth = outputs.prepare(arguments, [arguments.paths, network_file])
    paths, network = load(arguments.paths, arguments.network, strict=arguments.strict)
    with progress(arguments.method) as show:

        def on_round(number: int, move: float) -> None:
            share = -math.log10(max(move, 1e-12)) / _DECADES
            share = max(share, number / arguments.rounds if arguments.rounds else 0)
            show(min(share, 0.99), f"round {number}, largest move {move:.1e} m")

        solution = solve(
            paths,
            network,
            arguments.method,
            rounds=arguments.rounds,
            alpha=arguments.alpha,
            progress=on_round,
        )
    outputs.deliver(arguments, solution, network, truth, warned)
    return 0
