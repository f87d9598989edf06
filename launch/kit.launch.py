"""Start the driver of a radio kit, and the nodes of its tags and anchors."""

from typing import Any

from wsn_localization.launching.actions import describe
from wsn_localization.launching.kit import kit_startup


def generate_launch_description() -> Any:
    """Return the description; `--show-args` lists the arguments."""
    return describe("kit", kit_startup)
