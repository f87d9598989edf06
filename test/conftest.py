"""Settings for every test: loopback-only ROS, repeatable Hypothesis, and no silent skips in CI."""

import os
import signal
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

TESTS = Path(__file__).resolve().parent
SHARED_DATA = TESTS.parent.parent / "shared" / "data"

# Helper modules in this folder can be imported by name.
sys.path.insert(0, str(TESTS))

# A shell's background job ignores Ctrl-C, and so would every process that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
for variable in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "ROS_LOCALHOST_ONLY"):
    os.environ.pop(variable, None)
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"

settings.register_profile(
    "repeatable", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("repeatable")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of measured cases. A test that asks for it is skipped where it is absent."""
    return SHARED_DATA


def excuse(item):
    """Say why a test cannot run here, or return None."""
    # Not `launch`: from the checkout's root, the launch/ folder answers to that name.
    if item.get_closest_marker("launch") and find_spec("launch_ros") is None:
        return "launch and launch_ros are not installed"
    uses_data = "shared_data" in getattr(item, "fixturenames", ())
    if (uses_data or item.get_closest_marker("shared_data")) and not SHARED_DATA.is_dir():
        return "../shared/data is absent"
    return None


def pytest_collection_modifyitems(items):
    for item in items:
        if reason := excuse(item):
            item.add_marker(pytest.mark.skip(reason=reason))


def forbid_skip(report):
    if os.environ.get("CI") == "true" and report.skipped and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"CI allows no skip here. {report.longrepr[-1]}"


@pytest.hookimpl(hookwrapper=True, tryfirst=True)
def pytest_runtest_makereport(item):
    report = (yield).get_result()
    if excuse(item) is None:
        forbid_skip(report)


@pytest.hookimpl(hookwrapper=True)
def pytest_make_collect_report():
    forbid_skip((yield).get_result())
