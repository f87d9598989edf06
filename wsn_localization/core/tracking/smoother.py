"""All mobile nodes' tracks from a whole log, by robust Gauss-Newton steps on all poses at once."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from wsn_localization.core.algebra import transposed, wrap
from wsn_localization.core.links.likelihood import ANY_ANGLE_VAR
from wsn_localization.core.model import Floats, Network
from wsn_localization.core.network.status import TOO_UNCERTAIN
from wsn_localization.core.tracking.chains import Chain
from wsn_localization.core.tracking.least_squares import LeastSquares
from wsn_localization.core.tracking.link_rows import LinkRows
from wsn_localization.core.tracking.log import Mover, Tracked, tracks_of
from wsn_localization.core.tracking.neighbors import NeighborBelief
from wsn_localization.core.tracking.settings import RIVALS, Limits
from wsn_localization.core.tracking.start import Start, filtered, reason_of, start

_SLACKS = (0.3, *[0.0] * 7)  # m by which the poses may be off, at each step
_SETTLED = 0.005  # m; the RMS move of the last step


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
    velocity = np.where(coasts, pose.size + 2 * np.cumsum(coasts) - 2, -1)
    last_used = np.r_[np.repeat(times, 3), np.repeat(times[coasts], 2), links.last_used(times)]
    for done, slack in enumerate(_SLACKS):
        rows = LeastSquares(len(last_used))
        own = np.split(np.arange(len(pose)), splits)
        for chain, guess, at in zip(chains, starts, own, strict=True):
            chain.add_rows(rows, pose[at], 3 * at, velocity[at], guess.broken)
        tied, common = links.add_rows(rows, pose, len(last_used) - links.unknowns, slack)
        step = rows.solve()[: pose.size].reshape(-1, 3)
        pose += step
        progress(0.5 + done / len(_SLACKS) / 2)
        if not slack and 2 * np.mean(step[:, :2] ** 2) < _SETTLED**2:
            break
    residual = np.zeros((rows.rows, 3))
    residual[tied] = common
    shared = rows.response(residual)[: pose.size].reshape(-1, 3, 3)
    covariance = rows.pose_covariances(len(pose), last_used) + shared @ transposed(shared)
    return np.split(pose, splits), np.split(covariance, splits)


def _track(
    times: Floats, chain: Chain, guess: Start, pose: Floats, covariance: Floats, limits: Limits
) -> tuple[Floats, Floats]:
    """Return the poses and covariances at `times`, NaN where the node is unlocalized."""
    pose, covariance = chain.between(times, pose, covariance)
    pose[:, 2] = wrap(pose[:, 2])
    if chain.reckoning.imu_times:
        covariance[:, 2, 2] += [(chain.reckoning.imu_at(t) or (0, 0))[1] for t in times.tolist()]
    unknown = (covariance[:, 2, 2] > RIVALS.heading_limit**2) | (not guess.heading_known)
    covariance[unknown, 2, 2] = ANY_ANGLE_VAR
    wide = np.linalg.eigvalsh(covariance[:, :2, :2])[:, 1] > limits.position_sd**2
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
    all_fixes = filtered(movers, fixed, network, limits)
    found, reasons, tracks = [], {}, {}
    for mover, fixes in zip(movers, all_fixes, strict=True):
        chain, count = Chain.of(mover), len(mover.times)
        if guess := start(mover, fixes, fixed, chain.times, chain.reckoned):
            found.append((mover, chain, guess))
        reasons[mover.name] = reason_of(fixes) or TOO_UNCERTAIN
        tracks[mover.name] = np.full((count, 3), np.nan), np.full((count, 3, 3), np.nan)
    if found:
        placed, chains, starts = zip(*found, strict=True)
        links = LinkRows(placed, chains, np.concatenate([guess.fading for guess in starts]), fixed)
        results = _optimize(chains, starts, links, progress or (lambda _: None))
        for (mover, chain, guess), pose, covariance in zip(found, *results, strict=True):
            tracks[mover.name] = _track(mover.times, chain, guess, pose, covariance, limits)
    return Tracked(
        tracks=tracks_of((mover.name, mover.times, *tracks[mover.name]) for mover in movers),
        reasons={name: why for name, why in reasons.items() if np.isnan(tracks[name][0][-1, 0])},
    )
