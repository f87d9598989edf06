"""Spans of heights, anchors with three numbers, and the scale of ranges."""

from dataclasses import replace

import pytest

from wsn_localization import InputError
from wsn_localization.files.network.announced import announcement, with_announcement
from wsn_localization.files.network.reader import read_network, write_network
from wsn_localization.files.network.rewrite import rewrite_network
from wsn_localization.files.network.stated import read_stated
from wsn_localization.launching import parameters
from wsn_localization.launching.node_settings import node_values, sensor_settings

TEXT = """range_scale: 1.04
nodes:
  a: {anchor: [0, 1, 2.5]}
  tag: {mobile: true, height_range_m: [0.5, 2]}
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "network.yaml").write_text(TEXT)
    return tmp_path / "network.yaml"


def test_they_are_read_and_written(file):
    network = read_network(file)
    assert (network.nodes["a"].anchor, network.nodes["a"].height) == ((0, 1), 2.5)
    assert (network.nodes["tag"].height_range, network.range_scale) == ((0.5, 2), 1.04)
    write_network(file, network)
    assert read_network(file) == network


@pytest.mark.parametrize("anchor", [(3.0, 4.0), None])
def test_an_anchor_that_is_moved_or_given_up_keeps_its_height(file, anchor):
    network = read_network(file)
    network.nodes["a"] = replace(network.nodes["a"], anchor=anchor)
    rewrite_network(file, file.with_name("new.yaml"), network)
    assert read_network(file.with_name("new.yaml"), anchored=False) == network


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("[0.5, 2]", "[2, 0.5]", "line 4: .*high at least"),
        ("[0.5, 2]", "[2, 2]", "known is height_m"),
        ("[0.5, 2]", "2", r"must be \[low, high\]"),
        ("[0.5, 2]", "[0,5, 2]", "not a comma"),
        ("[0.5, 2]", "[0.5, 2], height_m: 1", "both height_m and height_range_m"),
        ("2.5]", "2.5], height_m: 1", "both a third number in anchor and height_m"),
        ("mobile: true", "start: [0, 0, 1]", "its height goes under height_m"),
        ("1.04", "4", "range_scale is '4'; it must be a number from 0.5 to 2"),
    ],
)
def test_a_bad_one_is_named(file, old, new, cause):
    file.write_text(TEXT.replace(old, new))
    with pytest.raises(InputError, match=cause):
        read_network(file)


def test_they_reach_a_node_s_parameters_and_come_back_into_its_bag(file):
    network = read_network(file)
    values = parameters.defaults(parameters.SENSOR) | node_values("tag", network, read_stated(file))
    settings = sensor_settings(values)
    assert (settings.config.height_range, settings.range_scale) == ((0.5, 2), 1.04)
    bare = replace(network, nodes={"a": network.nodes["a"]}, range_scale=1.0)
    assert with_announcement(bare, announcement("tag", settings.config, 1.04)) == network


def test_the_parameter_is_a_list_or_a_text():
    (span,) = (p for p in parameters.SENSOR if p.name == "height_range")
    assert {span.check(value) for value in ([0, 2.5], "0,2.5", "[0, 2.5]")} == {"0.0,2.5"}
    for value in (2.5, "2.5", [2, 1], "a,b", "nan,1", [0, 1, 2]):
        with pytest.raises(InputError, match="low,high"):
            span.check(value)
