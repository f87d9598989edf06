"""One link as one of its ends holds it: both ends' measurements, kept equal by reports."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wsn_localization.core.history.averaging import LinkAverage
from wsn_localization.core.model import (
    AOD,
    NO_PATHS,
    TDOA,
    UNKNOWN_CLOCK,
    NodeConfig,
    Noise,
)
from wsn_localization.node.neighbors.neighbor import Neighbor
from wsn_localization.node.protocol.messages import Measurement, Now, Report
from wsn_localization.node.protocol.throttle import Throttle
from wsn_localization.node.protocol.wire import radio_of
from wsn_localization.node.timing.dating import REORDERING, Date, newest
from wsn_localization.node.timing.epochs import aligns

MEASUREMENTS_PER_SECOND = 200
_FIRST_RETRY, _LAST_RETRY = 0.1, 1.0  # s
_REFRESH = 0.4  # s between reports that only say that a measurement was repeated, if nothing moves


def _same_paths(one: Measurement, other: Measurement) -> bool:
    return one.paths.tobytes() == other.paths.tobytes()


def _needs_both(one: Measurement, other: Measurement) -> bool:
    """Say whether two lists resolve several paths, which only their pairing gives both angles."""
    return all(len(m.paths) > 1 and np.isnan(m.paths[:, AOD]).all() for m in (one, other))


class Link:
    """Each end reports its measurement, and its heading at the time, until the other confirms."""

    def __init__(
        self,
        ends: tuple[str, str],
        config: NodeConfig,
        noise: Noise,
        versions: Iterator[int],
        now: Now,
    ) -> None:
        """Take (own id, neighbor's id). `versions` is shared by all links of the node."""
        self.neighbor = Neighbor()
        self.own = Measurement(node=ends[0], neighbor=ends[1], stamp=0.0, paths=NO_PATHS)
        self._raw, self._average, self._noise = self.own, LinkAverage(), config.noise or noise
        self.heading = config.heading, config.heading_sd
        self.peer: Report | None = None
        self.revision = 0  # grows whenever the link must be fitted again
        self.opened_at = self.touched_at = now.steady
        self._versions, self._version = versions, 0
        self._own_date = self._peer_date = Date()
        self._own_at = self._peer_at = -math.inf  # on the data clock
        self._measured_at = self._sent_at = -math.inf  # on the steady one
        self._peer_expired = self._repeated = False
        self._kept: list[Measurement] | None = None  # in place of the newest
        # At a fixed TDoA node, the mean of the other end's aligned measurements stands for them.
        self._aligned = (
            replace(self.own, node=ends[1], neighbor=ends[0]) if aligns(config) else None
        )
        self._aligned_average = LinkAverage()
        self._outdated: str | None = None  # the end whose measurement is left out
        self._throttle = Throttle(MEASUREMENTS_PER_SECOND)
        self._peer_throttle = Throttle(2 * MEASUREMENTS_PER_SECOND)
        self._changed()

    def _changed(self) -> None:
        self._version = next(self._versions)
        self.revision += 1
        self._report_due, self._retry = True, _FIRST_RETRY

    def take_heading(self, config: NodeConfig) -> None:
        """Take the node's present heading as that at which the link was measured."""
        if self.heading != (config.heading, config.heading_sd):
            self.heading = config.heading, config.heading_sd
            self._changed()

    def _is_still(self, config: NodeConfig) -> bool:
        """Say whether neither end is known to move, nor the other end's clock to jump."""
        belief = self.neighbor.latest
        return not (
            config.mobile or (belief and (belief.mobile_hops or radio_of(belief).clock == TDOA))
        )

    def _averaged(
        self, measurement: Measurement, date: Date, new: bool, turned: bool, config: NodeConfig
    ) -> Measurement:
        """Return the mean of the measurements so far, or the one in use if it is as good."""
        if turned or not len(self.own.paths):
            self._average = LinkAverage()
        elif not new and _same_paths(measurement, self._raw):
            return self.own
        belief, self._raw = self.neighbor.latest, measurement
        clocks = config.clock, radio_of(belief).clock if belief else None
        mean, changed = self._average.add(
            measurement.paths,
            date.stamp,
            self._noise,
            UNKNOWN_CLOCK in clocks and TDOA not in clocks,
        )
        return replace(measurement, paths=mean) if changed else self.own

    def measure(self, measurement: Measurement, config: NodeConfig, now: Now) -> None:
        """Take this end's measurement. One that changes next to nothing only renews the date."""
        self._throttle.admit(now.steady, f"a measurement of {measurement.neighbor!r}")
        held = self._own_date
        late = 0 < measurement.stamp < held.checked(now.clock).stamp
        if late and now.steady - self._measured_at < REORDERING:
            return
        date = self._own_date = held.renewed(measurement.stamp, now.clock)
        self._own_at, self.touched_at = now.clock, now.steady
        turn = abs(math.remainder(self.heading[0] - config.heading, math.tau))
        still = self._is_still(config)
        turned = date.given != held.given and turn > still * self._noise.angle_sd / 2
        if still:
            measurement = self._averaged(measurement, date, date is not held, turned, config)
        else:
            self._raw, self._average = measurement, LinkAverage()
        repeat = _same_paths(measurement, self.own) and not turned
        self.own = replace(measurement, stamp=date.stamp)
        if date is not held or not repeat:
            self._measured_at = now.steady
        if repeat:
            self._repeated = True
            # A moving node needs each new stamp at once: it dates its pose and its other links.
            mobile = self.neighbor.latest and self.neighbor.latest.mobile_hops
            self._report_due |= bool(mobile) and date is not held
        else:
            self.take_heading(config)
            self._changed()

    def passes_by(self, interval: float, now: Now) -> bool:
        """Count a measurement in place of taking it, if the last one is within an `interval`."""
        if recent := bool(len(self.own.paths)) and now.clock - self._own_at < interval:
            self._throttle.admit(now.steady, f"a measurement of {self.own.neighbor!r}")
        return recent

    def hear(self, report: Report, config: NodeConfig, now: Now) -> None:
        """Take the other end's report, in any order and any number of times."""
        self._peer_throttle.admit(now.steady, f"a report of {report.measurement.node!r}")
        held = self.peer
        self._report_due |= report.wants_reply
        known = held is not None and held.incarnation == report.incarnation
        if known and held is not None:
            if (report.version, report.heard[1]) < (held.version, held.heard[1]) and (
                report.version < held.version or report.heard[0] == held.heard[0]
            ):
                return
            if report.version == held.version:
                self._hold(report, max(self._peer_at, now.clock - report.age))
                return
        if held is None or not _same_paths(held.measurement, report.measurement):
            if len(report.measurement.paths):
                self.take_heading(config)
            self.touched_at = now.steady
        self._hold(report, now.clock - report.age)
        facing = (
            known
            and held
            and (held.heading, held.heading_sd) == (report.heading, report.heading_sd)
        )
        self.revision += not (self._aligned and facing)

    def take_aligned(self, measurement: Measurement) -> None:
        """Take the other end's measurement, now that it is on this node's one clock."""
        if self._aligned and (
            measurement.stamp != self._aligned.stamp or not len(measurement.paths)
        ):
            mean, changed = self._aligned_average.add(
                measurement.paths, measurement.stamp, self._noise
            )
            self._aligned = replace(measurement, paths=mean if changed else self._aligned.paths)
            self.revision += changed

    def _hold(self, report: Report, arrived: float) -> None:
        self.peer, self._peer_at = report, arrived
        self._peer_date = self._peer_date.renewed(report.measurement.stamp, arrived)

    def check_dates(self, now: Now) -> None:
        """Replace stamps from the future. Not on arrival: a message can overtake its /clock."""
        self._peer_date = self._peer_date.checked(now.clock)
        if (date := self._own_date.checked(now.clock)) is not self._own_date:
            self._own_date, self.own = date, replace(self.own, stamp=date.stamp)

    def expire(self, lifetime: float, now: Now) -> None:
        """Withdraw this end's measurement, and ignore the other's, once they are too old."""
        if len(self.own.paths) and now.clock - self._own_at > lifetime:
            self.own, self.touched_at = replace(self.own, paths=NO_PATHS), now.steady
            self._changed()
        if self._peer_expired != (now.clock - self._peer_at > lifetime):
            self._peer_expired = not self._peer_expired
            self.revision += 1

    def keep_simultaneous(self, window: float) -> None:
        """Leave out one end's measurement if the other's is newer, and of use by itself."""
        held, outdated = self._held(), None
        if len(held) == 2:
            dates = self._own_date, self._peer_date
            latest = newest(dates)
            older = int(latest is self._own_date)
            apart = abs(dates[older].stamp - latest.stamp) > window
            if apart and not _needs_both(*held):
                outdated = held[older].node
        if outdated != self._outdated:
            self._outdated = outdated
            self.revision += 1

    def _held(self) -> list[Measurement]:
        held, peer = [self.own] if len(self.own.paths) else [], self.peer
        if (
            peer
            and not self._peer_expired
            and len((theirs := self._aligned or peer.measurement).paths)
        ):
            held.append(theirs)
        return held

    def keep(self, earlier: list[Measurement] | None) -> None:
        """Go on with earlier measurements in place of the newest, or with None cease to."""
        if earlier is not self._kept:
            self._kept = earlier
            self.revision += 1

    @property
    def newest(self) -> list[Measurement]:
        """Return the newest measurements of either end."""
        held = self._held()
        return [m for m in held if m.node != self._outdated] if self._outdated else held

    @property
    def measurements(self) -> list[Measurement]:
        """Return those that the link is fitted from."""
        return self._kept or self.newest

    @property
    def measured(self) -> bool:
        """Say whether there are any."""
        return bool(len(self.own.paths) or self.measurements)

    @property
    def facing(self) -> tuple[float, float]:
        """Return the headings of this end and the other, as they were when it was measured."""
        return self.heading[0], self.peer.heading if self.peer else math.inf

    @property
    def dates(self) -> list[Date]:
        """Return the dates of those measurements."""
        own = self.own.node
        return [self._own_date if m.node == own else self._peer_date for m in self.measurements]

    @property
    def measured_at(self) -> float:
        """Return when the last of them arrived, on the data's clock."""
        return max([date.arrived for date in self.dates], default=math.nan)

    @property
    def introduced(self) -> bool:
        """Say whether the report and the beliefs come from the same life of the neighbor."""
        belief = self.neighbor.latest
        return bool(self.peer and belief and self.peer.incarnation == belief.incarnation)

    def confirmed(self, incarnation: int) -> bool:
        """Say whether the other end holds this end's present report."""
        peer = self.peer
        return bool(peer and self.introduced and peer.heard == (incarnation, self._version))

    def report(self, incarnation: int, now: Now) -> Report | None:
        """Return the report to send now, if one is due."""
        waited, confirmed = now.steady - self._sent_at, self.confirmed(incarnation)
        retry = not confirmed and waited >= self._retry
        if not (self._report_due or retry or (self._repeated and waited >= _REFRESH)):
            return None
        self._retry = _FIRST_RETRY if confirmed else min(_LAST_RETRY, self._retry * (1 + retry))
        self._report_due, self._repeated, self._sent_at = False, False, now.steady
        age = max(now.clock - self._own_at, 0.0) if len(self.own.paths) else 0.0
        heard = (self.peer.incarnation, self.peer.version) if self.peer else (0, 0)
        return Report(
            measurement=self.own,
            age=age,
            heading=self.heading[0],
            heading_sd=self.heading[1],
            incarnation=incarnation,
            version=self._version,
            heard=heard,
            wants_reply=not confirmed,
        )
