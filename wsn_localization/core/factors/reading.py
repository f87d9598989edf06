"""The ways to read a path, which is what the factor `path` takes.

A reading takes a path as direct or as a single bounce. The readings of one group exclude each
other, and groups are independent.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.core.algebra import run_starts
from wsn_localization.core.model import AOA, AOD, RANGE, Floats, Indices, Mask, stacked, take

# A reading holds a path's measured values as if the first end had measured them. They also number
# the equations of a direct one,
FIRST_ANGLE, SECOND_ANGLE = AOA, AOD
ANGLES, REVERSED = slice(FIRST_ANGLE, None), [RANGE, SECOND_ANGLE, FIRST_ANGLE]
LINE, ENDS = FIRST_ANGLE, SECOND_ANGLE  # and those of a bounce


@dataclass(frozen=True)
class Readings:
    """One array element for each reading, ordered by link and group."""

    link: Indices
    group: Indices  # within the link
    path: Indices  # into the `LinkPaths` behind it; -1 if there is none
    bounce: Mask
    log_prior: Floats
    value: Floats  # (readings, 3): range, angle at the first end, at the second; NaN: not measured
    var: Floats  # (readings, 3)
    pseudo: Mask  # its range lacks a clock of the variable, and so is still slant
    rise: Floats  # between the ends of such a range; else 0

    @classmethod
    def plain(cls, link: Indices, log_prior: Floats, value: Floats, var: Floats) -> Readings:
        """Return direct readings with no path behind them, of which a link's are all rivals."""
        zero = np.zeros(len(link), int)
        return cls(link, zero, zero - 1, zero > 0, log_prior, value, var, zero > 0, zero * 0.0)

    @property
    def length(self) -> Floats:
        """Return the lengths that the ranges give by themselves, or NaN."""
        return np.where(self.pseudo, np.nan, np.abs(self.value[:, RANGE]))

    @property
    def is_plain_range(self) -> bool:
        """Say whether there is one reading, of a direct path's range alone and with no clock."""
        if len(self.link) != 1 or self.pseudo[0] or self.bounce[0]:
            return False
        _, first, second = self.value[0].tolist()
        return math.isnan(first) and math.isnan(second)

    @property
    def informative(self) -> Mask:
        """Mark the equations (readings, 3) that are measurements.

        A bounce's range and the ends of its segment are only bounds, which repeats must not
        tighten.
        """
        measured: Mask = np.isfinite(self.value)
        measured[self.bounce] &= np.arange(3) == LINE
        return measured

    @property
    def group_starts(self) -> Indices:
        """Return where each group begins."""
        return run_starts(self.link * (self.group.max(initial=0) + 1) + self.group)

    def rivals_of(self, index: Indices) -> Mask:
        """Mark the readings that are in one group with any of these."""
        group = self.group_starts.searchsorted(np.arange(len(self.link)), "right")
        return np.isin(group, group[index])

    def of_links(self, index: Indices, links: int) -> Readings:
        """Keep the readings of some of the `links`, in rising order, and number those anew."""
        place = np.full(links, -1)
        place[index] = np.arange(len(index))
        return take(replace(self, link=place[self.link]), place[self.link] >= 0)


def joined(*parts: Readings) -> Readings:
    """Concatenate readings, and put them in order."""
    every = stacked(parts)
    return take(every, np.lexsort((every.group, every.link)))
