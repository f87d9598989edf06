"""Measured and ray-traced cases, which are not part of the project."""

import re

import numpy as np
import pytest

from room_by_hand import rms, sides_of
from wsn_localization import load, solve

TARGETS = {
    "kampusareena": 0.21,
    "nist-room": 0.055,
    "nist-room-aoa-only": 0.10,
    "nist-room-blocked": 0.09,
    "nist-outdoor": 1.0,
    "random-100": 0.60,
}
# The RMSE, and how many nodes may be unlocalized.
PARTIAL = {
    "uwb-phones": (1.45, 0),
    "uwb-factory": (0.25, 0),
    "bluetooth": (1.1, 0),
    "uwb-rings": (0.55, 0),
    "uwb-rings-folded": (0.40, 3),  # those have two places or more
    "nist-room-folded": (0.06, 0),
    "kampusareena-clock": (0.35, 0),
}


def summary(wsn, folder, *words, warns=False):
    truth = folder / "truth.csv"
    return wsn("solve", folder / "paths.csv", "--truth", truth, *words, warns=warns).err


def figure(name, text):
    return float(re.search(rf"{name} ([\d.]+)", text)[1])


@pytest.mark.parametrize("case", TARGETS)
def test_the_default_method_meets_its_target(wsn, shared_data, case):
    text = summary(wsn, shared_data / case)
    assert figure("RMSE", text) <= TARGETS[case]
    assert int(re.search(r"(\d+)% inside", text)[1]) >= 85


def test_the_four_walls_of_the_blocked_room_are_found_and_no_other(shared_data):
    plan = solve(*load(shared_data / "nist-room-blocked" / "paths.csv")).plan
    assert not plan.post.any()
    assert sides_of(plan, (10, 19)) == ["high", "left", "low", "right"]


@pytest.mark.parametrize(("mode", "target"), [((), 0.12), (("--online",), 0.15)])
def test_a_robot_is_followed_round_the_ray_traced_corner(wsn, shared_data, mode, target):
    folder = shared_data / "round-the-corner"
    wsn("solve", folder / "paths.csv", "--track", "t.csv", *mode)
    track, truth = (
        np.genfromtxt(f, delimiter=",", names=True) for f in ("t.csv", folder / "truth.csv")
    )
    assert track["time_s"] == pytest.approx(truth["time_s"])
    x, y = (track[axis] - truth[axis] for axis in ("x_m", "y_m"))
    assert rms((x**2 + y**2)[track["time_s"] <= 18]) <= target
    assert not (
        np.hypot(x, y) > np.maximum(1, 5 * np.sqrt(track["cov_xx"] + track["cov_yy"]))
    ).any()


@pytest.mark.parametrize("case", PARTIAL)
def test_radios_that_give_less_are_accurate_and_inside_their_ellipses(wsn, shared_data, case):
    rmse, unlocalized = PARTIAL[case]
    text = summary(wsn, shared_data / case, warns=unlocalized > 0)
    assert figure("RMSE", text) <= rmse
    assert int(re.search(r"(\d+)% inside", text)[1]) >= 80
    assert sum(map(int, re.findall(r"(\d+) more unlocalized", text))) <= unlocalized


def test_a_tag_far_outside_its_anchors_keeps_its_poses(wsn, shared_data):
    text = summary(wsn, shared_data / "far-outside", "--track", "t.csv")
    line = next(line for line in text.splitlines() if line.startswith("track of"))
    assert figure("RMSE", line) <= 0.7
    inside, localized = map(float, re.findall(r"([\d.]+)% (?:inside|of the time|localized)", line))
    assert inside >= 80
    assert localized >= 90


@pytest.mark.parametrize(("case", "rmse"), [("four-robots", 0.06), ("trolley", 0.10)])
def test_robots_with_starts_or_antennas_meet_their_targets(wsn, shared_data, case, rmse):
    line = summary(wsn, shared_data / case, "--track", "t.csv").splitlines()[-2]
    assert figure("RMSE", line) <= rmse
    inside, localized = map(float, re.findall(r"([\d.]+)% (?:inside|of the time)", line))
    assert (inside >= 80, localized >= 97) == (True, True)


def test_the_papers_method_is_metres_off_on_measured_data(wsn, shared_data):
    text = summary(wsn, shared_data / "kampusareena", "--method", "paper")
    assert figure("RMSE", text) == pytest.approx(4.25, abs=0.05)


def test_unknown_headings_on_measured_data(wsn, shared_data):
    folder = shared_data / "kampusareena"
    text = summary(wsn, folder, "--network", folder / "network-unknown-heading.yaml")
    assert figure("RMSE", text) <= 0.28
    assert figure("heading RMSE", text) <= 3
    assert re.search(r"\(2[23] nodes", text)
