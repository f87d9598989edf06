"""Where the smoother starts: the filter's track on a few of the observations, with hindsight."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from wsn_localization.core.factors.path import judge, linearize_in_map, with_clocks
from wsn_localization.core.model import Floats, Indices, Mask, Network, stacked, take
from wsn_localization.core.tracking.bank import Z
from wsn_localization.core.tracking.doubts import Doubts
from wsn_localization.core.tracking.estimate import NO_NEIGHBOR, TrackEstimate, estimate
from wsn_localization.core.tracking.filter import Filter
from wsn_localization.core.tracking.hindsight import Hypotheses, with_hindsight
from wsn_localization.core.tracking.log import Mover, antennas_of
from wsn_localization.core.tracking.neighbors import NeighborBelief
from wsn_localization.core.tracking.observations import Heard
from wsn_localization.core.tracking.plane import Level
from wsn_localization.core.tracking.routes import Atlas, every_surface
from wsn_localization.core.tracking.settings import RIVALS, SMOOTHER, Limits
from wsn_localization.core.tracking.state import State
from wsn_localization.core.tracking.surfaces import Known
from wsn_localization.core.variables.body import XYH, apart
from wsn_localization.core.variables.frames import between, compose, mounted


class Filtered(NamedTuple):
    """The filter's estimate after an observation."""

    estimate: TrackEstimate
    bank: Hypotheses | None
    fading: float
    level: Level


class _Guess(NamedTuple):
    time: float
    pose: Floats
    height: float
    born: float  # of its hypothesis
    misfit: float


class Start(NamedTuple):
    """A node's first guess at some times."""

    pose: Floats  # (times, 3)
    height: Floats  # its correction
    broken: Mask  # (times - 1,): the steps in which it may have been carried off
    fading: Floats  # so far; see `Increment`
    heading_known: bool  # ever
    banks: list[Hypotheses]  # the filter's, with hindsight
    levels: Level  # at their times


def nearest(known: Floats, times: Floats) -> Indices:
    """Return the index of the nearest of the `known` times, which are in order, to each."""
    return np.searchsorted((known[1:] + known[:-1]) / 2, times)


def filtered(
    movers: Sequence[Mover], fixed: Mapping[str, NeighborBelief], network: Network, limits: Limits
) -> tuple[list[list[Filtered]], Known, dict[str, Doubts]]:
    """Run the nodes' filters together, on fewer observations while they are sure of their place.

    Also returns the surfaces that they have found, and their doubts.
    """
    models = [Filter(network, mover.reckoning, limits) for mover in movers]
    place, states = antennas_of(movers), [State()] * len(movers)
    doubts = {mover.name: Doubts(mover.name, mover.reckoning) for mover in movers}
    fixes: list[list[Filtered]] = [[] for _ in movers]
    used: dict[tuple[tuple[str, str], ...], float] = {}
    pauses, atlases = [SMOOTHER.searching] * len(movers), [Atlas() for _ in movers]
    events = sorted(
        (mover.observations[epoch[0]].stamp, node, epoch)
        for node, mover in enumerate(movers)
        for epoch in mover.fresh_epochs()
    )

    def belief(name: str, time: float) -> NeighborBelief | None:
        if (other := place.get(name)) is None:
            return fixed.get(name)
        found = estimate(models[other], states[other], time).belief
        return found and found.of_antenna(name)

    for time, node, indices in events:
        mover, state, (pause, link_pause) = movers[node], states[node], pauses[node]
        # The last epoch is always taken, or the track's end would be left to a guess.
        may_skip = time < mover.observations[-1].stamp
        if may_skip and 0 < time - state.time < pause:
            continue
        links = tuple(mover.observations[index].link for index in indices)
        if may_skip and time - used.get(links, -math.inf) < link_pause:
            continue
        used[links] = time
        epoch = [
            Heard(mover.observations[index], mover.readings_of(index), neighbor)
            for index, (name, _) in zip(indices, links, strict=True)
            if (neighbor := belief(name, time))
        ]
        if epoch:
            with np.errstate(all="ignore"):
                state = states[node] = models[node].updated(state, epoch)
            found = estimate(models[node], state, time)
            atlases[node].see(state)
            doubts[mover.name].see(state)
            bank = state.bank and Hypotheses.of(time, state.bank)
            fixes[node].append(Filtered(found, bank, state.fading, state.level))
            sure = not found.reason and state.accepted_at == time and state.misfit < RIVALS.misfit
            steered = mover.odometry and not (state.bank and state.bank.slipping.any())
            moving = SMOOTHER.driving if steered else SMOOTHER.drifting
            pauses[node] = moving if sure else SMOOTHER.searching
            if network.walls and (epoch[0].readings.bounce.any() or state.around.kept):
                # Surfaces are learned, and routes are followed, only from close observations.
                pauses[node] = SMOOTHER.drifting if sure and mover.odometry else (0.0, 0.0)
    return fixes, every_surface(atlases), doubts


