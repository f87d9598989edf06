"""Start a network and play a bag into it."""

from importlib.util import find_spec
from typing import Any

from wsn_localization.launching.actions import describe
from wsn_localization.launching.startup import replay_startup


def generate_launch_description() -> Any:
    """Return the description; `--show-args` lists the arguments."""
    has_player = find_spec("ros2bag") is not None
    return describe("replay", lambda values, parent: replay_startup(values, has_player, parent))
