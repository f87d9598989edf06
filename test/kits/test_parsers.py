"""Each kit's fields, units and signs."""

import math

import pytest

from printed import (
    ANCHOR,
    ANCHORS,
    CEILING,
    NODE,
    TAG,
    anchor_frame,
    block,
    lec,
    les,
    node_frame,
    notification,
    tag_frame,
    uudf,
)
from wsn_localization.cli.arguments import build_parser
from wsn_localization.kits.catalog import KITS
from wsn_localization.kits.frames import Renaming
from wsn_localization.kits.parser import Tally


def parse(kit, data, tally=None):
    parser = KITS[kit].parser()
    frames = parser.feed(data) + parser.finish()
    assert parser.tally == (tally or Tally(frames=len(frames)))
    return frames


def said(frame):
    """Return each link's range, aoa, aod and elevation, in m and degrees, or None."""
    return {
        (r.node, r.neighbor): tuple(
            None if math.isnan(v) else round(v, 4) for v in (r.range, *map(math.degrees, r[3:]))
        )
        for r in frame.readings
    }


def ranges(frame):
    assert all(values[1:] == (None, None, 0) for values in said(frame).values())
    return {link: values[0] for link, values in said(frame).items()}


@pytest.mark.parametrize("form", [les, lec])
def test_a_dwm1001_gives_ranges_and_its_anchors_places(form):
    (frame,) = parse("dwm1001", form((3, 4, 2.5), CEILING))
    expected = {"C0A1": 5.0, "1495": 5.0, "0E15": 3.16, "5B01": 3.16}
    assert ranges(frame) == {("tag", name): length for name, length in expected.items()}
    assert (frame.places, frame.tags, frame.tick.period) == (CEILING, ("tag",), None)


@pytest.mark.parametrize(
    "line",
    [
        b"CD37[-1.50,0.00,0.00]=2.80\n",
        b"CD37[-1.50,0.00,0.00]=2.80 1495[0.00,3.99,0.00]=0.00 592F[5.00,0.00,0.00]=-0.01 \r",
        b"DIST,2,AN0,cd37,-1.5,0,0,2.80,AN1,1495,0,3.99,0,4294967.29",
    ],
)
def test_a_dwm1001_needs_no_estimate_and_its_failures_are_no_ranges(line):
    (frame,) = parse("dwm1001", line)
    assert ranges(frame) == {("tag", "CD37"): 2.8}
    assert frame.places["CD37"] == (-1.5, 0, 0)


@pytest.mark.parametrize("form", [les, lec])
def test_a_damaged_dwm1001_line_gives_nothing_and_keeps_its_time(form):
    whole = form()
    lost_digit = whole.replace(b"3.61", b"3.1")
    data = whole[9:] + b"dwm> les\r\n" + whole + lost_digit + whole + whole[:45]
    first, second = parse("dwm1001", data, Tally(frames=2, bad=3, other=1))
    assert len(first.readings) == len(second.readings) == len(ANCHORS)
    assert second.tick.number - first.tick.number == 2


def test_an_xplr_azimuth_runs_clockwise_at_the_anchor():
    (frame,) = parse("xplr_aoa", uudf(azimuth=20, elevation=-5, ms=1500))
    assert said(frame) == {("CCF9578E0D89", "6C1DEBA41193"): (None, -20, None, -5)}
    assert (frame.tags, frame.tick.number * frame.tick.period) == (("6C1DEBA41193",), 1.5)
    (older,) = parse("xplr_aoa", uudf(azimuth=0).replace(b",7\r", b"\r"))
    assert older.readings[0].aoa == 0


@pytest.mark.parametrize("angles", [(91, 0), (0, -127)])
def test_an_angle_that_an_xplr_cannot_measure_is_a_bad_frame(angles):
    assert parse("xplr_aoa", uudf(*angles), Tally(bad=1)) == []


@pytest.mark.parametrize("form", [block, notification])
def test_a_dwm3001_with_one_antenna_gives_ranges_alone(form):
    (frame,) = parse("dwm3001", form(7, [91, None, 0, -4, 65535, 1234]))
    assert ranges(frame) == {("tag", "0x0001"): 0.91, ("tag", "0x0006"): 12.34}
    assert frame.tick == ("tag", 7, None)


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (block(1, [91], '"LAoA_deg":24.90,"LFoM":80,"RAoA_deg":-3.00'), (0.91, -24.9, 3, 0)),
        (block(1, [91], '"LAoA_deg":24.90,"LFoM":0,"RAoA_deg":0.00'), (0.91, None, None, 0)),
        (
            notification(1, [91], ", loc_az_pdoa=65.35, loc_az=24.90,\r\n loc_el=12.01, rmt_az=5"),
            (0.91, -24.9, -5, 12.01),
        ),
        (notification(1, [91], ", loc_az=0.00, RSSI[dBm]=-66.5"), (0.91, None, None, 0)),
        (b'[{"Addr":"0x0001","Status":"Ok","D_cm":91}]\n', (0.91, None, None, 0)),
    ],
)
def test_a_dwm3001_has_the_angles_that_it_measured(data, expected):
    (frame,) = parse("dwm3001", data)
    assert said(frame) == {("tag", "0x0001"): expected}


