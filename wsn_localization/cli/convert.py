"""`wsn convert`."""

from argparse import Namespace

from wsn_localization.files.convert import convert


def execute(arguments: Namespace, warned: list[str]) -> int:
    """Turn a table into a bag, or a bag into a table."""
    convert(
        arguments.source,
        arguments.target,
        storage=arguments.storage,
        strict=arguments.strict,
        odometry=arguments.odometry,
    )
    return 0
