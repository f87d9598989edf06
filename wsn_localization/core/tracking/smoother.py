"""All mobile nodes' tracks from a whole log, by robust Gauss-Newton steps on all poses at once."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from wsn_localization.core.algebra import transposed, wrap
from wsn_localization.core.model import Floats, Network
from wsn_localization.core.network.status import TOO_UNCERTAIN
from wsn_localization.core.solvers.orderings import sweep
from wsn_localization.core.solvers.sparse import LeastSquares
from wsn_localization.core.tracking.chains import Chain
from wsn_localization.core.tracking.link_rows import LinkRows
from wsn_localization.core.tracking.log import Mover, Tracked, tracks_of
from wsn_localization.core.tracking.neighbors import NeighborBelief
from wsn_localization.core.tracking.settings import RIVALS, SMOOTHER, Limits
from wsn_localization.core.tracking.start import Start, filtered, reason_of, start
from wsn_localization.core.variables.body import (
    ANY_ANGLE_VAR,
    HEADING,
    MOVING_POSE,
    POSE,
    VELOCITY,
    VXY,
    XY,
    XYH,
    X,
    distance,
)

_OPEN_VAR = 1e6  # keeps an unknown that nothing fixes within a kilometre


def _optimize(
    chains: Sequence[Chain],
    starts: Sequence[Start],
    links: LinkRows,
    progress: Callable[[float], None],
) -> tuple[list[Floats], list[Floats]]:
    """Return each chain's poses and their covariances."""
    pose, times = (
        np.concatenate([s.pose for s in starts]),
        np.concatenate([c.times for c in chains]),
    )
    splits = np.cumsum([len(chain.times) for chain in chains])[:-1]
    coasts = np.concatenate([chain.has_velocity for chain in chains])
    columns = np.full((len(pose), MOVING_POSE.size), -1)
    columns[:, XYH] = np.arange(pose.size).reshape(pose.shape)
    columns[coasts, VXY] = pose.size + np.arange(2 * coasts.sum()).reshape(-1, VELOCITY.size)
    first_bias, body = columns.max() + 1, np.nonzero(columns >= 0)[0]
    # Which variable each unknown belongs to, and the time of the last pose that it is tied to.
    variable = np.arange(first_bias + links.unknowns) + len(pose)
    variable[columns[columns >= 0]] = body
    last_used = np.r_[times[variable[:first_bias]], links.last_used(times)]

    def linearized(slack: float) -> tuple[LeastSquares, Floats]:
        rows, common = links.rows(pose, times, columns[:, XYH], first_bias, slack)
        parts = np.split(pose, splits), np.split(columns, splits), (s.broken for s in starts)
        for chain, *own in zip(chains, *parts, strict=True):
            rows += chain.rows(*own)
        return LeastSquares(rows, np.full(len(variable), _OPEN_VAR)), common

    for done in range(SMOOTHER.steps):
        problem = None  # or two factorizations would be in memory at once
        problem, common = linearized(SMOOTHER.start_sd * (done == 0))
        whole = problem.step()
        pose += (step := whole[columns[:, XYH]])
        links.reflections.move(whole)
        progress(0.5 + done / SMOOTHER.steps / 2)
        if done and np.mean(distance(step) ** 2) < SMOOTHER.settled**2:
            break
    assert problem is not None
    error = np.zeros((len(problem.error), POSE.size))
    error[: len(common)] = common
    shared = problem.step(error)[columns[:, XYH]]
    covariance = problem.marginals(columns[:, XYH], lambda *_: sweep(last_used, variable))
    covariance += shared @ transposed(shared)
    return np.split(pose, splits), np.split(covariance, splits)


def _track(
    times: Floats, chain: Chain, guess: Start, pose: Floats, covariance: Floats, limits: Limits
) -> tuple[Floats, Floats]:
    """Return the poses and covariances at `times`, NaN where the node is unlocalized."""
    pose, covariance = chain.between(times, pose, covariance)
    pose[:, HEADING] = wrap(pose[:, HEADING])
    if chain.reckoning.imu_times:
        covariance[:, HEADING, HEADING] += [
            (chain.reckoning.imu_at(t) or (0, 0))[1] for t in times.tolist()
        ]
    unknown = (covariance[:, HEADING, HEADING] > RIVALS.heading_limit**2) | (
        not guess.heading_known
    )
    covariance[unknown, HEADING, HEADING] = ANY_ANGLE_VAR
    wide = np.linalg.eigvalsh(covariance[:, XY, XY])[:, 1] > limits.position_sd**2
    lost = wide | (np.interp(times, chain.times, guess.trusted) < 0.5)
    pose[lost] = covariance[lost] = np.nan
    return pose, covariance


def smooth(
    movers: Sequence[Mover],
    fixed: Mapping[str, NeighborBelief],
    network: Network,
    limits: Limits | None = None,
    progress: Callable[[float], None] | None = None,
) -> Tracked:
    """Return tracks in which every pose uses the whole log. `progress` is told the share done."""
    limits = limits or Limits()
    all_fixes, surfaces = filtered(movers, fixed, network, limits)
    found, reasons, tracks = [], {}, {}
    for mover, fixes in zip(movers, all_fixes, strict=True):
        chain, count = Chain.of(mover), len(mover.times)
        if guess := start(mover, fixes, fixed, chain.times, chain.reckoned):
            found.append((mover, chain, guess))
        reasons[mover.name] = reason_of(fixes) or TOO_UNCERTAIN
        tracks[mover.name] = (
            np.full((count, POSE.size), np.nan),
            np.full((count, POSE.size, POSE.size), np.nan),
        )
    if found:
        placed, chains, starts = zip(*found, strict=True)
        links = LinkRows(
            placed, chains, np.concatenate([guess.fading for guess in starts]), fixed, surfaces
        )
        results = _optimize(chains, starts, links, progress or (lambda _: None))
        surfaces = links.reflections.surfaces
        for (mover, chain, guess), pose, covariance in zip(found, *results, strict=True):
            tracks[mover.name] = _track(mover.times, chain, guess, pose, covariance, limits)
    return Tracked(
        tracks=tracks_of((mover.name, mover.times, *tracks[mover.name]) for mover in movers),
        reasons={name: why for name, why in reasons.items() if np.isnan(tracks[name][0][-1, X])},
        surfaces=surfaces,
    )