@pytest.mark.parametrize("line", [b"RANGING_DURATION [ms]: 120,", b'"Ranging Period, ms":120,'])
def test_a_dwm3001_has_a_clock_once_it_has_printed_its_period(line):
    (frame,) = parse("dwm3001", line + b"\r\n" + block(5, [91]), Tally(frames=1, other=1))
    assert frame.tick == ("tag", 5, 0.12)


@pytest.mark.parametrize("stamp", [b"[12:00:01.123] ", b"12:00:01.123 -> "])
@pytest.mark.parametrize(
    ("kit", "data"),
    [("dwm3001", notification(1, [91, 92], ",\r\n loc_az=3.00")), ("dwm1001", les() + lec())],
)
def test_a_terminals_timestamps_cost_nothing(kit, data, stamp):
    stamped = KITS[kit].parser().feed(b"".join(stamp + line for line in data.splitlines(True)))
    assert list(map(said, stamped)) == list(map(said, parse(kit, data)))


def test_a_notification_outlasts_an_echo_but_not_the_loss_of_a_line():
    lines = notification(1, [91, 92, 93]).splitlines(True)
    data = b"".join([*lines[:2], b"stat\r\n", *lines[2:], *lines[:2], lines[3], *lines[:2], *lines])
    frames = parse("dwm3001", data, Tally(frames=2, bad=2, other=1))
    assert [len(frame.readings) for frame in frames] == [3, 3]


TO_ANCHORS = {("T3", "A0"): 3.12, ("T3", "A2"): 150.5}
PEERS = [(ANCHOR, 0, 3.12), (ANCHOR, 1, 0), (ANCHOR, 2, 150.5), (ANCHOR, 3, -0.001)]


@pytest.mark.parametrize(
    "data",
    [
        tag_frame(44556, [3.12, 0, 150.5, -0.001], tag=3),
        anchor_frame(44556, {3: [3.12, 0, 150.5, 655.35]}),
        *(node_frame(kind, 44556, (TAG, 3), PEERS) for kind in (0x04, 0x05, 0x08)),
        node_frame(0x06, 44556, (ANCHOR, 0), [(TAG, 1, []), (TAG, 3, [3.12, 0, 150.5])]),
    ],
    ids=lambda data: f"kind {data[1]}",
)
def test_a_linktrack_gives_the_same_in_each_of_its_frames(data):
    (frame,) = parse("linktrack", data)
    assert (ranges(frame), frame.tags) == (TO_ANCHORS, ("T3",))
    assert frame.tick.number * frame.tick.period == pytest.approx(44.556)


def test_a_linktracks_angle_is_the_anchors_whichever_end_prints_it():
    peers = [(TAG, 1, 2.0, -49.67), (TAG, 2, 0, 0)]
    (of_anchor,) = parse("linktrack", node_frame(0x07, 1, (ANCHOR, 0), peers))
    (of_tag,) = parse("linktrack", node_frame(0x07, 1, (TAG, 1), [(ANCHOR, 0, 2.0, -49.67)]))
    assert said(of_anchor) == {("A0", "T1"): (2, -49.67, None, 0)}
    assert said(of_tag) == {("T1", "A0"): (2, None, -49.67, 0)}


def test_linktracks_that_range_each_other_are_not_taken_to_move():
    (frame,) = parse("linktrack", node_frame(0x08, 1, (NODE, 70000), [(NODE, 2, 1.5)]))
    assert (ranges(frame), frame.tags) == ({("N70000", "N2"): 1.5}, ())


def test_each_bad_sum_is_counted():
    good = tag_frame(1, [1.0])
    bad = good[:30] + b"\x01" + good[31:]
    assert len(parse("linktrack", good + bad + bad + good, Tally(frames=2, bad=2))) == 2


def test_a_cut_frame_that_passes_its_sum_by_chance_costs_no_other():
    good = tag_frame(1, [1.0])
    cut = bytearray(good[:60])
    cut[50] = (cut[50] + (cut + good)[127] - sum((cut + good)[:127])) % 256
    assert sum((cut + good)[:127]) % 256 == (cut + good)[127]
    (frame,) = parse("linktrack", bytes(cut) + good, Tally(frames=1, bad=1))
    assert frame.tick.number == 1


def test_only_the_first_radio_that_prints_is_renamed():
    frames = parse("linktrack", tag_frame(1, [1.0], tag=4) + tag_frame(1, [2.0], tag=5))
    first, second = map(Renaming("robot"), frames)
    assert (ranges(first), first.tags) == ({("robot", "A0"): 1.0}, ("robot",))
    assert ranges(second) == {("T5", "A0"): 2.0}


@pytest.mark.parametrize("kit", KITS)
def test_the_command_line_knows_every_kit(kit):
    assert build_parser().parse_args(["run", "--kit", kit]).kit == kit
