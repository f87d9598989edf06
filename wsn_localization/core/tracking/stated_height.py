"""Notice that a mobile node's height changes, although one is stated, or leaves its span."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from wsn_localization.core.algebra import normalized, run_starts
from wsn_localization.core.antennas import radio
from wsn_localization.core.factors.reading import ANGLES, ELEVATION
from wsn_localization.core.model import RANGE, Floats, Indices, Network, NodeConfig, take
from wsn_localization.core.search.heights import PROFILE, Spokes, profile, trial_heights
from wsn_localization.core.tracking.neighbors import NeighborBelief
from wsn_localization.core.tracking.observations import Observation, read
from wsn_localization.core.variables.body import POSITION, RAISED_POSE, XY

_CHANGES = (
    "the height of {!r} evidently changes, though height_m states one; give it "
    "height_range_m: [low, high] instead, and it is estimated"
)
_LEAVES = "the height of {!r} evidently leaves its height_range_m; widen that"


@dataclass(frozen=True)
class ChangeModel:
    """A moment has one observation of each link. Heights that wander compete with any one."""

    moment: float = 1.0  # s
    moments: int = 60  # that are judged together
    links: int = 8  # of a moment, at most; more would cost time and tell little
    wander: float = 0.1  # m by which it mostly changes in a moment, as in a Cauchy distribution
    biased: float = 0.15  # log odds that each moment may gain from its links' biases
    offsets: tuple[float, ...] = (0.1, 0.2, 0.3, 0.45, -0.15)  # m; one may be in all ranges
    noises: tuple[float, ...] = (0.35, 0.5, 0.7, 1.0, 1.4, 2.0, 2.8)  # over the stated one
    tail: float = 4.0  # degrees of freedom of the errors


CHANGE = ChangeModel()


class _Seen(NamedTuple):
    observation: Observation
    neighbor: NeighborBelief
    own: Floats  # the pose of its antenna


def _log_densities(spokes: Spokes, link: Indices, heights: Floats, offset: float) -> Floats:
    """Return those (noises, moments, trials) of the errors that are left, less each link's mean.

    What tells is how the errors that a height can take up compare with the others.
    """
    readings, node = spokes.readings, spokes.node
    value = readings.value - offset * (np.arange(ELEVATION + 1) == RANGE)
    start = np.zeros((len(heights), RAISED_POSE.size))
    found = profile(spokes._replace(readings=replace(readings, value=value)), start, heights)
    error, best = found.error, found.log_density.sum(axis=0).argmax()
    for each in np.unique(link):
        error[:, link == each] -= np.median(error[:, link == each, best], axis=1)[:, None, None]
    noise, starts = np.array(CHANGE.noises)[:, None, None], run_starts(node)
    tails = np.log1p((error / noise[..., None]) ** 2 / CHANGE.tail).sum(axis=1)
    freedom = np.bincount(node, np.isfinite(value).sum(axis=1)) - POSITION.size
    return -(CHANGE.tail + 1) / 2 * np.add.reduceat(tails, starts, axis=1) - freedom[
        :, None
    ] * np.log(noise)


def _wandering(log_density: Floats, heights: Floats) -> float:
    """Return the evidence for a random walk over the trial heights, at the noise that suits it."""
    step = normalized(-np.log1p(((heights - heights[:, None]) / CHANGE.wander) ** 2))
    total, chance = np.zeros(len(log_density)), normalized(0 * log_density[:, 0])
    for row in log_density.swapaxes(0, 1):
        joint = np.log(chance @ step + 1e-300) + row
        total, chance = total + np.logaddexp.reduce(joint, axis=1), normalized(joint)
    return float(total.max())


def freed(config: NodeConfig) -> NodeConfig:
    """Return the settings of a node whose height may be well beyond what they state."""
    middle, half = config.nominal_height, math.sqrt(3 * config.height_var) + PROFILE.beyond
    return replace(config, height=None, height_range=(middle - half, middle + half))


class HeightWatch:
    """Is shown one node's observations in order, with where the two ends were."""

    def __init__(self, config: NodeConfig, network: Network) -> None:
        """`network` has the noise and the path loss."""
        self._network, self._config = network, config
        self._stated, self._half = (
            math.isfinite(config.nominal_height),
            math.sqrt(3 * config.height_var),
        )
        if self._stated:
            self._config = freed(config)
        self._moments: deque[dict[tuple[str, str], _Seen]] = deque(maxlen=CHANGE.moments)
        self._number, self.added = 0.0, 0  # of the last moment; how many since the last warning

    def wants(self, observation: Observation, neighbor: NeighborBelief) -> bool:
        """Say whether an observation could tell anything new."""
        if not self._stated or observation.stale or neighbor.config.height is None:
            return False
        same = self._moments and observation.stamp // CHANGE.moment == self._number
        seen = self._moments[-1] if same else {}
        return not (neighbor.config.mobile or observation.link in seen or len(seen) >= CHANGE.links)

    def see(self, observation: Observation, neighbor: NeighborBelief, own: Floats) -> None:
        """Take one that it `wants`."""
        if (number := observation.stamp // CHANGE.moment) != self._number or not self._moments:
            self._number, self.added = number, self.added + 1
            self._moments.append({})
        self._moments[-1][observation.link] = _Seen(observation, neighbor, own)

    def _spokes(self) -> tuple[Spokes, Indices] | None:
        """Return the moments, with the neighbors about the node, and each reading's link."""
        moments = [moment for moment in self._moments if len(moment) > POSITION.size]
        if len(moments) < 2:
            return None
        seen = [each for moment in moments for each in moment.values()]
        nodes = {each.observation.neighbor: each.neighbor.config for each in seen}
        nodes |= {a: radio(self._config, a) for a in {each.observation.antenna for each in seen}}
        readings = read(
            [each.observation for each in seen], replace(self._network, nodes=nodes)
        ).in_space
        other, var = np.zeros((2, len(seen), RAISED_POSE.size))
        other[:, XY] = [each.neighbor.mean[XY] - each.own[XY] for each in seen]
        var[:, XY] = [each.neighbor.covariance.diagonal()[XY] for each in seen]
        value = readings.value.copy()
        value[:, ANGLES] = np.nan  # azimuths say nothing of a height
        readings = take(
            replace(readings, value=value), readings.sloped & np.isfinite(value).any(axis=1)
        )
        moment = np.repeat(np.arange(len(moments)), list(map(len, moments)))[readings.link]
        if not len(moment):
            return None
        node = np.unique(moment, return_inverse=True)[1]
        link = np.unique([str(each.observation.link) for each in seen], return_inverse=True)[1]
        return Spokes(readings, node, node < 0, other[readings.link], var[readings.link]), link[
            readings.link
        ]

    def warning(self, name: str) -> str | None:
        """Judge the last moments."""
        self.added = 0
        if not (found := self._spokes()):
            return None
        spokes, link = found
        heights = trial_heights(np.full(spokes.node[-1] + 1, self._config.height_var))
        stated = _log_densities(spokes, link, heights, 0.0)
        wandering = (
            _wandering(stated, heights[0]) - PROFILE.convincing - CHANGE.biased * len(heights)
        )
        rivals = chain(
            [stated], (_log_densities(spokes, link, heights, by) for by in CHANGE.offsets)
        )
        if self._half:
            inside = np.abs(heights[0]) < self._half + heights[0, 1] - heights[0, 0]
            fits = (_wandering(rival[..., inside], heights[0, inside]) for rival in rivals)
        else:
            fits = (rival.sum(axis=1).max() for rival in rivals)
        if any(fit > wandering for fit in fits):
            return None
        return (_LEAVES if self._half else _CHANGES).format(name)
