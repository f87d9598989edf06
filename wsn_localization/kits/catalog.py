"""The kits by name: how each is connected and started, and which one printed some bytes."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from wsn_localization.core.model import Noise
from wsn_localization.kits.dwm1001 import Dwm1001
from wsn_localization.kits.dwm3001 import Dwm3001
from wsn_localization.kits.frames import TAG
from wsn_localization.kits.linktrack import LinkTrack
from wsn_localization.kits.parser import Parser
from wsn_localization.kits.xplr_aoa import XplrAoa

# Where no network file states one. The package's defaults are those of far better radios.
KIT_NOISE = Noise(0.15, math.radians(9.0))


@dataclass(frozen=True)
class Kit:
    """What the package knows of a kit."""

    title: str
    parser: Callable[[], Parser]
    mark: bytes  # a regular expression that is in every capture
    rate: float  # frames a second as it is shipped
    silent: str  # what to check if it prints no frame
    baud: int = 115_200
    start: tuple[tuple[bytes, float], ...] = ()  # commands, each with the seconds to wait after it
    name: str = ""  # the id of the radio at the port, if it prints none


KITS = {
    "dwm1001": Kit(
        "DWM1001",
        Dwm1001,
        rb"\]=|DIST,",
        10.0,
        "check that it is a tag, with its location engine on and its anchors in reach",
        # `les` toggles the output, so the reset first brings the module into a known state.
        start=((b"reset\r", 1.5), (b"\r\r", 1.0), (b"les\r", 0.0)),
        name=TAG,
    ),
    "linktrack": Kit(
        "LinkTrack",
        LinkTrack,
        rb"\x55[\x00-\x08]",
        50.0,
        "check its baud rate, and that its protocol is one with ranges",
        baud=921_600,
    ),
    "xplr_aoa": Kit(
        "XPLR-AOA",
        XplrAoa,
        rb"\+UUDF:",
        50.0,
        "check its baud rate, and that a tag is on",
        start=((b"AT+UDFENABLE=1\r", 0.0),),
    ),
    "dwm3001": Kit(
        "DWM3001CDK",
        Dwm3001,
        rb'"Addr"|SESSION_INFO_NTF',
        5.0,
        "check that it has the CLI firmware, and that the cable is in J20",
        start=((b"INITF\r\n", 0.0),),
        name=TAG,
    ),
}
