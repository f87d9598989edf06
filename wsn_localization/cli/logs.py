"""What the commands share that read a log."""

from __future__ import annotations

from argparse import Namespace

from wsn_localization.files.companions import find_network, find_odometry
from wsn_localization.files.inputs import Inputs, read_inputs
from wsn_localization.files.output import check_outputs
from wsn_localization.files.recording import Unsaid
from wsn_localization.launching.parameters import checked_id


def unsaid(arguments: Namespace) -> Unsaid:
    """Return what the flags say of a capture."""
    node = "" if arguments.node is None else checked_id(arguments.node)
    return Unsaid(node, arguments.capture_rate or 0.0)


def read_to_revise(arguments: Namespace, anchored: bool = True) -> Inputs:
    """Read the inputs of a revised network file, none of which may be the output."""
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
        unsaid=unsaid(arguments),
    )
