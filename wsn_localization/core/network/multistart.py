"""The search of a whole network for a better answer than placement's, and for its rivals."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wsn_localization.core.model import Floats, Mask
from wsn_localization.core.network.landscape import Landscape
from wsn_localization.core.network.problem import Graph
from wsn_localization.core.search.contest import Contest
from wsn_localization.core.search.flips import flipped
from wsn_localization.core.search.rivals import CONTEST, Rivals, differing
from wsn_localization.core.search.scaling import Scaling
from wsn_localization.core.variables.body import XY, distance


@dataclass(frozen=True)
class MultistartModel:
    """The effort of the search, which goes in passes."""

    starts: int = 12  # by scaling, in each
    shaken: int = 6  # likewise
    passes: int = 6  # at most
    agreed: float = 0.25  # share of the starts by scaling that vouch for a place, if they reach it
    settled: float = 0.95  # share of the nodes that must be vouched for or open, for it to end,
    changed: float = 0.01  # and that a pass may have moved
    hope: float = 40.0  # log odds that a far rival may lag, and yet win once its own flaws are out
    doubt: float = -2.0  # log odds that it is granted in any case, if few starts reach the best
    far: float = 0.5  # share of the links' length by which such a rival moves
    large: float = 3.0  # more than so many nodes
    notable: float = 0.1  # share of the nodes not vouched for, above which a warning is due


MULTISTART = MultistartModel()


class Searched(NamedTuple):
    """What the search has found."""

    pose: Floats  # (nodes, size): for the stages to start from
    rivals: Rivals
    ranged: Mask  # (nodes,): it has ranges alone, so that the starts have tried all its places
    unrivalled: Mask  # of those: many starts have led to its place, and none to another as good
    rare: Mask  # of those: few have


def unconvinced(rare: Mask, localized: Mask) -> str | None:
    """Return the warning that the search may have missed the answer, if it is due."""
    count = int((rare & localized).sum())
    if count <= max(MULTISTART.large, MULTISTART.notable * localized.sum()):
        return None
    return (
        f"the search seldom arrived at the places of {count:,} nodes, so it may have missed a "
        "better answer, far from this one; more links, anchors near the corners or a start for "
        "some nodes would settle it"
    )


class _Passes:
    def __init__(self, graph: Graph, placed: Floats) -> None:
        self.landscape = landscape = Landscape(graph, placed)
        self.contest, self._priors = Contest(landscape, placed), graph.priors
        self._scaling = Scaling(*landscape.links[:2], ~landscape.movable, graph.rank)
        self._rng = np.random.default_rng(0)
        self._afresh, self._pursued = list[int](), list[int]()  # indices of answers

    @property
    def agreed(self) -> Mask:
        return self.contest.differs[:, self._afresh].mean(axis=1) <= 1 - MULTISTART.agreed

    def _enter(self, contest: Contest, *positions: Floats) -> bool:
        return contest.enter(self.landscape.facing(np.concatenate(positions, 1), contest.pose))

    def _from_afar(self) -> None:
        priors, count = self._priors, self.contest.log_odds.shape[1]
        started = np.isfinite(priors.start_var)
        target = np.where(started[:, None], priors.start, self.contest.pose[:, XY])
        # What the anchors and the starts leave open of a fit, the best answer so far decides.
        weight = np.where(priors.anchors, 1.0, np.where(started, 0.1, 1e-6))
        self._afresh += range(count, count + MULTISTART.starts)
        self._enter(self.contest, self._scaling.starts(MULTISTART.starts, target, weight))

    def _from_nearby(self, contest: Contest) -> bool:
        position, landscape = contest.pose[:, XY], self.landscape
        flips = flipped(landscape.links, position, landscape.flippable, self._rng)
        return self._enter(contest, flips, self._scaling.shaken(MULTISTART.shaken, position))

    def _pursue(self) -> None:
        """Improve a large part that has lost, since a small flaw in it may be all that it lacks."""
        contest, far = self.contest, MULTISTART.far * np.median(self.landscape.links.length)
        lost = (contest.log_odds > -MULTISTART.hope) & (contest.log_odds < -CONTEST.alike)
        lost[:, self._pursued] = False
        away = lost & (distance(contest.answers.pose - contest.pose[:, None]) > far)
        size = np.where(away, 1 + contest.log_odds / (2 * MULTISTART.hope), 0).sum(axis=0)
        if size.max() <= MULTISTART.large:
            return
        other = Contest(self.landscape, contest.grafted(lost)[:, size.argmax()])
        for _ in range(MULTISTART.passes // 2):
            if not self._from_nearby(other):
                break
        self._pursued += int(size.argmax()), len(size)
        contest.enter(other.pose[:, None])

    def log_odds(self) -> Floats:
        """Return the rivals'. Where fresh starts seldom reach the best place, theirs may be it."""
        odds = self.contest.log_odds.copy()
        fresh = odds[:, self._afresh]
        doubted = ~self.agreed[:, None] & (fresh > -MULTISTART.hope / 2)
        odds[:, self._afresh] = np.where(doubted, np.maximum(fresh, MULTISTART.doubt), fresh)
        return np.where(self.landscape.movable[:, None], odds, -np.inf)

    def take(self) -> bool:
        """Take a pass, and say whether another is worth while."""
        contest, before = self.contest, self.contest.pose[:, None, XY]
        self._from_afar()
        self._from_nearby(contest)
        self._pursue()
        changed = differing(before, contest.pose[:, XY], contest.covariance).mean()
        settled = self.agreed | (contest.log_odds > -CONTEST.alike).any(axis=1)
        return bool(changed > MULTISTART.changed or settled.mean() < MULTISTART.settled)


def search(graph: Graph, placed: Floats) -> Searched | None:
    """Search beside the poses that are `placed`, which stand if no others are better.

    Where each node's neighbors are all anchors, its own search has seen everything.
    """
    sensors = ~graph.priors.anchors & (graph.routes.mobile_hops == 0)
    if not sensors[graph.edges.ends].all(axis=0).any():
        return None
    passes = _Passes(graph, placed)
    for _ in range(MULTISTART.passes):
        if not passes.take():
            break
    found = passes.contest
    moved = differing(placed[:, None, XY], found.pose[:, XY], found.covariance).any()
    rivals = Rivals(found.answers.pose[..., XY], passes.log_odds())
    ranged = passes.landscape.flippable
    unrivalled = passes.agreed & ranged & ~rivals.likelier(CONTEST.open).any(axis=1)
    return Searched(
        found.pose.copy() if moved else placed, rivals, ranged, unrivalled, ranged & ~passes.agreed
    )
