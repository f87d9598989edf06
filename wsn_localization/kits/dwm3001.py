"""Qorvo's DWM3001CDK with its CLI firmware: the results of a FiRa session, in either SDK's form.

    {"Block":7, "results":[{"Addr":"0x0001","Status":"Ok","D_cm":91,"LAoA_deg":0.00,"LFoM":0}]}

    SESSION_INFO_NTF: {session_handle=1, sequence_number=7, block_index=7, n_measurements=1
     [mac_address=0x0001, status="SUCCESS", distance[cm]=91]}

The azimuths are taken to run clockwise, as FiRa's do on Android.
"""

from __future__ import annotations

import math
import re

from wsn_localization.kits.frames import TAG, Frame, Reading, Tick, measured, ranged
from wsn_localization.kits.parser import LONGEST_LINE, LineParser

_OPENING = "SESSION_INFO_NTF"
_OBJECT, _ENTRY = r'\{ ?"Addr"[^{}]*\}', r"\[mac_address=(?:[^][{}]|\[[\w:. -]+\])*\]"
_BETWEEN = "(?:(?!mac_address)[^{}])*?"  # lines of a notification, as a terminal's timestamps are
_RESULT = re.compile(f"{_OBJECT}|{_ENTRY}")
_FRAME = re.compile(
    rf'(?:\{{ ?"Block": ?(?P<block>\d{{1,10}}), ?"results": ?|(?=\[ ?\{{))'
    rf"\[ ?(?:{_OBJECT},? ?)*\](?:[^{{}}]*\}})?"
    rf"|{_OPENING}:[^][{{}}]*\{{[^][{{}}]*?block_index=(?P<index>\d{{1,10}}), *"
    rf"n_measurements=(?P<count>\d\d?)(?:{_BETWEEN}{_ENTRY})*{_BETWEEN}\}}"
)
_CONTINUES = re.compile("[={}]")
_PAIR = re.compile(r'"?([A-Za-z][\w\[\]]*)"? ?[:=] ?"?([-\w.]+)(?=[]"\s,}])')
_PERIOD = re.compile(r'(?:RANGING_DURATION \[ms\]|"Ranging Period, ms"): ?([1-9]\d{0,6}),')
_ADDRESS, _NUMBER = re.compile("0x[0-9A-Fa-f]{4}"), re.compile(r"-?\d{1,10}(\.\d+)?")
# The newer SDK's names for the older one's.
_NAMES = {"mac_address": "Addr", "status": "Status", "distance[cm]": "D_cm"}
_NAMES |= {"loc_az": "LAoA_deg", "rmt_az": "RAoA_deg"}
_ANGLES = "LAoA_deg", "loc_el", "RAoA_deg"


def _reading(result: str) -> Reading | None:
    """Return what one peer's result says, or None if it is damaged."""
    values = {_NAMES.get(key, key): value for key, value in _PAIR.findall(result)}
    if not (_ADDRESS.fullmatch(values.get("Addr", "")) and "Status" in values):
        return None
    peer = values["Addr"].lower()
    if values["Status"] not in ("Ok", "SUCCESS"):
        return Reading(TAG, peer)
    texts = [values.get("D_cm", ""), *(values.get(key, "0") for key in _ANGLES)]
    if not all(map(_NUMBER.fullmatch, texts)):
        return None
    centimetres, azimuth, elevation, remote = map(float, texts)
    if values.get("LFoM") == "0":  # the board's own confidence in its angle
        azimuth = 0.0
    # A board with one antenna prints 0 for every angle.
    aoa, aod = (math.radians(-a) if 0 < abs(a) <= 180 else math.nan for a in (azimuth, remote))
    rise = math.radians(elevation) if abs(elevation) <= 90 else 0.0
    return Reading(TAG, peer, ranged(centimetres / 100), aoa, aod, rise)


class Dwm3001(LineParser):
    """The blocks' numbers are a clock, once the session has printed how long one lasts."""

    whole = _FRAME
    marks = re.compile(rf'{_OPENING}|mac_address=|distance\[cm\]|"Block"|"Addr"|"D_cm"')

    def __init__(self) -> None:
        super().__init__()
        self._period: float | None = None
        self._open = ""  # the lines so far of a notification

    def read_line(self, line: str) -> list[Frame]:
        """Return the frames that end in a line."""
        if period := _PERIOD.search(line):
            self._period = int(period[1]) / 1000
        if self._open and not _CONTINUES.search(line):  # an echo amid a notification
            self.skip(line)
            return []
        text, self._open = f"{self._open} {line}", ""
        done, opening, rest = text.rpartition(_OPENING)
        if opening and "}" not in rest and len(rest) < LONGEST_LINE:
            text, self._open = done, opening + rest
        return super().read_line(text)

    def read_match(self, match: re.Match[str], before: str) -> Frame | None:
        """Return a frame, unless one of its results is missing or damaged."""
        results = [_reading(result) for result in _RESULT.findall(match[0])]
        readings = [reading for reading in results if reading]
        if len(readings) != int(match["count"] or len(results)):
            return None
        block = match["block"] or match["index"]
        tick = Tick(TAG, int(block) if block else self.tally.frames + self.tally.bad, self._period)
        return Frame(tick, measured(readings), (TAG,))

    def finish(self) -> list[Frame]:
        """End the last line, and give up an open notification."""
        frames = super().finish()
        self.skip(self._open)
        self._open = ""
        return frames
