"""Start the paper's network on simulated measurements."""

import atexit
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from wsn_localization.launching.actions import describe
from wsn_localization.launching.parent import Parent
from wsn_localization.launching.startup import Startup, demo_startup


def _startup(values: Mapping[str, str], parent: Parent) -> Startup:
    folder = Path(tempfile.mkdtemp(prefix="wsn-demo-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return demo_startup(values, folder, parent)


def generate_launch_description() -> Any:
    """Return the description; `--show-args` lists the arguments."""
    return describe("demo", _startup)
