"""A program written against a release keeps working."""

import json
from pathlib import Path

import pytest

from release.listing import listing, sums
from release.releases import RELEASES, listed

# Defaults that have become None, to depend on the radio. The simulations below hold their values.
BY_RADIO = {"range_sd", "angle_sd", "--range-sd", "--angle-sd-deg"}


@pytest.fixture(scope="module")
def now():
    return listing(Path(__file__).parents[2])


@pytest.mark.parametrize(("name", "old"), listed("python"))
def test_a_name_keeps_its_arguments_in_order_and_needs_no_new_one(now, name, old):
    new = now["python"][name]
    in_order = [entry for entry in old if entry[1] != "KEYWORD_ONLY"]
    assert new[: len(in_order)] == in_order
    for argument, kind, default in old:
        assert [argument, kind, default] in new or [argument, kind, "None"] in new
        assert [argument, kind, default] in new or argument in BY_RADIO
    assert all(entry in old for entry in new if entry[2] == "required")


@pytest.mark.parametrize(("command", "released"), listed("commands"))
def test_a_command_keeps_its_flags_and_needs_no_new_one(now, command, released):
    flags = now["commands"][command]
    in_order = [flag for flag in released if not flag.startswith("-")]
    assert [flag for flag in flags if not flag.startswith("-")][: len(in_order)] == in_order
    for flag, old in released.items():
        new = flags[flag]
        assert new["nargs"] == old["nargs"], flag
        assert new["default"] == old["default"] or (flag in BY_RADIO and new["default"] == "None")
        assert set(new["choices"]) >= set(old["choices"]), flag
    assert all(released[flag]["required"] for flag, new in flags.items() if new["required"])


@pytest.mark.parametrize(("file", "released"), listed("launch"))
def test_a_launch_file_keeps_its_arguments_and_needs_no_new_one(now, file, released):
    arguments = now["launch"][file]
    for name, default in released.items():
        assert arguments[name] in (default, ""), name  # an empty one leaves it to the parameter
    assert all(released[name] is None for name, default in arguments.items() if default is None)


@pytest.mark.parametrize(("node", "released"), listed("parameters"))
def test_a_node_keeps_its_parameters_with_their_defaults_and_ranges(now, node, released):
    for name, old in released.items():
        new = now["parameters"][node][name]
        assert repr(new["default"]) == repr(old["default"]), name
        assert set(new["words"]) >= set(old["words"]), name
        if new["limits"]:
            assert new["limits"][0] <= old["limits"][0] <= old["limits"][1] <= new["limits"][1]


@pytest.mark.parametrize("release", RELEASES, ids=str)
def test_the_executables_are_there_and_the_messages_unchanged(now, release):
    executables, messages = release.interface["executables"], release.interface["messages"]
    assert (len(executables), len(messages)) == (7, 4)
    assert set(now["executables"]) >= set(executables)
    assert now["messages"].items() >= messages.items()


@pytest.mark.parametrize(
    ("settings", "released"),
    [
        pytest.param(*case, id=f"{release}-{case[0]['scene']}-{number}")
        for release in RELEASES
        for number, case in enumerate(json.loads((release.folder / "simulated.json").read_text()))
    ],
)
def test_a_seed_gives_the_released_case(settings, released):
    assert sums(settings) == pytest.approx(released, rel=1e-9)
