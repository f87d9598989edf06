"""What a log holds, whatever its form, and what its reader is told of it."""

from __future__ import annotations

from typing import NamedTuple

from wsn_localization.core.model import HeadingLog, OdometryLog, Paths
from wsn_localization.kits.roster import Roster


class Recording(NamedTuple):
    """Paths, and the headings and odometry of those of their nodes that have any."""

    paths: Paths
    headings: dict[str, HeadingLog]
    odometry: dict[str, OdometryLog]
    tdoa_nodes: tuple[str, ...] = ()  # those that have differences of arrival in a table
    roster: Roster | None = None  # of a capture or a wide table
    from_kit: bool = False


class Unsaid(NamedTuple):
    """What a capture or a wide table may not say."""

    node: str = ""  # the id of the radio that printed it; by default its own, or `tag`
    rate: float = 0.0  # frames a second, if they have no times; 0 is the kit's usual rate


NOTHING = Unsaid()
