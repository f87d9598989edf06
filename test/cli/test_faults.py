"""Ordinary mistakes, in a room that is worked out by hand."""

import math
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

from geometry_by_hand import towards
from wsn_localization.files.tables.results import read_truth

ROOM = 9.0, 13.0
PLACES = {"hub": (1.5, 2), "a": (7, 1.2), "b": (4, 6), "c": (7.5, 11), "d": (2, 10), "e": (6, 8.5)}
HUB = "nodes:\n  hub: {anchor: [1.5, 2]}\n"
CORNERS = {"w": (0.5, 0.5), "x": (8.5, 0.5), "y": (8.5, 12.5), "z": (0.5, 12.5)}
ANCHORS = "nodes:\n" + "".join(f"  {n}: {{anchor: {list(p)}}}\n" for n, p in CORNERS.items())


def images(point):
    x, y = point
    return [(x, y), (-x, y), (2 * ROOM[0] - x, y), (x, -y), (x, 2 * ROOM[1] - y)]


def rows(pairs, places, count, seed=0):
    """Return [node, neighbor, range, aoa, aod] for each pair's shortest paths, with noise."""
    rng, found = np.random.default_rng(seed), []
    for one, other in pairs:
        here, there = places[one], places[other]
        paths = [
            (math.dist(here, seen), towards(here, seen), towards(there, back))
            for seen, back in zip(images(there), images(here), strict=True)
        ]
        for length, *angles in sorted(paths)[:count]:
            angles = np.degrees(angles) + rng.normal(0, 2, 2)
            found.append([one, other, length + rng.normal(0, 0.1), *angles])
    return found


def write(table, network, truth, extra=""):
    lines = [
        f"node,neighbor,range_m,aoa_deg,aod_deg{extra}",
        *(",".join(map(str, r)) for r in table),
    ]
    Path("paths.csv").write_text("\n".join(lines))
    Path("network.yaml").write_text(network)
    Path("truth.csv").write_text(
        "node,x_m,y_m\n" + "".join(f"{n},{x},{y}\n" for n, (x, y) in truth.items())
    )


def room(network=HUB, longer=0.0, angle=lambda name, degrees: degrees):
    table = rows(combinations(PLACES, 2), PLACES, 3)
    write(
        [[n, m, d + longer, angle(n, a), angle(m, b)] for n, m, d, a, b in table], network, PLACES
    )


def solved(wsn, *more, warns=False):
    words = "solve", "paths.csv", "--truth", "truth.csv", "--out", "found.csv", *more
    return wsn(*words, warns=warns).err


def error(name):
    row = next(r for r in Path("found.csv").read_text().splitlines() if r.startswith(f"{name},"))
    truth = read_truth("truth.csv")
    return math.dist(map(float, row.split(",")[2:4]), truth.position[truth.ids.index(name)])


def test_a_sound_room_gets_no_warning(wsn):
    room()
    assert "warning" not in solved(wsn)


@pytest.mark.parametrize(
    ("flaw", "words", "mended"),
    [
        ({"longer": 0.6}, ["range offset", "too long"], True),
        ({"angle": lambda n, a: -a if n == "b" else a}, ["'b'", "`clockwise: true`"], True),
        ({"angle": lambda n, a: a - 15 * (n == "hub")}, ["'hub'", "turned by 1"], True),
        (
            {"angle": lambda n, a: math.degrees(math.asin(math.sin(math.radians(a))))},
            ["`linear_array: true`"],
            False,  # arrays that all face one way leave a mirror image
        ),
        ({"network": HUB + "  c: {anchor: [7.5, 8.5]}\n"}, ["disagree by 2.", "'c'"], False),
    ],
    ids=["range bias", "upside down", "turned anchor", "front and back", "survey"],
)
def test_a_mistake_is_named_and_calibrated_away(wsn, flaw, words, mended):
    room(**flaw)
    said = solved(wsn, warns=True)
    assert said.count("likely cause") == 1
    assert all(word in said for word in words), said
    if mended:
        wsn("calibrate", "paths.csv", "--out", "new.yaml")
        said = solved(wsn, "--network", "new.yaml")
        assert "warning" not in said
        assert "100% inside" in said
        assert max(map(error, PLACES)) < 0.25


def test_ceiling_anchors_need_their_heights(wsn):
    tag = {"tag": (3.0, 4.0)}
    table = rows([("tag", name) for name in CORNERS], CORNERS | tag, 1)
    table = [[n, m, math.hypot(d, 2.5), a, b] for n, m, d, a, b in table]
    write(table, ANCHORS, tag)
    said = solved(wsn, warns=True)
    assert "`height_m`" in said
    assert "100% inside" in said
    write(table, ANCHORS.replace("]}", "], height_m: 3}") + "  tag: {height_m: 0.5}\n", tag)
    assert "warning" not in solved(wsn)
    assert error("tag") < 0.2


def test_the_epochs_of_a_still_tag_are_averaged(wsn):
    tag = {"tag": (3.0, 4.0)}
    table = rows([("tag", name) for name in CORNERS] * 300, CORNERS | tag, 1)
    write([[*row, i // 4 / 10] for i, row in enumerate(table)], ANCHORS, tag, ",time_s")
    assert "warning" not in solved(wsn)
    assert error("tag") < 0.015
