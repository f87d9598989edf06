"""A kit's serial port, on a pseudo-terminal."""

import os
import time
from contextlib import closing
from types import SimpleNamespace
from unittest.mock import patch

import pytest

from printed import Cable, les
from wsn_localization import InputError
from wsn_localization.files.port import Port
from wsn_localization.kits.catalog import KITS


@pytest.fixture
def cable(tmp_path):
    made = Cable(tmp_path / "port")
    yield made
    made.unplug()


def opened(path):
    return closing(Port(str(path), KITS["dwm1001"]))


def read_until(port, condition):
    frames, end = [], time.monotonic() + 30
    while not condition(frames):
        assert time.monotonic() < end
        frames += port.read()
    return frames


def test_half_a_frame_before_a_break_does_not_join_half_of_one_after_it(cable):
    with opened(cable.path) as port:
        cable.send(les() + b"DIST,1,AN0,C0A1,0.00,0.00,0.00,3.")
        read_until(port, len)
        cable.unplug()
        assert not read_until(port, lambda _: "no such port" in port.problem)
        cable.plug()
        read_until(port, lambda _: not port.problem)
        cable.send(b"99\r\n" + les())
        (frame,) = read_until(port, len)
        assert frame.readings[0].range == 3.61
        assert (port.parser.tally.bad, port.connections) == (1, 2)


def test_a_silent_kit_is_started_again_and_ever_more_seldom(cable):
    sent, now = [], 0.0
    with (
        patch("wsn_localization.files.port.time", SimpleNamespace(monotonic=lambda: now)),
        patch("wsn_localization.files.port._WAIT", 0.001),
        opened(cable.path) as port,
    ):
        for now in (step / 2 for step in range(70)):
            port.read()
            if cable.commands().count(b"les\r") > len(sent):
                sent.append(now)
    assert cable.commands().startswith(b"reset\r\r\rles\r" * 3)
    assert sent == pytest.approx([4, 11.5, 24], abs=1)


def test_a_port_that_cannot_be_used_gets_one_line_of_advice(cable, tmp_path):
    def refusal(path):
        with pytest.raises(InputError) as raised:
            opened(path)
        assert "\n" not in str(raised.value)
        return str(raised.value)

    (tmp_path / "file").touch()
    assert "no such port; plug the kit in" in refusal(tmp_path / "ttyACM9")
    assert "wsn run FILE" in refusal(tmp_path / "file")
    assert "cannot be used as a serial port" in refusal(os.devnull)
    with opened(cable.path):
        assert "is in use; close the program" in refusal(cable.path)
    with patch("os.access", return_value=False):  # root may open anything
        assert "no permission to use this port; run `sudo usermod -aG" in refusal(cable.path)
