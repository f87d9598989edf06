"""Any bytes in any pieces: no exception, no lost frame, and bounded memory."""

import math
import pickle
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from printed import ANCHOR, TAG, block, lec, les, node_frame, notification, tag_frame, uudf
from wsn_localization.core.names import id_problem
from wsn_localization.kits.catalog import KITS

FORMS = {
    "les": ("dwm1001", lambda i: les((1 + i / 7, 3, 0))),
    "lec": ("dwm1001", lambda i: lec((1 + i / 7, 3, 0))),
    "uudf": ("xplr_aoa", lambda i: uudf(i + 1, ms=1000 + i).lstrip()),
    "block": ("dwm3001", lambda i: block(i, [100 + i, None, 300])),
    "notification": ("dwm3001", lambda i: notification(i, [100 + i, None, 300])),
    "tag": ("linktrack", lambda i: tag_frame(i, [1 + i, 21.845, 0.341])),
    "aoa": ("linktrack", lambda i: node_frame(7, i, (ANCHOR, 0), [(TAG, 0, 1 + i, 0.85)])),
    "tags": ("linktrack", lambda i: node_frame(6, i, (ANCHOR, 0), [(TAG, 0, [1 + i, 2])])),
}
each_form = pytest.mark.parametrize(("kit", "form"), FORMS.values(), ids=FORMS)
CUTS = st.lists(st.integers(0, 1500), max_size=12)
CHATTER = st.sampled_from([b"dwm> ", b"les\r\n", b"\r\nOK\r\n", b"\x1b[0m", b"\0\xff\xfe", b"\x55"])


def parse(kit, data, cuts=()):
    parser, frames = KITS[kit].parser(), []
    for start, end in pairwise([0, *sorted(cuts), None]):
        frames += parser.feed(data[start:end])
    return [repr(frame.readings) for frame in frames + parser.finish()], parser.tally


@each_form
@settings(max_examples=30)
@given(data=st.data(), cuts=CUTS)
def test_damaged_output_raises_nothing_and_is_read_alike_in_any_pieces(kit, form, data, cuts):
    stream = bytearray(form(0) + form(1) + form(2))
    edits = st.tuples(st.integers(0, len(stream)), st.integers(0, 9), st.binary(max_size=4))
    for at, lost, noise in data.draw(st.lists(edits, max_size=4)):
        stream[at : at + lost] = noise
    assert parse(kit, bytes(stream), cuts) == parse(kit, bytes(stream))
    for frame in KITS[kit].parser().feed(bytes(stream)):
        for reading in frame.readings:
            assert not any(map(id_problem, reading[:2]))
            assert math.isnan(reading.range) or 0 < reading.range < 2000
            assert not any(abs(angle) > math.pi for angle in reading[3:])


@each_form
@settings(max_examples=30)
@given(between=st.lists(CHATTER | st.binary(max_size=30), min_size=4, max_size=4), cuts=CUTS)
def test_noise_between_frames_costs_none(kit, form, between, cuts):
    noisy = b"".join(noise + form(i) for i, noise in enumerate(between[:3])) + between[3]
    assert parse(kit, noisy, cuts)[0] == parse(kit, form(0) + form(1) + form(2))[0]


@each_form
def test_a_frame_that_is_cut_anywhere_costs_no_other_and_gives_nothing_wrong(kit, form):
    (good,), (true,) = parse(kit, form(1))[0], parse(kit, form(0))[0]
    for at in range(len(form(0))):
        for stream in (form(0)[at:] + form(1), form(0)[:at] + form(1), form(1) + form(0)[:at]):
            frames, tally = parse(kit, stream)
            frames.remove(good)
            assert tally.frames == len(frames) + 1 <= 2
            for frame in frames:
                assert all(reading in true for reading in frame.strip("(,)").split("), "))


@each_form
def test_a_glitch_in_place_of_any_byte_gives_no_wrong_range(kit, form):
    whole = form(80)
    (true,) = KITS[kit].parser().feed(whole)
    for at in range(len(whole)):
        for frame in KITS[kit].parser().feed(whole[:at] + b"\xfe" + whole[at + 1 :]):
            assert {repr(r[:3]) for r in frame.readings} <= {repr(r[:3]) for r in true.readings}


@each_form
@pytest.mark.parametrize("piece", [lambda frame: frame.strip()[:-1], lambda frame: frame[:4]])
def test_a_stream_with_no_end_takes_bounded_memory(kit, form, piece):
    parser, endless = KITS[kit].parser(), piece(form(0)).replace(b"\r\n", b"")
    for _ in range(10):
        parser.feed(endless * (5000 // len(endless)))
    assert len(pickle.dumps(parser)) < 10_000
    assert parser.feed(b"\r\n" + form(1)) + parser.finish()


def test_a_notification_that_never_closes_takes_bounded_memory():
    parser, lines = KITS["dwm3001"].parser(), notification(0, [1, 2]).splitlines(True)
    parser.feed(lines[0] + lines[1] * 1000)
    assert len(pickle.dumps(parser)) < 10_000
    assert len(parser.feed(b"".join(lines))) == 1
