"""Nooploop's LinkTrack: its binary frames, and the messages that its ROS driver makes of them.

A frame is 0x55, its kind, little-endian fields and the sum of all those bytes. The layouts follow
nooploop-dev/nlink_unpack. The kit's own position and its IMU are not used.
"""

from __future__ import annotations

import math
import struct
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from wsn_localization.kits.frames import Frame, Reading, Tick, measured, ranged
from wsn_localization.kits.parser import Parser

_START = 0x55
_ANCHOR, _TAG = 1, 2
_ROLES = "NATCNNN"  # the first letter of an id: node, anchor, tag, console, and three rarer ones
_ANCHOR_FRAME, _TAG_FRAME, _TAGS_FRAME, _AOA_FRAME = 0x00, 0x01, 0x06, 0x07
_FIXED_SIZES = {_ANCHOR_FRAME: 896, _TAG_FRAME: 128}
_ANCHOR_FRAME_END, _UNUSED = 0xEE, 0xFF  # that frame has no sum; the id of an empty slot
_LONGEST_TAG = 5 + 4 * 16  # bytes in a frame that lists tags with their anchors


class _Layout(NamedTuple):
    head: struct.Struct  # length, role, id, local time in ms, and the count of the peers
    peer: struct.Struct | None  # role, id, range in mm and any angle in 0.01 degrees


_TAG_FIELDS = struct.Struct(f"<2xBB18x{'3s' * 8}62xI")
_SHORT_HEAD = struct.Struct("<2xHBBI10xB")
_LAYOUTS = {
    0x04: _Layout(struct.Struct("<2xHBB96xI12xB"), struct.Struct("<BB3s8x")),
    0x05: _Layout(_SHORT_HEAD, struct.Struct("<BB3s2x")),
    _TAGS_FRAME: _Layout(_SHORT_HEAD, None),
    _AOA_FRAME: _Layout(_SHORT_HEAD, struct.Struct("<BB3sh4x")),
    0x08: _Layout(struct.Struct("<2xHBII10xB"), struct.Struct("<BI3s2x")),
}
_Radio = tuple[int, int]  # role and id


class _Link(NamedTuple):
    node: _Radio
    neighbor: _Radio
    metres: float
    degrees: float = math.nan


def _name(radio: _Radio) -> str:
    return f"{_ROLES[radio[0]]}{radio[1]}"


def _frame(source: _Radio, milliseconds: int, links: Iterable[_Link]) -> Frame:
    readings, tags = [], []
    for node, neighbor, metres, degrees in links:
        # A link whose ranging failed has no angle either.
        length = ranged(metres)
        angle = math.radians(degrees) if abs(degrees) <= 180 and length > 0 else math.nan
        # The anchor has the array, whichever end prints the angle.
        aoa, aod = (math.nan, angle) if node[0] == _TAG else (angle, math.nan)
        readings.append(Reading(_name(node), _name(neighbor), length, aoa, aod))
        tags += [_name(radio) for radio in (node, neighbor) if radio[0] == _TAG]
    tick = Tick(_name(source), milliseconds, 1e-3)
    return Frame(tick, measured(readings), tuple(dict.fromkeys(tags)))


def _to_anchors(tag: _Radio, ranges: Iterable[tuple[int, float]]) -> Iterator[_Link]:
    return (_Link(tag, (_ANCHOR, number), float(metres)) for number, metres in ranges)


def _metres(millimetres: bytes) -> float:
    return int.from_bytes(millimetres, "little", signed=True) / 1000


def _listed_tags(data: bytes, count: int) -> Iterator[_Link]:
    for _ in range(count):
        end = 5 + 4 * data[4]
        anchors = struct.iter_unpack("B3s", data[5:end])
        yield from _to_anchors((_TAG, data[0]), ((n, _metres(mm)) for n, mm in anchors))
        data = data[end:]


