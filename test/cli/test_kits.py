"""The commands on kits' captures."""

import csv
import io
import math
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from printed import ANCHORS, CEILING, block, lec, les, notification, tag_frame, uudf
from wsn_localization import load
from wsn_localization.files.network.reader import read_network

WALK = [(1 + 0.02 * i, 2 + 0.01 * i, 0) for i in range(20)]
SPOTS = [place[:2] for place in ANCHORS.values()]
LOCATORS = {"00000000000A": (0, 0), "00000000000B": (0, 5)}


def ranges(place):
    return [math.dist(place[:2], spot) for spot in SPOTS]


def centimetres(place):
    return [round(100 * length) for length in ranges(place)]


def bearings(i, place):
    return b"".join(
        uudf(round(-math.degrees(math.atan2(place[1] - y, place[0] - x))), 0, 100 * i + 7777 * y, n)
        for n, (x, y) in LOCATORS.items()
    )


PEERS = {f"0x{number:04x}": spot for number, spot in enumerate(SPOTS, 1)}
# What is printed at a place, the anchors to state, and the tag's id.
CAPTURES = {
    "les": (lambda i, p: les(p), {}, "tag"),
    "lec": (lambda i, p: lec(p), {}, "tag"),
    "linktrack": (
        lambda i, p: tag_frame(100 * i, ranges(p)),
        {f"A{number}": spot for number, spot in enumerate(SPOTS)},
        "T0",
    ),
    "xplr_aoa": (bearings, LOCATORS, "6C1DEBA41193"),
    "block": (lambda i, p: block(i, centimetres(p)), PEERS, "tag"),
    "notification": (lambda i, p: notification(i, centimetres(p)), PEERS, "tag"),
}


def capture(kind, walk=WALK):
    form, anchors, _ = CAPTURES[kind]
    if anchors:
        lines = (f'  "{name}": {{anchor: {list(spot)}}}\n' for name, spot in anchors.items())
        Path("network.yaml").write_text("nodes:\n" + "".join(lines))
    Path("log").write_bytes(b"".join(form(i, place) for i, place in enumerate(walk)))
    return "log"


def place_of(text, name):
    row = [row for row in csv.DictReader(io.StringIO(text)) if row["node"] == name][-1]
    return float(row["x_m"]), float(row["y_m"])


@pytest.mark.parametrize("kind", CAPTURES)
def test_a_capture_is_tracked_as_it_is_and_alike_once_converted(wsn, kind):
    rate = [] if kind in ("linktrack", "xplr_aoa") else ["--capture-rate", 10]
    wsn("solve", capture(kind), *rate, "--track", "track.csv")
    track = Path("track.csv").read_text()
    assert math.dist(place_of(track, CAPTURES[kind][2]), WALK[-1][:2]) < 0.15
    assert float(track.splitlines()[-1].split(",")[0]) == pytest.approx(1.9)
    Path("table").mkdir()
    for target in ("table/paths.csv", "bag"):
        wsn("convert", "log", target, *rate)
        wsn("solve", target, "--track", "again.csv")
        again = place_of(Path("again.csv").read_text(), CAPTURES[kind][2])
        assert again == pytest.approx(place_of(track, CAPTURES[kind][2]), abs=1e-6)


def test_a_capture_says_what_it_skipped_and_which_rate_it_took(wsn):
    Path("log").write_bytes(
        les()[9:] + b"# node 0A92 and its neighbors\r\n" + les() * 3 + les()[:40]
    )
    said = wsn("solve", "log", warns=True).err
    assert "read 3 frames, and skipped 2 cut-off or damaged frames and 1 piece of other" in said
    assert "has no times, so it was taken at 10 DWM1001 frames a second" in said
    assert "holds 2 cut-off or damaged frames" in wsn("solve", "log", "--strict", status=1).err


def test_a_tag_below_printed_anchors_has_its_height_estimated(wsn):
    Path("log").write_bytes(les((2, 3, 0.5), CEILING) * 3)
    out = wsn("solve", "log", "--capture-rate", 1, "--node", "cart").out
    assert place_of(out, "cart") == pytest.approx((2, 3), abs=0.05)
    assert float(out.splitlines()[1].split(",")[-2]) == pytest.approx(0.5, abs=0.2)


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-8-sig"])
def test_a_capture_may_be_saved_by_windows_and_come_through_a_pipe(wsn, encoding):
    reading, writing = os.pipe()
    os.write(writing, (les() * 2).decode().encode(encoding))
    os.close(writing)
    out = wsn("solve", f"/dev/fd/{reading}", "--capture-rate", 10).out
    os.close(reading)
    assert place_of(out, "tag") == pytest.approx((2, 3), abs=0.02)


