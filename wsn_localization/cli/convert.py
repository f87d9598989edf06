"""`wsn convert`."""

from argparse import Namespace

from wsn_localization.cli.logs import unsaid
from wsn_localization.files.convert import convert


def execute(arguments: Namespace, warned: list[str]) -> int:
    """Turn any log into a table or a bag."""
    convert(
        arguments.source,
        arguments.target,
        storage=arguments.storage,
        strict=arguments.strict,
        odometry=arguments.odometry,
        unsaid=unsaid(arguments),
    )
    return 0
