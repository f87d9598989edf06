"""Measured and ray-traced cases, which are not part of the project."""

import re

import pytest

TARGETS = {
    "kampusareena": 0.21,
    "nist-room": 0.10,
    "nist-room-aoa-only": 0.10,
    "nist-room-blocked": 0.50,
    "nist-outdoor": 1.0,
    "random-100": 0.60,
}
# The RMSE, and how many nodes may be unlocalized.
PARTIAL = {
    "uwb-phones": (1.45, 0),
    "uwb-factory": (0.25, 0),
    "bluetooth": (1.1, 0),
    "uwb-rings": (0.55, 1),
    "uwb-rings-folded": (0.40, 2),
    "nist-room-folded": (0.10, 0),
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


@pytest.mark.parametrize("case", PARTIAL)
def test_radios_that_give_less_are_accurate_and_inside_their_ellipses(wsn, shared_data, case):
    rmse, unlocalized = PARTIAL[case]
    text = summary(wsn, shared_data / case, warns=unlocalized > 0)
    assert figure("RMSE", text) <= rmse
    assert int(re.search(r"(\d+)% inside", text)[1]) >= 80
    assert sum(map(int, re.findall(r"(\d+) more unlocalized", text))) <= unlocalized


def test_the_papers_method_is_metres_off_on_measured_data(wsn, shared_data):
    text = summary(wsn, shared_data / "kampusareena", "--method", "paper")
    assert figure("RMSE", text) == pytest.approx(4.25, abs=0.05)


def test_unknown_headings_on_measured_data(wsn, shared_data):
    folder = shared_data / "kampusareena"
    text = summary(wsn, folder, "--network", folder / "network-unknown-heading.yaml")
    assert figure("RMSE", text) <= 0.28
    assert figure("heading RMSE", text) <= 3
    assert re.search(r"\(2[23] nodes", text)
