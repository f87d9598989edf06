"""What a kit tells of its radios, and what that adds to a network."""

import math

import pytest

from printed import ANCHORS, CEILING, les
from wsn_localization.core.model import Noise
from wsn_localization.files.network.presumed import other_frame, with_kit
from wsn_localization.files.network.reader import read_network
from wsn_localization.files.network.stated import read_stated
from wsn_localization.kits.dwm1001 import Dwm1001
from wsn_localization.kits.roster import MOST_RADIOS, Census, Roster


def roster_of(*anchors, sightings=2):
    census = Census(sightings)
    for frame in Dwm1001().feed(b"".join(les(anchors=each) for each in anchors)):
        census.note(frame)
    return census.roster


def test_one_damaged_line_adds_no_radio_and_moves_none():
    damaged = {"C0A1": (9, 0, 0), "1496": (6, 0, 0)}
    assert roster_of(ANCHORS, ANCHORS, damaged, ANCHORS) == roster_of(ANCHORS, ANCHORS)
    assert roster_of(ANCHORS, ANCHORS) == Roster(("tag", *ANCHORS), ("tag",), ANCHORS)


def test_an_anchor_that_is_placed_anew_is_followed():
    assert roster_of(ANCHORS, ANCHORS, CEILING, CEILING).places == CEILING


def test_anchors_that_nobody_has_placed_have_no_place():
    unset = dict.fromkeys(ANCHORS, (0, 0, 0)) | {"5B01": (0, 5, 0)}
    assert roster_of(unset, sightings=1).places == {"5B01": (0, 5, 0)}


def test_a_roster_is_bounded():
    many = [{f"{number:04X}": (1, 1, 0)} for number in range(600)]
    assert len(roster_of(*many, sightings=1).ids) == MOST_RADIOS


@pytest.fixture
def presumed(tmp_path):
    def network(text, anchors=CEILING):
        (file := tmp_path / "network.yaml").write_text(text)
        return with_kit(read_network(file, False), read_stated(file), roster_of(anchors, anchors))

    return network


def test_a_kit_alone_gives_anchors_and_a_tag_that_moves_below_them(presumed):
    network = presumed("nodes: {}")
    tag, anchor = network.nodes["tag"], network.nodes["0E15"]
    assert (tag.mobile, tag.heading_sd, tag.height_range) == (True, math.inf, (0, 2.5))
    assert (anchor.anchor, anchor.height) == ((6, 5), 2.5)
    assert network.noise == Noise(0.15, math.radians(9))
    level = presumed("nodes: {}", ANCHORS).nodes
    assert (level["tag"].height_range, level["0E15"].height) == (None, None)


def test_what_the_file_states_stands_even_where_it_is_the_default(presumed):
    network = presumed(
        "noise: {range_m: 0.1}\nnodes:\n  tag: {mobile: false, heading_deg: 0, height_m: 1}\n"
        "  C0A1: {anchor: [0.1, 0], noise: {range_m: 0.3}}\n  5B01: {start: [0, 4]}\n"
    )
    tag, moved = network.nodes["tag"], network.nodes["C0A1"]
    assert (tag.mobile, tag.heading_sd, tag.height, tag.height_range) == (False, 0, 1, None)
    assert (moved.anchor, moved.height, network.nodes["5B01"].anchor) == ((0.1, 0), 2.5, None)
    assert (network.noise.range_sd, moved.noise) == (0.1, Noise(0.3, math.radians(9)))


def test_a_tag_that_is_an_antenna_moves_its_body(presumed):
    nodes = presumed("nodes: {robot: {antennas: {tag: [0.3, 0]}}}").nodes
    assert nodes["robot"].mobile
    assert "tag" not in nodes


def test_places_in_another_frame_than_the_files_are_not_mixed_in(presumed):
    network = presumed("nodes: {C0A1: {anchor: [10, 20]}}")
    assert [name for name, config in network.nodes.items() if config.anchor] == ["C0A1"]
    assert "'C0A1' elsewhere" in other_frame(network, roster_of(CEILING, CEILING))
