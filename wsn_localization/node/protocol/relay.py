"""What tracked nodes and their neighbors do for each other."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping
from dataclasses import replace

from wsn_localization.node.neighbors.link import Link
from wsn_localization.node.protocol import wire
from wsn_localization.node.protocol.messages import Measurement, Now, Report

_LONGEST_CHAIN = 4  # tracked nodes in a row; it also ends a request that goes round in a loop
_MOST_HELD = 256


def nearest_dependent(links: Mapping[str, Link], now: Now, timeout: float) -> int:
    """Return the hops to a fixed node that has no route but over mobile ones, or 0 if none has.

    Such a node steps from a working state, which a tracker does not have. For its sake a tracked
    node also solves its newest links as a snapshot, which is slow.
    """
    hops = []
    for link in links.values():
        belief = link.neighbor.latest
        if belief and link.neighbor.alive(now.steady, timeout) and link.measured:
            if motion := wire.motion_of(belief):
                hops += [motion.request + 1] * (0 < motion.request < _LONGEST_CHAIN)
            elif belief.mobile_hops or not belief.anchor:
                hops.append(1)
    return min(hops, default=0)


class Forwarder:
    """Gives a tracked neighbor every measurement, where a link reports only its newest."""

    def __init__(self) -> None:
        """Start with none."""
        self._held: deque[tuple[Measurement, float]] = deque(maxlen=_MOST_HELD)

    def add(self, measurement: Measurement, link: Link, now: Now) -> None:
        """Take one of the node's own. It waits until the neighbor is known."""
        belief = link.neighbor.latest
        if len(measurement.paths) and (belief is None or wire.is_tracked(belief)):
            stamp = measurement.stamp or now.clock
            self._held.append((replace(measurement, stamp=stamp), now.clock))

    def reports(
        self, due: list[Report], links: Mapping[str, Link], incarnation: int, now: Now
    ) -> list[Report]:
        """Return what the reports that are `due` leave out, as version 0, which replaces none."""
        newest = {report.measurement.neighbor: report.measurement for report in due}
        held, reports = list(self._held), []
        self._held.clear()
        for measurement, arrived in held:
            link, sent = links.get(measurement.neighbor), newest.get(measurement.neighbor)
            if link is None:
                continue
            if link.neighbor.latest is None:
                self._held.append((measurement, arrived))
            elif wire.is_tracked(link.neighbor.latest) and not (
                sent
                and sent.paths is measurement.paths
                and sent.stamp in (measurement.stamp, arrived)
            ):
                report = Report(
                    measurement=measurement,
                    age=max(now.clock - arrived, 0.0),
                    heading=link.heading[0],
                    heading_sd=link.heading[1],
                    incarnation=incarnation,
                    version=0,
                    heard=(0, 0),
                    wants_reply=False,
                )
                reports.append(report)
        return reports
