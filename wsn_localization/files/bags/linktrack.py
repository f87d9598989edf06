"""Read the messages of LinkTrack's own ROS driver, nlink_parser, or of one of its ports."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache

from wsn_localization.files.bags.messages import RawMessage
from wsn_localization.files.bags.types import typestore_with
from wsn_localization.files.captures import Gathered, report_skipped
from wsn_localization.files.recording import Recording
from wsn_localization.kits.catalog import KITS
from wsn_localization.kits.clocks import Stamper
from wsn_localization.kits.frames import Frame
from wsn_localization.kits.linktrack import from_message
from wsn_localization.kits.parser import Tally

_PREFIX = "Linktrack"
# The vendor's fields, for bags that hold no definitions. Those that are not read run together.
_RADIO, _WIDE_RADIO = "uint8 role;uint8 id;", "uint8 role;uint32 id;"
_TIMES = "uint32 local_time;float32[2] a;"
_FRAMES = {
    "Tagframe0": f"{_RADIO}{_TIMES}float32[9] b;float32[8] dis_arr;float32[13] c",
    "Anchorframe0": f"{_RADIO}{_TIMES}Tag[] nodes",
    "Nodeframe2": f"{_RADIO}{_TIMES}float32[22] b;Node[] nodes",
    "Nodeframe3": f"{_RADIO}{_TIMES}Node[] nodes",
    "Nodeframe4": f"{_RADIO}{_TIMES}ListedTag[] tags",
    "Nodeframe5": f"{_WIDE_RADIO}{_TIMES}WideNode[] nodes",
    "AoaNodeframe0": f"{_RADIO}{_TIMES}AoaNode[] nodes",
}
_PARTS = {
    "Tag": f"{_RADIO}float32[3] a;float32[8] dis_arr",
    "Node": f"{_RADIO}float32 dis;float32[2] a",
    "WideNode": f"{_WIDE_RADIO}float32 dis;float32[2] a",
    "AoaNode": f"{_RADIO}float32 dis;float32 angle;float32[2] a",
    "ListedTag": "uint8 id;float32 a;ListedAnchor[] anchors",
    "ListedAnchor": "uint8 id;float32 dis",
}


def is_linktrack(typename: str) -> bool:
    """Say whether a type is one with ranges. Ports of the driver have other package names."""
    return typename.rpartition(f"/{_PREFIX}")[2] in _FRAMES


@cache
def _likely_definitions(typename: str) -> list[str]:
    """Return the vendor's definition, and the same with the header that some ports add."""
    package, kind = typename.partition("/")[0], typename.rpartition(_PREFIX)[2]
    parts = "".join(f";{'=' * 80};MSG: {package}/{name};{text}" for name, text in _PARTS.items())
    return [
        f"{header}{_FRAMES[kind]}{parts};".replace(";", "\n")
        for header in ("", "std_msgs/Header header;")
    ]


def _frame(raw: RawMessage, definition: str) -> Frame | None:
    for text in [definition] if definition else _likely_definitions(raw.typename):
        store = typestore_with(raw.typename, text)
        with suppress(Exception):  # the generated decoders check little, and fail in many ways
            return from_message(store.deserialize_cdr(raw.data, raw.typename))
    return None


def read_linktrack(
    source: str, messages: list[RawMessage], definitions: Mapping[str, str], node: str, strict: bool
) -> Recording:
    """Read such messages, dated by the kit's clock as the bag's own times set it."""
    stamper, tally, times = Stamper(KITS["linktrack"].rate), Tally(), []

    def frames() -> Iterator[Frame]:
        for raw in messages:
            if frame := _frame(raw, definitions.get(raw.topic, "")):
                times.extend(stamper.stamps([frame.tick], raw.time_ns / 10**9))
                yield frame

    gathered = Gathered(source, frames(), node)
    tally.frames, tally.bad = len(times), len(messages) - len(times)
    report_skipped(source, tally, strict)
    return gathered.recording(times)
