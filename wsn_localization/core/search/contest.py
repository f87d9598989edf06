"""Answers from several starts compete, and the best takes the parts that others have better."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from wsn_localization.core.model import Floats, Indices, Mask
from wsn_localization.core.search.rivals import (
    CONTEST,
    Rivals,
    differing,
    off_start,
    part_odds,
    with_start,
)
from wsn_localization.core.variables.body import XY


class Answers(NamedTuple):
    """Poses of all places, and how well each factor fits them."""

    pose: Floats  # (places, answers, size)
    evidence: Floats  # (factors, answers): the log density

    @classmethod
    def joined(cls, *parts: Answers) -> Answers:
        """Put answers side by side."""
        return cls(*(np.concatenate(column, axis=1) for column in zip(*parts, strict=True)))


class Terrain(Protocol):
    """A network or a track, as a contest sees it."""

    ends: Indices  # (2, factors): the places that each ties

    def climbed(self, poses: Floats, near: bool) -> Answers:
        """Return the peaks nearest some starts (places, starts, size), which may be `near` them."""

    def covariance(self, pose: Floats) -> Floats:
        """Return that of the positions (places, 2, 2) at a peak (places, size)."""

    def off_start(self, poses: Floats, covariance: Floats) -> Floats:
        """Return the squared deviations (places, answers) from the places' starts, or NaN."""


class Contest:
    """`log_odds` (places, answers) are those of `part_odds`, against the best answer so far."""

    def __init__(self, terrain: Terrain, first: Floats, near: bool = False) -> None:
        """Begin with the peak that the poses (places, size) lead to."""
        self._terrain, self.answers, self._best = terrain, terrain.climbed(first[:, None], near), 0
        self.covariance = terrain.covariance(self.pose)
        self.log_odds = np.full((len(first), 1), -np.inf)
        self.differs: Mask = self.log_odds > 0

    @property
    def pose(self) -> Floats:
        """Return the best answer."""
        return self.answers.pose[:, self._best]

    @property
    def rivals(self) -> Rivals:
        """Return where the others have each place."""
        return Rivals(self.answers.pose[..., XY], self.log_odds)

    def _lead(self) -> tuple[Floats, Floats]:
        """Return by how much each answer fits each factor better, and is nearer each start."""
        (pose, evidence), best = self.answers, [self._best]
        off = off_start(self._terrain.off_start(pose, self.covariance[:, None]))
        return evidence - evidence[:, best], off[:, best] - off

    def _add(self, starts: Floats, near: bool) -> bool:
        """Add answers, go over to the best as a whole, and say whether that is another."""
        if starts.shape[1]:
            self.answers = Answers.joined(self.answers, self._terrain.climbed(starts, near))
        odds = with_start(*(lead.sum(axis=0) for lead in self._lead()))
        if better := bool(odds.max() > CONTEST.better):
            self._best = int(odds.argmax())
            self.covariance = self._terrain.covariance(self.pose)
        self.differs = differing(self.answers.pose[..., XY], self.pose[:, XY], self.covariance)
        self.log_odds = part_odds(self._terrain.ends, self.differs, *self._lead())
        return better

    def grafted(self, parts: Mask) -> Floats:
        """Return the best answer with the `parts` (places, answers) of each other one put in."""
        return np.where(parts[..., None], self.answers.pose, self.pose[:, None])

    def enter(self, starts: Floats) -> bool:
        """Climb from starts (places, starts, size), and say whether they had anything better."""
        improved = self._add(starts, near=False)
        for _ in range(CONTEST.grafts):
            better = self.log_odds > CONTEST.better
            donors = np.argsort(-self.log_odds.max(axis=0), kind="stable")[: CONTEST.donors]
            donors = donors[better[:, donors].any(axis=0)]
            if not (len(donors) and self._add(self.grafted(better)[:, donors], near=True)):
                break
            improved = True
        return improved
