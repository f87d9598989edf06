"""Links of one kind, arranged so that they are searched together."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wsn_localization.core.links.clock import Clock, lengthened
from wsn_localization.core.links.pairing import LinkPaths
from wsn_localization.core.links.path_prior import PathOdds
from wsn_localization.core.model import Floats, Mask, PathLoss
from wsn_localization.core.variables.body import CLOCK, CLOCKED_POSE, POSE, POSITION
from wsn_localization.core.variables.variable import Variable


@dataclass(frozen=True)
class Exclusions:
    """Which candidates cannot both be right. Masks are (links, paths, paths)."""

    exclusive: Mask  # two candidates that share a row
    same_row: Mask  # readings of one row of the first end, a candidate with itself included
    share: Floats  # (paths, links, 1): each candidate's chance among those readings

    @classmethod
    def of(cls, paths: LinkPaths) -> Exclusions | None:
        """Find the rivals among paths (paths, links, 1), if there are any."""
        first, second = paths.first_row[..., 0].T, paths.second_row[..., 0].T
        same_row = first[:, None] == first[..., None]
        exclusive = same_row | (second[:, None] == second[..., None])
        exclusive &= ~np.eye(first.shape[1], dtype=bool)
        if not exclusive.any():
            return None
        total = (same_row @ paths.chance.swapaxes(0, 1)).swapaxes(0, 1)
        return cls(exclusive=exclusive, same_row=same_row, share=paths.chance / total)

    def mean(self, values: Floats) -> Floats:
        """Average values (paths, links, trials) over the readings of each row."""
        return (self.same_row @ (self.share * values).swapaxes(0, 1)).swapaxes(0, 1)


@dataclass(frozen=True)
class Batch:
    """Links with equally many candidates, whose turns are all exact, all bounded or all open."""

    paths: LinkPaths  # (paths, links, 1); with a `clock`, ranges are counted from the shortest
    turn_var: Floats  # (links, 1): a `turn_prior`
    sides: int  # the readings that linear arrays make of one path: 1, 2 or 4
    rivals: Exclusions | None
    clock: Clock | None

    @classmethod
    def of(
        cls, paths: LinkPaths, turn_var: Floats, sides: int, clock: bool, loss: PathLoss | None
    ) -> Batch:
        """Prepare links. `clock` says that the ranges of each share an unknown offset."""
        if clock:
            paths = replace(paths, range=paths.range - paths.range[0])
        return cls(
            paths=paths,
            turn_var=turn_var,
            sides=sides,
            rivals=Exclusions.of(paths),
            clock=Clock.of(paths, loss) if clock else None,
        )

    @cached_property
    def variable(self) -> Variable:
        """Return what is fitted. As ranges count from the shortest, its length is the clock."""
        return CLOCKED_POSE if self.clock else POSE if self.turn_var.any() else POSITION

    @property
    def expected(self) -> LinkPaths:
        """Return the paths with their lengths as known before any fit."""
        return lengthened(self.paths, self.clock.length) if self.clock else self.paths

    def at(self, pose: Floats) -> LinkPaths:
        """Return the paths with their lengths at trial poses (links, trials, unknowns)."""
        return lengthened(self.paths, pose[..., CLOCK]) if self.clock else self.paths

    @cached_property
    def odds(self) -> PathOdds:
        """Return the prior of the `expected` paths."""
        return PathOdds.of(self.expected)

    def odds_at(self, pose: Floats) -> PathOdds:
        """Return the prior of the paths at trial poses (links, trials, unknowns)."""
        return PathOdds.of(self.at(pose)) if self.clock else self.odds

    def rows(self, used: Mask) -> Mask:
        """Extend subsets (links, trials, paths) to all readings of their rows."""
        return used @ self.rivals.same_row if self.rivals else used
