"""Settings for every test: loopback-only ROS, repeatable Hypothesis, and no silent skips in CI.

`scripts/test --quick` leaves out the slow tests. Mark one that takes over a second or two with
`@pytest.mark.slow`, or a file with `pytestmark = pytest.mark.slow`; `is_slow` knows the rest.
"""

import gc
import os
import shutil
import signal
import sys
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

TESTS = Path(__file__).resolve().parent
SHARED_DATA = TESTS.parent.parent / "shared" / "data"
# Folders, files and tests that start processes, build the package or solve many networks.
SLOW = (
    "install/",
    "ros/",
    "cli/test_docs.py::test_the_commands_run",
    "cli/test_tracks.py::test_the_robot_scene",
    "cli/test_tracks.py::test_online_poses",
    "core/test_heights.py::test_fixed_nodes_are_inside",
    "core/test_heights.py::test_a_carried_tag_is_inside",
    "core/test_tdoa.py::test_a_tag_that_is_carried_off",
    "core/test_wild_numbers.py",
    "core/links/test_clock.py::test_rooms_are_accurate",
    "core/links/test_folded.py::test_rooms_are_accurate",
    "core/search/test_rivals.py::test_linear_arrays_are_seldom",
    "core/network/test_headings.py::test_floor_plans_are_accurate",
    "core/network/test_network.py::test_bp_settles_soon",
    "core/network/test_network.py::test_the_ellipses_hold",
    "core/network/test_network.py::test_centrals_covariances",
    "core/calibration/test_causes.py::test_a_unit_is_named",
    "core/calibration/test_causes.py::test_anchors_in_another_unit",
    "core/calibration/test_causes.py::test_ranges_in_another_unit",
    "core/calibration/test_check.py::test_bounces_alone",
    "core/calibration/test_check.py::test_one_warning_names",
    "core/calibration/test_conventions.py",
    "core/calibration/test_tracks.py",
    "core/surveying/",
    "core/tracking/test_drives.py",
    "core/tracking/test_odometry.py",
    "node/test_any_history.py",
    "node/test_free_heights.py::test_fixed_nodes_end",
    "node/test_health.py::test_a_still_network",
    "node/test_health.py::test_a_turned_radio",
    "node/test_sensor.py::test_floods",
    "node/test_sensor.py::test_on_any_channel",
    "node/test_tdoa.py::test_a_still_tag",
    "node/test_tracked.py::test_a_fixed_node_behind_robots",
    "node/test_warnings.py::test_twins",
    "report/test_page.py::test_a_hundred_thousand",
    "sim/test_experiments.py::test_bp_beats",
)

# Helper modules in this folder can be imported by name.
sys.path.insert(0, str(TESTS))

# A shell's background job ignores Ctrl-C, and so would every process that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
for variable in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "ROS_LOCALHOST_ONLY"):
    os.environ.pop(variable, None)
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"

gc.set_threshold(50_000)  # as the package's own programs do

settings.register_profile(
    "repeatable", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("repeatable")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of measured cases. A test that asks for it is skipped where it is absent."""
    return SHARED_DATA


@pytest.fixture(scope="session", autouse=True)
def ros_domain():
    """A domain for this worker alone, which the processes that its tests start inherit."""
    from domains import free_domain

    with free_domain() as domain, pytest.MonkeyPatch.context() as patch:
        patch.setenv("ROS_DOMAIN_ID", str(domain))
        yield domain


@pytest.fixture(scope="session")
def chromium():
    """The paths of the browser and its driver. A test that asks is skipped without them."""
    return find_chromium()


@cache
def find_chromium():
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    driver = shutil.which("chromedriver")
    return (browser, driver) if browser and driver and find_spec("selenium") else None


def needs(item, name):
    """Say whether a test has a fixture or a marker of this name."""
    return name in getattr(item, "fixturenames", ()) or bool(item.get_closest_marker(name))


def is_slow(item):
    """Say whether a test is slow by its place or its needs, and not marked `quick`."""
    place = f"{Path(os.path.relpath(item.path, TESTS)).as_posix()}::{item.name}"
    heavy = any(needs(item, name) for name in ("launch", "shared_data", "chromium"))
    return (heavy or place.startswith(SLOW)) and not item.get_closest_marker("quick")


def excuse(item):
    """Say why a test cannot run here, or return None."""
    # Not `launch`: from the checkout's root, the launch/ folder answers to that name.
    if item.get_closest_marker("launch") and find_spec("launch_ros") is None:
        return "launch and launch_ros are not installed"
    if needs(item, "chromium") and not find_chromium():
        return "chromium, chromedriver or selenium is not installed"
    if needs(item, "shared_data") and not SHARED_DATA.is_dir():
        return "../shared/data is absent"
    return None


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    for item in items:
        if is_slow(item):
            item.add_marker(pytest.mark.slow)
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
