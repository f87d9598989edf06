"""The time that a measurement is true for, where its stamp may be wrong."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from wsn_localization.node.alerts import Alert

AHEAD = 0.5  # s by which a true stamp may lead the node's clock, as between two ticks of /clock
REORDERING = 2.0  # s within which an older stamp is taken for a late message
GATHERING = 0.04  # s that a moving node waits for the other links of the same time
SAME_CLOCK = 2.0  # s; two inputs whose stamps differ by more, as they arrive, have two clocks
_EVIDENCE = 3  # measurements in a row that show a wrong clock, before a warning
_BACKLOG = 15.0  # s for which a busy host may hold up one of two inputs that used to agree


@dataclass(frozen=True)
class Date:
    """When something was measured. `arrived` is on the node's clock."""

    stamp: float = 0.0  # the time that it counts for
    given: float = 0.0  # the stamp that it came with
    arrived: float = 0.0

    def renewed(self, stamp: float, arrived: float) -> Date:
        """Return the date of the next message. A zero stamp means now, and a repeat keeps this."""
        if stamp and stamp == self.given:
            return self
        return Date(stamp=stamp or arrived, given=stamp or arrived, arrived=arrived)

    def checked(self, clock: float) -> Date:
        """Return this date, but with a stamp from the future replaced by the time of arrival."""
        return replace(self, stamp=self.arrived) if self.stamp > clock + AHEAD else self

    @property
    def lead(self) -> float:
        """Return how far the sender's clock seems to be ahead of the node's."""
        return self.given - self.arrived


def newest(dates: Sequence[Date]) -> Date:
    """Return the date with the latest stamp. What arrived long before another is not newer."""
    last = max(date.arrived for date in dates)
    return max((d for d in dates if d.arrived >= last - REORDERING), key=lambda date: date.stamp)


class ClockEvidence:
    """Warns of stamps that keep coming from another clock."""

    def __init__(self) -> None:
        """Start with nothing seen."""
        self._ahead = self._apart = 0
        self._agreed_at = -math.inf
        self._alerts: dict[str, Alert] = {}

    def _warn(self, summary: str, detail: str) -> None:
        self._alerts[summary] = Alert(summary=summary, detail=summary + detail)

    def of_measurement(self, lead: float) -> None:
        """Take by how much a measurement's stamp lay in the future, or 0 if it did not."""
        self._ahead = self._ahead + 1 if lead else 0
        if self._ahead >= _EVIDENCE:
            self._warn(
                "measurements are stamped in the future",
                f", by {lead:.1f} s, so poses get the time of their arrival; "
                "synchronize the clocks, and check use_sim_time",
            )

    def of_pair(self, apart: float, clock: float) -> None:
        """Take by how much a measurement's stamp is later than the odometry's that came with it."""
        self._apart += 1
        if abs(apart) <= SAME_CLOCK:
            self._apart, self._agreed_at = 0, clock
        if self._apart >= _EVIDENCE and max(abs(clock - self._agreed_at), abs(apart)) > _BACKLOG:
            self._warn(
                "measurements and odometry are on different clocks",
                f": measurements are stamped {abs(apart):.1f} s "
                f"{'later' if apart > 0 else 'earlier'}; stamp both by one clock, "
                "and check use_sim_time",
            )

    def alerts(self) -> list[Alert]:
        """Return the warnings since this was last called."""
        alerts, self._alerts = list(self._alerts.values()), {}
        return alerts
