"""What the commands share that write a revised network file."""

from __future__ import annotations

from argparse import Namespace

from wsn_localization.files.companions import find_network, find_odometry
from wsn_localization.files.inputs import Inputs, read_inputs
from wsn_localization.files.output import check_outputs


def read_log(arguments: Namespace, anchored: bool = True) -> Inputs:
    """Read the inputs, none of which may be the output."""
    source, odometry = arguments.paths, arguments.odometry
    protected = source, arguments.network or find_network(source), find_odometry(source), odometry
    check_outputs([arguments.out], filter(None, protected))
    return read_inputs(
        source,
        arguments.network,
        strict=arguments.strict,
        odometry=odometry,
        infer_clocks=True,
        anchored=anchored,
    )
