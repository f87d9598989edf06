"""The time that a measurement is true for, where its stamp may be wrong."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

AHEAD = 0.5  # s by which a true stamp may lead the node's clock, as between two ticks of /clock
REORDERING = 2.0  # s within which an older stamp is taken for a late message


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
