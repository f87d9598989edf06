"""The ways to read a path, which is what the factor `path` takes.

A reading takes a path as direct or as a single bounce. The readings of one group exclude each
other, and groups are independent. Readings lie in the plane, which is all that a search needs.
`in_space` gives them as they were measured, wherever heights or an elevation then tell more.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wsn_localization.core.algebra import run_starts
from wsn_localization.core.model import AOA, AOD, RANGE, Floats, Indices, Mask, stacked, take

# A reading holds a path's measured values as if the first end had measured them. They also number
# the equations of a direct one,
FIRST_ANGLE, SECOND_ANGLE = AOA, AOD
ANGLES, REVERSED = slice(FIRST_ANGLE, SECOND_ANGLE + 1), [RANGE, SECOND_ANGLE, FIRST_ANGLE]
LINE, ENDS = FIRST_ANGLE, SECOND_ANGLE  # and those of a bounce
ELEVATION = ANGLES.stop  # at the first end; only readings in space have this equation
ANY_ANGLE = slice(FIRST_ANGLE, None)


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
    rise: Floats  # from the first end's nominal height to the second's, if `pseudo` or `sloped`
    slant: Floats  # (readings, 2, 2): the range and the elevation, each with its variance, or NaN

    @classmethod
    def plain(cls, link: Indices, log_prior: Floats, value: Floats, var: Floats) -> Readings:
        """Return direct readings with no path behind them, of which a link's are all rivals."""
        zero = np.zeros(len(link), int)
        no, slant = zero > 0, np.full((len(link), 2, 2), np.nan)
        return cls(link, zero, zero - 1, no, log_prior, value, var, no, zero * 0.0, slant)

    @property
    def sloped(self) -> Mask:
        """Mark the readings whose equations in space are not those in the plane."""
        return np.isfinite(self.slant[:, 0, 1])

    @property
    def any_sloped(self) -> bool:
        """Say whether there are such readings."""
        return (
            not math.isnan(self.slant.item(1)) if len(self.link) == 1 else bool(self.sloped.any())
        )

    @property
    def spatial(self) -> bool:
        """Say whether these are readings in space."""
        return bool(self.value.shape[1] > ELEVATION)

    @cached_property
    def in_space(self) -> Readings:
        """Return the readings with slant ranges, and with the elevation for a fourth number."""
        if self.spatial:
            return self
        sloped, columns = self.sloped, []
        for flat, slant in zip((self.value, self.var), self.slant.transpose(2, 1, 0), strict=True):
            columns.append(
                np.c_[np.where(sloped, slant[0], flat[:, RANGE]), flat[:, ANGLES], slant[1]]
            )
        return replace(self, value=columns[0], var=np.nan_to_num(columns[1], nan=1.0))

    @property
    def length(self) -> Floats:
        """Return the lengths that the ranges give by themselves, or NaN."""
        return np.where(self.pseudo, np.nan, np.abs(self.value[:, RANGE]))

    @property
    def is_plain_range(self) -> bool:
        """Say whether there is one reading, of a direct path's range alone and with no clock."""
        if len(self.link) != 1 or self.pseudo[0] or self.bounce[0]:
            return False
        _, first, second, *elevation = self.value[0].tolist()
        return math.isnan(first) and math.isnan(second) and not elevation

    @property
    def informative(self) -> Mask:
        """Mark the equations (readings, 3) that are measurements.

        A bounce's range and the ends of its segment are only bounds, which repeats must not
        tighten.
        """
        measured: Mask = np.isfinite(self.value)
        measured[self.bounce] &= np.arange(measured.shape[1]) == LINE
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
