"""Start the nodes of a network file, or a part of them."""

from typing import Any

from wsn_localization.launching.actions import describe
from wsn_localization.launching.startup import network_startup


def generate_launch_description() -> Any:
    """Return the description; `--show-args` lists the arguments."""
    return describe("network", network_startup)