def test_a_table_that_quotes_a_frame_is_still_a_table(wsn):
    Path("network.yaml").write_text("nodes: {a: {anchor: [0, 0]}}")
    Path("log").write_bytes(b"# " + les() + b"node,neighbor,range_m,aoa_deg\na,b,2,90\n")
    assert load("log")[0].ids == ("a", "b")
    assert "are for captures" in wsn("solve", "log", "--node", "x", status=1).err


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (block(1, [None]) * 2, "holds 2 frames, but none has a range"),
        (tag_frame(1, [1, 2, 3]), "network.yaml: no such file; list an anchor"),
        (les()[:80] + b"\n" + les()[80:], "pieces of DWM1001 frames, but no whole one"),
        (b"POS,1.10,2.20,0.90,85\r\n", "or a kit's frames"),
    ],
)
def test_a_capture_that_is_of_no_use_says_why(wsn, data, cause):
    Path("log").write_bytes(data)
    assert cause in wsn("solve", "log", status=1).err


def test_a_misspelt_anchor_is_named_though_the_kit_prints_its_place(wsn):
    Path("network.yaml").write_text("nodes: {c0a1: {anchor: [0.2, 0]}}")
    said = wsn("solve", capture("les"), "--capture-rate", 10, warns=True).err
    assert "'c0a1' is listed but is in no path; did you mean 'C0A1'?" in said


def test_flags_that_do_not_suit_a_capture_are_not_passed_over(wsn):
    said = wsn("solve", capture("linktrack"), "--capture-rate", 3, warns=True).err
    assert "--capture-rate is not used" in said
    assert "id of another" in wsn("solve", "log", "--node", "A1", status=1).err


def test_converting_never_replaces_a_network_file(wsn):
    capture("linktrack")
    before = Path("network.yaml").read_text()
    assert "was kept" in wsn("convert", "log", "paths.csv", warns=True).err
    assert Path("network.yaml").read_text() == before


@pytest.mark.slow
def test_a_walk_is_surveyed_and_calibrated_with_no_network_file(wsn):
    turns = np.linspace(0, 4 * math.pi, 120)
    walk = np.c_[3 + 2.7 * np.cos(turns), 2.5 + 2.2 * np.sin(1.5 * turns), 0 * turns].tolist()
    wsn("calibrate", capture("les", walk), "--capture-rate", 2, "--out", "calibrated.yaml")
    assert read_network("calibrated.yaml").nodes["0E15"].anchor == (6, 5)
    capture("block", walk)
    Path("network.yaml").unlink()
    frame = "--frame", *list(PEERS)[:3]
    wsn("survey", "log", "--capture-rate", 2, *frame, "--out", "site.yaml")
    nodes = read_network("site.yaml").nodes
    assert nodes["tag"].mobile
    assert max(math.dist(nodes[name].anchor, spot) for name, spot in PEERS.items()) < 0.05


def test_a_real_dwm1001s_tag_is_where_the_tape_says(wsn, shared_data):
    shutil.copy(shared_data.parent / "kits" / "dwm1001-les.txt", "log")
    result = wsn("solve", "log", warns=True)
    assert "skipped" not in result.err
    assert math.dist(place_of(result.out, "tag"), (2, 2)) < 0.2


def test_a_real_linktracks_bag_is_tracked_as_the_kit_itself_does(wsn, shared_data):
    spots = [(x, y, z) for z in (0, 2.2) for x, y in ((0, 0), (0, 8), (8.86, 8), (8.86, 0))]
    lines = (f"  A{number}: {{anchor: {list(spot)}}}\n" for number, spot in enumerate(spots))
    Path("site.yaml").write_text("nodes:\n" + "".join(lines))
    bag = shared_data.parent / "kits" / "linktrack.bag"
    wsn("solve", bag, "--network", "site.yaml", "--track", "track.tum")
    track = np.loadtxt("track.tum")
    assert len(track) == 450
    assert track[[0, 200, 400], 1:3] == pytest.approx(
        np.array([[2.56, 3.44], [3.61, 2.21], [5.45, 2.16]]), abs=0.1
    )
