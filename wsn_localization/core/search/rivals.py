"""Rival answers: which is best, and what remains open. Networks and tracks share this.

An answer gives each *place*, a node or a pose of a track, a position that no small step improves.
Two answers mostly agree. Where they differ in several parts that no factor joins, each part is a
choice of its own, and the factors that touch it give its odds. So a few answers stand for all
their combinations.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from wsn_localization.core.algebra import inverse, outer, quadratic
from wsn_localization.core.model import Floats, Indices, Mask
from wsn_localization.core.variables.body import conditioned, distance, planar_trace


@dataclass(frozen=True)
class ContestModel:
    """What the odds between two places mean."""

    apart: float = 16.0  # squared standard deviations beyond which a place is another one
    near: float = 1.0  # m within which two places are as good as one,
    useful: float = 2.5  # and within which a fixed node's ellipse over both is still of use
    open: float = 0.2  # a rival's chance above which a fixed node reports neither place,
    covered: float = 0.002  # and down to which the ellipse reaches for it
    better: float = 0.3  # log odds by which a rival must lead to take over; less may be rounding
    donors: int = 3  # answers whose better parts are grafted onto the best at a time,
    grafts: int = 12  # and how often in a row
    alike: float = 3.0  # log odds within which places fit alike; one blocked range costs more
    decisive: float = 4.0  # log odds between such places, for each deviation nearer the `start`
    wrong_start: float = 3.5  # deviations beyond which a place contradicts the `start`


CONTEST = ContestModel()
_STRETCHES = 3  # rivals that one ellipse reaches for; in a plane, it then covers the others


def with_start(log_odds: Floats, nearer: Floats) -> Floats:
    """Let a `start` decide where the measurements do not.

    `log_odds` are a rival's by those, and it is `nearer` the start by so many of `off_start`.
    """
    counts = (np.abs(log_odds) < CONTEST.alike) | (log_odds * nearer > 0)
    return log_odds + CONTEST.decisive * nearer * counts


def off_start(squared: Floats) -> Floats:
    """Turn squared deviations from a `start`, or NaN for none, into how far off that counts."""
    return np.fmin(np.sqrt(squared), CONTEST.wrong_start)


def reweighed(log_weight: Floats, squared: Floats) -> Floats:
    """Apply `with_start` to one node's places (..., places), at `squared` deviations from it."""
    off, best = off_start(squared), log_weight.argmax(axis=-1)[..., None]
    lead = log_weight - np.take_along_axis(log_weight, best, -1)
    return with_start(lead, np.take_along_axis(off, best, -1) - off)


def in_words(places: Floats) -> str:
    """Name positions (any, 2), to a decimetre."""
    rounded = sorted(np.round(places, 1).tolist())
    return " and ".join(f"({x + 0:.1f}, {y + 0:.1f})" for x, y in rounded)


def differing(positions: Floats, best: Floats, covariance: Floats) -> Mask:
    """Mark the positions (places, answers, 2) that lie outside the `best` answer's ellipses."""
    return quadratic(inverse(covariance)[:, None], positions - best[:, None]) > CONTEST.apart


def far_apart(length: Floats, covariance: Floats, least: float) -> Mask:
    """Mark the lengths between two places at which one ellipse, stretched, would be of no use."""
    return length**2 > np.maximum(least**2, CONTEST.apart * planar_trace(covariance))


def components(ends: Indices, joined: Mask, places: int) -> Indices:
    """Label the parts (places, answers) that factors with `ends` (2, factors) have `joined`."""
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    (factor, answer), count = np.nonzero(joined), joined.shape[1]
    ties = np.ones(len(factor), bool), tuple(ends[:, factor] * count + answer)
    label: Indices = connected_components(coo_matrix(ties, (places * count,) * 2), False)[1]
    return label.reshape(places, count)


def part_odds(ends: Indices, differs: Mask, gain: Floats, nearer: Floats) -> Floats:
    """Return the log odds (places, answers) of the part that each place is in or beside, or -inf.

    `gain` (factors, answers) is each factor's evidence less that in the best answer, and `nearer`
    (places, answers) is as in `with_start`.
    """
    part = components(ends, differs[ends[0]] & differs[ends[1]], len(differs))
    part = np.where(differs, part + 1, 0)
    # The places around a part give way a little, and their factors pay for that.
    around = part.copy()
    for own, other in (ends, ends[::-1]):
        np.maximum.at(around, own, part[other])
    around, owner = np.where(differs, part, around), part[ends].max(axis=0)
    owner = np.where(owner > 0, owner, around[ends].max(axis=0))
    odds = with_start(
        np.bincount(owner.ravel(), gain.ravel(), part.size + 1),
        np.bincount(part.ravel(), nearer.ravel(), part.size + 1),
    )
    return np.where(around > 0, odds[around], -np.inf)


@dataclass(frozen=True)
class Rivals:
    """Where else each place may be."""

    position: Floats  # (places, rivals, 2)
    log_odds: Floats  # (places, rivals): against the place that is reported; -inf: no rival

    def likelier(self, chance: float) -> Mask:
        """Mark the rivals that have more than a chance."""
        return self.log_odds > math.log(chance / (1 - chance))

    def beside(self, position: Floats) -> Rivals:
        """Add the positions (places, 2) that the odds are against, for another to be reported."""
        even = np.zeros((len(position), 1))
        return Rivals(np.hstack([self.position, position[:, None]]), np.c_[self.log_odds, even])

    def open(
        self, position: Floats, covariance: Floats, chance: float, least: float
    ) -> tuple[Mask, Floats]:
        """Mark the places with a rival above a `chance`, at `least` so far off, and say where.

        That position (places, 2) is NaN unless there is just one.
        """

        def away(origin: Floats) -> Mask:
            return far_apart(distance(self.position - origin[:, None]), covariance[:, None], least)

        likely = self.likelier(chance) & away(position)
        chief = np.where(likely, self.log_odds, -np.inf).argmax(axis=1)
        other, undecided = self.position[np.arange(len(chief)), chief], likely.sum(axis=1) > 0
        alone = undecided & ~(likely & away(other)).any(axis=1)
        return undecided, np.where(alone[:, None], other, np.nan)

    def covering(self, position: Floats, covariance: Floats) -> Floats:
        """Stretch covariances (places, 2, 2) until a rival's chance lies as far out as it does."""
        log_chance, counts = (
            -np.logaddexp(0, -np.minimum(self.log_odds, 0)),
            self.likelier(CONTEST.covered),
        )
        rows, covariance = np.flatnonzero(counts.any(axis=1)), covariance.copy()
        offset = self.position[rows] - position[rows, None]
        wanted = np.where(counts, -0.5 / log_chance, 0)[rows]  # one over the squared deviations
        for _ in range(_STRETCHES):
            information = inverse(conditioned(covariance[rows], 1e-12))
            lack = wanted - 1 / (quadratic(information[:, None], offset) + 1e-12)
            worst = np.arange(len(rows)), lack.argmax(axis=1)
            covariance[rows] += outer(offset[worst]) * np.maximum(lack[worst], 0)[:, None, None]
        return covariance
