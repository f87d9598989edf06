"""u-blox's XPLR-AOA: the event that an anchor prints for each packet of a tag.

    +UUDF:TAG,rssi,azimuth,elevation,rssi,channel,"ANCHOR","text",ms[,counter]

The angles are whole degrees from the board's normal. The azimuth runs clockwise, seen from above.
"""

from __future__ import annotations

import math
import re

from wsn_localization.kits.frames import Frame, Reading, Tick, measured
from wsn_localization.kits.parser import LineParser

_ID, _NUMBER = "[0-9A-Fa-f]{12}", r"-?\d{1,3}"
_FRAME = re.compile(
    rf"\+UUDF: ?(?P<tag>{_ID}),{_NUMBER},(?P<azimuth>{_NUMBER}),(?P<elevation>{_NUMBER}),"
    rf'{_NUMBER},\d+,"(?P<anchor>{_ID})","[^"]*",(?P<ms>\d{{1,19}})(?:,\d+)?'
)
_WIDEST = 90  # degrees either way


class XplrAoa(LineParser):
    """Lines of several anchors may be mixed, and each has a clock of its own."""

    whole = _FRAME
    marks = re.compile(rf'\+UUDF:|"{_ID}",')

    def read_match(self, match: re.Match[str], before: str) -> Frame | None:
        """Return a frame, unless it has an angle that the board cannot measure."""
        azimuth, elevation = int(match["azimuth"]), int(match["elevation"])
        if max(abs(azimuth), abs(elevation)) > _WIDEST:
            return None
        anchor, tag = match["anchor"].upper(), match["tag"].upper()
        angles = {"aoa": math.radians(-azimuth), "elevation": math.radians(elevation)}
        tick = Tick(anchor, int(match["ms"]), 1e-3)
        return Frame(tick, measured([Reading(anchor, tag, **angles)]), (tag,))
