"""Qorvo's DWM1001 with its PANS firmware: what a tag prints after `les` or `lec`.

    CD37[0.00,0.00,0.00]=2.80 1495[0.00,3.99,0.00]=2.74 le_us=3387 est[1.90,1.96,0.15,91]
    DIST,2,AN0,CD37,0.00,0.00,0.00,2.80,AN1,1495,0.00,3.99,0.00,2.74,POS,1.90,1.96,0.15,91

Each anchor has its id, its place and its range, in m. The kit's own estimate is not used.
"""

from __future__ import annotations

import re

from wsn_localization.kits.frames import TAG, Frame, Reading, Tick, measured, ranged
from wsn_localization.kits.parser import LineParser

_ID, _AXIS = "([0-9A-Fa-f]{4})", r"(-?\d{1,7}(?:\.\d{1,6})?)"
_RANGE = r"(-?\d{1,7}\.\d{2,6})"  # with fewer decimals it has lost a digit
_LES = re.compile(rf"{_ID}\[{_AXIS},{_AXIS},{_AXIS}\]={_RANGE}")
_LEC = re.compile(rf",AN\d,{_ID},{_AXIS},{_AXIS},{_AXIS},{_RANGE}")
_END = r"(?=[\s~]*(?:$|dwm>))"
_FRAME = re.compile(
    rf"{_LES.pattern}(?: +{_LES.pattern})*"
    rf"(?:(?: +le_us=\d+)? +est\[[^][]*\]|(?= +le_us=)|{_END})"
    rf"|DIST,(?P<count>\d)(?:{_LEC.pattern})*(?:,POS(?:,-?(?:[\d.]+|nan)){{4}}|{_END})"
)
_ANCHORS_END = re.compile(r"=-?\d+\.\d+ +$")


class Dwm1001(LineParser):
    """The tag prints neither its id nor a time."""

    whole = _FRAME
    marks = re.compile(r"\]=|[0-9A-F]{4}\[-?\d|DIST,|AN\d,")

    def read_match(self, match: re.Match[str], before: str) -> Frame | None:
        """Return a frame, unless it has lost some of its anchors."""
        count = match["count"]
        anchors = (_LEC if count else _LES).findall(match[0])
        if len(anchors) != int(count) if count else _ANCHORS_END.search(before):
            return None
        readings = (Reading(TAG, name.upper(), ranged(float(r))) for name, *_, r in anchors)
        places = {name.upper(): (float(x), float(y), float(z)) for name, x, y, z, _ in anchors}
        # A damaged frame took its time too.
        tick = Tick(TAG, self.tally.frames + self.tally.bad)
        return Frame(tick, measured(readings), (TAG,), places)
