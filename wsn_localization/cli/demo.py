"""`wsn demo`."""

from __future__ import annotations

import tempfile
from argparse import Namespace
from pathlib import Path

from wsn_localization.cli import run
from wsn_localization.cli.console import say
from wsn_localization.files.cases import write_case
from wsn_localization.launching.processes import executables
from wsn_localization.sim.cases import simulate


def execute(arguments: Namespace, warned: list[str]) -> int:
    """Simulate a scene and `run` it."""
    executables()
    case = simulate(arguments.scene, seed=arguments.seed)
    with tempfile.TemporaryDirectory(prefix="wsn-demo-") as folder:
        files = write_case(Path(folder), case.paths, case.network, case.truth, case.odometry)
        vars(arguments).update(files)
        arguments.title, arguments.strict = f"The {arguments.scene} demo", True
        status = run.execute(arguments, warned)
    if arguments.record and arguments.record.is_dir():
        from wsn_localization.files.tables.results import write_truth

        write_truth(arguments.record / "truth.csv", case.truth)
    if status == 0:
        say(f"the picture is in {arguments.plot}")
    return status