def reason_of(fixes: list[Filtered]) -> str:
    """Say why the filter ended unlocalized, if it did."""
    return fixes[-1].estimate.reason if fixes else NO_NEIGHBOR


def carried(pose: Floats, source: Floats, target: Floats) -> Floats:
    """Move poses as the dead-reckoned ones move from `source` to `target`. All are (n, 3)."""
    return compose(pose, between(source, target))


def interpolated(times: Floats, known: Floats, values: Floats) -> Floats:
    """Interpolate the columns of `values`, which are given at the times `known`."""
    return np.stack([np.interp(times, known, column) for column in values.T], axis=1)


def _evidence(
    mover: Mover, fixed: Mapping[str, NeighborBelief], times: Floats, poses: Floats
) -> Floats:
    """Return how well the observations up to each of the `times` fit tracks (tracks, times, 3)."""
    heard = [s.neighbor in fixed and not s.stale for s in mover.observations]
    readings = take(mover.readings, np.array(heard)[mover.readings.link])
    if not len(readings.link):
        return np.zeros(poses.shape[:2])
    observations = [mover.observations[link] for link in readings.link.tolist()]
    at = nearest(times, np.array([s.stamp for s in observations]))
    first = np.array([fixed[s.neighbor].mean for s in observations])[:, None]
    second = mounted(poses[:, at].swapaxes(0, 1), mover.arms[readings.link, None])[0]
    ends = with_clocks(readings, first, second, mover.epochs[readings.link])
    rows, _, ours = linearize_in_map(readings, *ends)
    log_density = judge(readings, rows, rows.var + ((SMOOTHER.start_sd * ours) ** 2).sum(axis=-1))[
        1
    ]
    at = at[readings.group_starts]
    return np.cumsum([np.bincount(at, column, len(times)) for column in log_density.T], axis=1)


def _unsuspected(fixes: list[_Guess], odometry: bool) -> list[_Guess]:
    """Drop what the filter said just before it changed its mind.

    Without odometry to bridge them, only the fixes go that had begun to misfit.
    """
    good: list[_Guess] = []
    for fix in fixes:
        if good and good[-1].born != fix.born:
            while len(good) > 1 and good[-1].time > fix.born - SMOOTHER.unnoticed:
                if not odometry and good[-1].misfit < RIVALS.misfit / 2:
                    break
                good.pop()
        good.append(fix)
    return good


def start(
    mover: Mover,
    fixes: list[Filtered],
    fixed: Mapping[str, NeighborBelief],
    times: Floats,
    reckoned: Floats,
) -> Start | None:
    """Return the guess at `times`, at which the dead-reckoned poses are `reckoned`."""
    if all(fix.estimate.reason for fix in fixes):
        return None
    estimates = [fix.estimate for fix in fixes if fix.bank]
    banks = with_hindsight([fix.bank for fix in fixes if fix.bank], mover.reckoning)
    facing = any(estimate.heading_known for estimate in estimates)
    # Odometry carries a pose that has a heading to any other time. Without it, each needs its own.
    steered = bool(facing and mover.odometry)
    guesses = [
        _Guess(bank.time, bank.body[0, XYH], bank.body[0, Z], bank.born[0], estimate.misfit)
        for bank, estimate in zip(banks, estimates, strict=True)
        if (estimate.heading_known or not steered or bank.slipping.any())
        and not (estimate.reason and bank.time - bank.born[0] < RIVALS.renewal)
    ]
    good = _unsuspected(guesses, bool(mover.odometry))
    known, pose = np.array([guess.time for guess in good]), np.array([guess.pose for guess in good])
    there, after = interpolated(known, times, reckoned), np.searchsorted(known, times)
    ends = np.maximum(after - 1, 0), np.minimum(after, len(known) - 1)
    forward, backward = (carried(pose[end], there[end], reckoned) for end in ends)
    share = np.clip((times - known[ends[0]]) / (known[ends[1]] - known[ends[0]] + 1e-9), 0, 1)

    broken = np.zeros(len(times) - 1, bool)
    changes = np.flatnonzero(np.diff([fix.born for fix in good])) + 1
    if len(changes):
        lead = -np.diff(_evidence(mover, fixed, times, np.stack([forward, backward])), axis=0)[0]
        for low, high in np.searchsorted(times, known[np.c_[changes - 1, changes]], "right"):
            if 0 < low < high:
                last = low - 1 + int(lead[low - 1 : high - 1].argmax())
                share[low:high], broken[last] = np.arange(low, high) > last, True

    all_times = np.array([fix.estimate.time for fix in fixes])
    return Start(
        pose=forward + share[:, None] * apart(backward, forward),
        height=np.interp(times, known, [guess.height for guess in good]),
        broken=broken,
        fading=np.interp(times, all_times, [fix.fading for fix in fixes]),
        heading_known=facing,
        banks=banks,
        levels=stacked([fix.level for fix in fixes if fix.bank]),
    )
