"""Start the paper's network on simulated measurements."""

import atexit
import shutil
import tempfile
from pathlib import Path
from typing import Any

from wsn_localization.launching.actions import describe
from wsn_localization.launching.arguments import demo_startup


def generate_launch_description() -> Any:
    """Return the description; `--show-args` lists the arguments."""
    folder = Path(tempfile.mkdtemp(prefix="wsn-demo-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return describe("demo", lambda values: demo_startup(values, folder))
