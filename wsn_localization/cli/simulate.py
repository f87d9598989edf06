"""`wsn simulate`."""

from __future__ import annotations

import math
from argparse import Namespace

from wsn_localization.cli.console import say
from wsn_localization.core.errors import InputError
from wsn_localization.files.cases import case_files, write_case
from wsn_localization.sim.cases import simulate

_PASSED_ON = (
    *("nodes", "seed", "range_sd", "direct", "double_bounces", "paths", "scatterers"),
    *("missed", "false", "aoa_only", "power", "unknown_headings", "radio", "anchors"),
    *("blocked", "ceiling", "linear_arrays", "delays", "unknown_clocks", "shape"),
)


def execute(arguments: Namespace, warned: list[str]) -> int:
    """Write a simulated case."""
    degrees = arguments.angle_sd_deg
    case = simulate(
        arguments.scene,
        angle_sd=None if degrees is None else math.radians(degrees),
        askew=math.radians(arguments.askew_deg),
        uniform_angles=arguments.angle_noise == "uniform",
        **{name: getattr(arguments, name) for name in _PASSED_ON},
    )
    for file in case_files(arguments.out, bool(case.odometry)).values():
        if file.exists() and not arguments.force:
            raise InputError(f"{file}: already exists; --force replaces it")
    write_case(arguments.out, case.paths, case.network, case.truth, case.odometry)
    say(f"wrote {len(case.paths.ids):,} nodes and {len(case.paths):,} paths to {arguments.out}")
    return 0