def _unpack(data: bytes) -> Frame:
    kind = data[1]
    if kind == _TAG_FRAME:
        number, role, *lengths, milliseconds = _TAG_FIELDS.unpack_from(data)
        tag = role, number
        return _frame(tag, milliseconds, _to_anchors(tag, enumerate(map(_metres, lengths))))
    links: list[_Link] = []
    if kind == _ANCHOR_FRAME:
        for number, role, *centimetres in struct.iter_unpack("<BB9x8H", data[2:812]):
            if number != _UNUSED:
                links += _to_anchors((role, number), enumerate(c / 100 for c in centimetres))
        milliseconds, number, role = struct.unpack_from("<I10xBB", data, 879)
        return _frame((role, number), milliseconds, links)
    head, peer = _LAYOUTS[kind]
    _, role, number, milliseconds, count = head.unpack_from(data)
    own, body = (role, number), data[head.size : -1]
    if peer is None:
        return _frame(own, milliseconds, _listed_tags(body, count))
    for role, number, mm, *angle in peer.iter_unpack(body):
        links.append(_Link(own, (role, number), _metres(mm), *(a / 100 for a in angle)))
    return _frame(own, milliseconds, links)


def from_message(message: Any) -> Frame:
    """Read a message of nlink_parser that has ranges. Raises `IndexError` for an unknown role."""
    own = message.role, message.id
    links = list(_to_anchors(own, enumerate(getattr(message, "dis_arr", ()))))
    for tag in getattr(message, "tags", ()):
        links += _to_anchors((_TAG, tag.id), ((a.id, a.dis) for a in tag.anchors))
    for peer in getattr(message, "nodes", ()):
        other = peer.role, peer.id
        if hasattr(peer, "dis_arr"):
            links += _to_anchors(other, enumerate(peer.dis_arr))
        else:
            links.append(_Link(own, other, peer.dis, getattr(peer, "angle", math.nan)))
    return _frame(own, message.local_time, links)


def _size(data: bytes, start: int) -> int | None:
    """Return the size of a frame that may begin here, 0 if none can, or None if it is too soon."""
    if len(data) < start + 2:
        return None
    if (kind := data[start + 1]) not in _LAYOUTS:
        return _FIXED_SIZES.get(kind, 0)
    head, peer = _LAYOUTS[kind]
    if len(data) < start + head.size:
        return None
    size, *_, count = head.unpack_from(data, start)
    body = size - head.size - 1
    fits = body == count * peer.size if peer else 5 * count <= body <= _LONGEST_TAG * min(count, 16)
    return size if fits else 0


def _checked(data: bytes) -> Frame | None:
    last = _ANCHOR_FRAME_END if data[1] == _ANCHOR_FRAME else sum(data[:-1]) & 0xFF
    # One in 256 frames that were cut off passes the sum, with the start of the next inside it.
    if data[-1] != last or data.find(data[:4], 1) > 0:
        return None
    try:
        return _unpack(data)
    except (IndexError, struct.error):
        return None


class LinkTrack(Parser):
    """Takes the tag's, the anchor's and the AOA frame, and node frames 2 to 5."""

    def __init__(self) -> None:
        super().__init__()
        self._held = b""
        self._damaged = 0  # of the held bytes, those within a frame that was counted as bad
        self._in_noise = False

    def feed(self, data: bytes) -> list[Frame]:
        """Return the frames that these bytes complete."""
        return self._scan(self._held + data, ended=False)

    def finish(self) -> list[Frame]:
        """Return the frames that a false start has held back."""
        frames = self._scan(self._held, ended=True)
        self._damaged, self._in_noise = 0, False
        return frames

    def _scan(self, data: bytes, ended: bool) -> list[Frame]:
        frames, at = [], 0
        while at < len(data):
            size = _size(data, at) if data[at] == _START else 0
            whole = size is not None and at + size <= len(data)
            if not (whole or ended):
                break
            if size and whole and (frame := _checked(data[at : at + size])):
                frames.append(frame)
                self.tally.frames += 1
                at, self._damaged, self._in_noise = at + size, 0, False
                continue
            following = data.find(_START, at + 1)
            following = len(data) if following < 0 else following
            if size != 0 and at >= self._damaged:
                self.tally.bad += 1
                self._damaged, self._in_noise = at + (size or len(data)), False
            if following > self._damaged and not self._in_noise:
                self.tally.other += 1
                self._in_noise = True
            at = following
        self._held, self._damaged = data[at:], max(self._damaged - at, 0)
        return frames
