"""All links of one sensor: who the neighbors are, and which of them to lean on."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from wsn_localization.core.history.measurements import CURRENT, link_lifetime
from wsn_localization.core.limits import MAX_NEIGHBORS
from wsn_localization.core.model import NodeConfig
from wsn_localization.core.search.moves import MOVES
from wsn_localization.node.estimators.estimator import Estimator, Fitted
from wsn_localization.node.neighbors.link import Link
from wsn_localization.node.protocol.messages import Belief, Measurement, Now, Refused, Report
from wsn_localization.node.protocol.wire import is_tracked
from wsn_localization.node.settings import Settings
from wsn_localization.node.timing.dating import Date, newest
from wsn_localization.node.timing.epochs import Epochs

_DISCOVERY = 2.0  # s that discovery may take
_REUNION = 300.0  # s for which a robot's empty link stays open, to be of use at once if it returns
_MOST_HOPS = 2**16 - 2


@dataclass(frozen=True)
class Route:
    """The way to an anchor. See Belief.msg."""

    anchor: int = 0
    pulse: int = 0
    hops: int = 0
    mobile_hops: int = 0


@dataclass(frozen=True)
class Support:
    """The neighbors that a node leans on now, and the route that they give it."""

    beliefs: dict[str, Belief] = field(default_factory=dict)
    route: Route = field(default_factory=Route)
    moving: bool = False
    signature: tuple[tuple[str, int], ...] = ()  # changes with the links in use or their fits
    readiness: float = 0.0


def is_indifferent(link: Link) -> bool:
    """Say whether a neighbor has a route over fixed nodes, and so does not lean on a mobile one."""
    belief = link.neighbor.latest
    return bool(belief and belief.anchor and not belief.mobile_hops and link.introduced)


class LinkTable:
    """The links by neighbor, and their fits."""

    def __init__(self, settings: Settings, estimator: Estimator) -> None:
        """Start with no links."""
        self.links: dict[str, Link] = {}
        self.ever_measured, self.epochs = False, Epochs(settings.config)
        self._settings, self._estimator = settings, estimator
        self._versions = itertools.count(1)
        self._fitted: dict[str, Fitted] = {}
        self._jumped_at: dict[str, float] = {}

    def open(self, name: str, config: NodeConfig, now: Now) -> Link:
        """Return the link to a neighbor. If the table is full, a dead link makes room."""
        if name not in self.links:
            if len(self.links) >= MAX_NEIGHBORS:
                self._drop(self._longest_silent(name, now))
            self.links[name] = Link(
                (self._settings.name, name), config, self._settings.noise, self._versions, now
            )
        return self.links[name]

    def measure(self, measurement: Measurement, config: NodeConfig, now: Now) -> Link:
        """Take one of the node's own measurements, and return its link."""
        link = self.open(measurement.neighbor, config, now)
        if self.epochs.hold(measurement, now):
            self.ever_measured = True
        else:
            link.measure(measurement, config, now)
        return link

    def spares(self, measurement: Measurement, now: Now) -> bool:
        """Say whether a tracked node's measurement can pass its link by, and so cost no report.

        A neighbor that has no use for it gets just enough of them to keep the link.
        """
        link, settings = self.links.get(measurement.neighbor), self._settings
        lifetime = min(
            link_lifetime(settings.config, settings.link_timeout), CURRENT.mobile_lifetime
        )
        if not (link and len(measurement.paths) and is_indifferent(link)):
            return False
        return link.passes_by(lifetime / 2, now)

    def hear(self, report: Report, config: NodeConfig, now: Now) -> Link:
        """Take a neighbor's report, and return its link."""
        link = self.open(report.measurement.node, config, now)
        link.hear(report, config, now)
        if link.peer is report and not self.epochs.hold(report.measurement, now):
            link.take_aligned(report.measurement)
        return link

    def align(self, config: NodeConfig, now: Now) -> None:
        """Hand the links what was held back until the rest of its epoch had come."""
        for measurement in self.epochs.take(now):
            if link := self.links.get(measurement.neighbor):
                link.measure(measurement, config, now)
            elif link := self.links.get(measurement.node):
                link.take_aligned(measurement)

    def _longest_silent(self, newcomer: str, now: Now) -> str:
        seen = {
            name: max(link.touched_at, link.neighbor.heard_at if link.measured else -math.inf)
            for name, link in self.links.items()
        }
        name = min(seen, key=seen.__getitem__)
        if now.steady - seen[name] < self._settings.neighbor_timeout:
            detail = f"a measurement of {newcomer!r}, beyond {MAX_NEIGHBORS} neighbors"
            raise Refused("too many neighbors", detail)
        return name

    def _drop(self, name: str) -> None:
        for table in (self.links, self._fitted, self._jumped_at):
            table.pop(name, None)
        self._estimator.forget(name)

    def _is_spent(self, link: Link, now: Now) -> bool:
        timeout, belief = self._settings.neighbor_timeout, link.neighbor.latest
        if now.steady - link.touched_at <= timeout or link.measured:
            return False
        of_robot = self._settings.tracked or (belief is not None and is_tracked(belief))
        kept = of_robot and link.neighbor.alive(now.steady, timeout)
        return not kept or now.steady - link.touched_at > _REUNION

    def maintain(self, incarnation: int, now: Now) -> list[Report]:
        """Expire old measurements, forget empty links, and return the reports that are due."""
        settings, reports = self._settings, []
        lifetime = link_lifetime(settings.config, settings.link_timeout)
        for name, link in list(self.links.items()):
            self.ever_measured = self.ever_measured or link.measured
            link.check_dates(now)
            if lifetime < math.inf:
                link.expire(lifetime, now)
            if settings.config.mobile:
                link.keep_simultaneous(settings.motion_window)
            if report := link.report(incarnation, now):
                reports.append(report)
            if self._is_spent(link, now):
                self._drop(name)
        return reports

    def _refit(self, names: list[str], now: Now) -> None:
        stale = {
            name: self.links[name]
            for name in names
            if name not in self._fitted or self._fitted[name].revision != self.links[name].revision
        }
        for name, fitted in (self._estimator.fit(stale) if stale else {}).items():
            self._fitted[name] = fitted
            if fitted.jumped:
                self._jumped_at[name] = now.steady

    def newest(self, names: Iterable[str]) -> tuple[Date, Link]:
        """Return the date of the newest measurement on some links, and the link that has it."""
        dated = [(date, self.links[name]) for name in names for date in self.links[name].dates]
        last = newest([date for date, _ in dated])
        return next(pair for pair in reversed(dated) if pair[0] == last)

    def _simultaneous(self, names: list[str]) -> list[str]:
        """Return the links that were measured within the motion window of the newest."""
        end, window = self.newest(names)[0].stamp, self._settings.motion_window
        return [n for n in names if any(0 <= end - d.stamp <= window for d in self.links[n].dates)]

    def _least_mobile(self, heard: dict[str, Belief], now: Now) -> list[str]:
        """Return the usable neighbors with the fewest mobile hops. Only their links are fitted."""
        for mobile_hops in sorted({belief.mobile_hops for belief in heard.values()}):
            names = [name for name, belief in heard.items() if belief.mobile_hops == mobile_hops]
            if self._settings.config.mobile:
                names = self._simultaneous(names)
            self._refit(names, now)
            if usable := [name for name in names if self._fitted[name].usable]:
                return usable
        return []

    def _awaiting_introduction(self, now: Now) -> bool:
        """Say whether a new neighbor, which may be a better start, is yet to answer."""
        return any(
            now.steady - link.opened_at < _DISCOVERY and not link.introduced
            for link in self.links.values()
        )

    def support(self, now: Now) -> Support:
        """Choose the neighbors to lean on.

        If most links have just jumped, this node has moved, and it trusts those alone. If a few
        have, their other ends have moved, and it gives them time to find themselves.
        """
        timeout, config = self._settings.neighbor_timeout, self._settings.config
        heard, priors = {}, {}
        for name, link in self.links.items():
            if link.neighbor.latest and link.introduced and link.measured:
                if link.neighbor.routed(now.steady, timeout):
                    heard[name] = link.neighbor.latest
                elif self._estimator.hears_priors and link.neighbor.alive(now.steady, timeout):
                    priors[name] = link.neighbor.latest
        names = self._least_mobile(heard, now)
        jumped = [
            n for n in names if now.steady - self._jumped_at.get(n, -math.inf) < MOVES.hold_down
        ]
        moved = 2 * len(jumped) > len(names)
        moving = config.anchor is None and (config.mobile or moved)
        if jumped and not config.mobile:
            names = jumped if moved else [name for name in names if name not in jumped]

        route = Route()
        if names:
            parent = min((heard[name] for name in names), key=lambda b: (b.hops, b.anchor))
            pulse = max(heard[n].pulse for n in names if heard[n].anchor == parent.anchor)
            route = Route(
                anchor=parent.anchor,
                pulse=pulse,
                hops=min(parent.hops, _MOST_HOPS) + 1,
                mobile_hops=min(parent.mobile_hops, _MOST_HOPS) + moving,
            )
            self._refit(list(priors), now)
            names += [name for name in priors if self._fitted[name].usable]
        readiness = sum(self._fitted[name].readiness for name in names)
        return Support(
            beliefs={name: heard.get(name) or priors[name] for name in names},
            route=route,
            moving=moving,
            signature=tuple((name, self._fitted[name].revision) for name in names),
            readiness=0.0 if self._awaiting_introduction(now) else readiness,
        )
