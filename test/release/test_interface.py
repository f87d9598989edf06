"""A program written against the release keeps working."""

import json
from pathlib import Path

import numpy as np
import pytest

from release.listing import listing
from wsn_localization import simulate

HERE = Path(__file__).parent
FOLDER = HERE / "41cd65b"
RELEASED = json.loads((FOLDER / "interface.json").read_text())
# Defaults that now depend on the radio. The simulations below hold them for the released one.
BY_RADIO = {"range_sd", "angle_sd", "--range-sd", "--angle-sd-deg"}


@pytest.fixture(scope="module")
def now():
    return listing(HERE.parents[1])


@pytest.mark.parametrize("name", RELEASED["python"])
def test_a_name_keeps_its_arguments_in_order_and_needs_no_new_one(now, name):
    old, new = RELEASED["python"][name], now["python"][name]
    in_order = [entry for entry in old if entry[1] != "KEYWORD_ONLY"]
    assert new[: len(in_order)] == in_order
    for argument, kind, default in old:
        assert [argument, kind, default] in new or [argument, kind, "None"] in new
        assert [argument, kind, default] in new or argument in BY_RADIO
    assert all(entry in old for entry in new if entry[2] == "required")


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_a_command_keeps_its_flags_and_needs_no_new_one(now, command):
    released, flags = RELEASED["commands"][command], now["commands"][command]
    for flag, old in released.items():
        new = flags[flag]
        assert new["nargs"] == old["nargs"], flag
        assert new["default"] == old["default"] or flag in BY_RADIO, flag
        assert set(new["choices"]) >= set(old["choices"]), flag
    assert all(released[flag]["required"] for flag, new in flags.items() if new["required"])


@pytest.mark.parametrize("file", RELEASED["launch"])
def test_a_launch_file_keeps_its_arguments_and_needs_no_new_one(now, file):
    released, arguments = RELEASED["launch"][file], now["launch"][file]
    for name, default in released.items():
        assert arguments[name] in (default, ""), name  # an empty one leaves it to the parameter
    assert all(released[name] is None for name, default in arguments.items() if default is None)


@pytest.mark.parametrize("node", RELEASED["parameters"])
def test_a_node_keeps_its_parameters_with_their_defaults_and_ranges(now, node):
    for name, old in RELEASED["parameters"][node].items():
        new = now["parameters"][node][name]
        assert repr(new["default"]) == repr(old["default"]), name
        assert set(new["words"]) >= set(old["words"]), name
        if new["limits"]:
            assert new["limits"][0] <= old["limits"][0] <= old["limits"][1] <= new["limits"][1]


def test_the_executables_are_there_and_the_messages_unchanged(now):
    assert (len(RELEASED["executables"]), len(RELEASED["messages"])) == (7, 4)
    assert set(now["executables"]) >= set(RELEASED["executables"])
    assert now["messages"].items() >= RELEASED["messages"].items()


@pytest.mark.parametrize(("settings", "sums"), json.loads((FOLDER / "simulated.json").read_text()))
def test_a_seed_gives_the_released_case(settings, sums):
    case = simulate(**settings)
    paths = case.paths
    columns = paths.neighbor, paths.range, paths.aoa, paths.aod, paths.power_db, case.truth.position
    assert [np.nansum(column) for column in columns] == pytest.approx(sums, rel=1e-9)
