"""`wsn convert`."""

from argparse import Namespace

from wsn_localization.files.bags.recordings import convert


def execute(arguments: Namespace, warned: list[str]) -> int:
    """Turn a table into a bag, or a bag into a table."""
    convert(arguments.source, arguments.target, storage=arguments.storage, strict=arguments.strict)
    return 0
