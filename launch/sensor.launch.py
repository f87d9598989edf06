"""Start the node of one device."""

from typing import Any

from wsn_localization.launching.actions import describe
from wsn_localization.launching.startup import sensor_startup


def generate_launch_description() -> Any:
    """Return the description; `--show-args` lists the arguments."""
    return describe("sensor", sensor_startup)
