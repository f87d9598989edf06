"""docs/ros.md says what the code does."""

import re
from pathlib import Path

import pytest

from launching.parameter_tables import table
from wsn_localization.core.names import ros_name
from wsn_localization.launching import parameters
from wsn_localization.launching.arguments import ARGUMENTS

PAGE = (Path(__file__).parents[2] / "docs" / "ros.md").read_text(encoding="utf-8")
TABLES = {
    "`sensor_node` and `anchor_node`": parameters.SENSOR,
    "`anchor_node` only": parameters.ANCHOR,
    "`host_node`": [p for p in parameters.HOST if p not in parameters.SENSOR],
    "`driver_node`": parameters.DRIVER,
    "`feeder_node`": parameters.FEEDER,
    "`markers_node`": parameters.MARKERS,
    "`recorder_node`": parameters.RECORDER,
}


def rows(heading):
    section = PAGE.split(f"# {heading}\n")[1].split("\n#")[0]
    return [line for line in section.splitlines() if line.startswith("|")]


@pytest.mark.parametrize("heading", TABLES)
def test_the_parameter_tables_equal_the_declarations(heading):
    assert rows(heading) == table(TABLES[heading]).splitlines()


@pytest.mark.parametrize("file", ARGUMENTS)
def test_the_launch_arguments_are_those_of_the_file(file):
    cells = (re.split(r"[|` ]*\|[|` ]*", row) for row in rows("Launch files")[2:])
    listed = {name for _, name, files, *_ in cells if files == "all" or file in files}
    implied = {p.name for p in parameters.SENSOR if p.name != "node_id"}
    implied = implied if file in ("sensor", "kit") else set()
    assert listed | implied == ARGUMENTS[file].keys()


def test_the_examples_of_names_hold():
    examples = dict(re.findall("`(.+?)`", row) for row in rows("Names")[2:])
    assert len(examples) == 4
    assert {name: ros_name(name) for name in examples} == examples
