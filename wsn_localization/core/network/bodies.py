"""A fixed body's pose from those of its antennas, each of which is localized as a node is."""

from __future__ import annotations

import cmath
from dataclasses import replace

import numpy as np

from wsn_localization.core.algebra import outer, transposed
from wsn_localization.core.antennas import lift, mounts, owners
from wsn_localization.core.model import Floats, Indices, Network
from wsn_localization.core.results import ANCHOR, UNLOCALIZED, Estimates, Residuals, Solution
from wsn_localization.core.search.modes import OPEN_HEADING_VAR
from wsn_localization.core.variables.body import (
    ANY_ANGLE_VAR,
    HEADING,
    POSE,
    XY,
    apart,
    recast_matrix,
)
from wsn_localization.core.variables.frames import as_complex, mounted, mounted_belief

_STEPS = 3  # of Gauss and Newton, from a start in closed form
_EXACT = 1e-12  # m^2 or rad^2


def body_pose(poses: Floats, covariances: Floats, places: Floats) -> tuple[Floats, Floats]:
    """Fit a body to the poses (antennas, 3) of antennas that have these `places` (x + iy) on it.

    Their errors are correlated, as they lean on the same neighbors. So the body is no more certain
    than an average antenna, but for the heading that their places give, nor than they fit it.
    """
    centre = complex(places.mean())
    if len(poses) == 1:
        return mounted_belief(poses[0], covariances[0], -centre)
    arms, seen, count = places - centre, as_complex(poses), len(poses)
    facing = covariances[:, HEADING, HEADING] < ANY_ANGLE_VAR
    heading = poses[facing.argmax(), HEADING]
    if not facing.any():
        heading = cmath.phase(np.vdot(arms, seen - seen.mean()))
    own = recast_matrix(covariances[:, XY, XY])
    own[:, HEADING, HEADING] = np.where(
        facing, count * covariances[:, HEADING, HEADING], 1 / _EXACT
    )
    weight = np.linalg.inv(own + _EXACT * np.eye(POSE.size))
    pose = np.array([seen.mean().real, seen.mean().imag, heading])
    for _ in range(_STEPS):
        expected, jacobian = mounted(np.tile(pose, (count, 1)), arms)
        weighed = transposed(jacobian) @ weight
        covariance = np.linalg.inv((weighed @ jacobian).sum(axis=0))
        pose = POSE.plus(
            pose, covariance @ (weighed @ apart(poses, expected)[..., None]).sum(0)[:, 0]
        )
    left = apart(poses, mounted(np.tile(pose, (count, 1)), arms)[0])[:, XY]
    covariance[XY, XY] = count * covariance[XY, XY] + outer(left).mean(axis=0)
    if covariance[HEADING, HEADING] >= OPEN_HEADING_VAR:
        covariance[HEADING] = covariance[:, HEADING] = 0
        covariance[HEADING, HEADING] = ANY_ANGLE_VAR
    return mounted_belief(pose, covariance, -centre)


def _rows(radios: Estimates, network: Network) -> tuple[tuple[str, ...], Indices]:
    """Return the ids of the bodies, and the row of each radio's among them."""
    owner = owners(network)
    names = [owner.get(name, name) for name in radios.ids]
    place = {name: row for row, name in enumerate(dict.fromkeys(names))}
    return tuple(place), np.array([place[name] for name in names], np.int64)


def body_estimates(radios: Estimates, network: Network) -> Estimates:
    """Put each body in the place of its antennas. It is localized if one of them is."""
    ids, row = _rows(radios, network)
    first = np.unique(row, return_index=True)[1]
    poses, covariances = np.c_[radios.position, radios.heading], recast_matrix(radios.covariance)
    covariances[:, HEADING, HEADING] = radios.heading_var
    pose, covariance = poses[first], covariances[first]
    status = [radios.status[index] for index in first.tolist()]
    for body, name in enumerate(ids):
        if (config := network.config(name)).antennas:
            places, own = mounts(name, config), np.flatnonzero(row == body).tolist()
            own = [index for index in own if radios.status[index] != UNLOCALIZED]
            if own := own[: 1 if config.anchor else None]:  # an anchor's all say the same
                on_body = np.array([places[radios.ids[index]] for index in own])
                pose[body], covariance[body] = body_pose(poses[own], covariances[own], on_body)
                status[body] = radios.status[own[0]]
            if status[body] == ANCHOR and not config.anchor_sd:
                pose[body, XY], covariance[body, XY, XY] = config.anchor, 0
    heights = radios.heights.copy()
    heights[:, 0] -= [lift(network.config(ids[b]), a) for b, a in zip(row, radios.ids, strict=True)]
    # The antennas' errors are correlated, so a body has the height of the one that knows it best.
    surest = np.lexsort((heights[:, 1], row))[np.sort(row).searchsorted(np.arange(len(ids)))]
    return Estimates(
        ids,
        tuple(status),
        pose[:, XY],
        pose[:, HEADING],
        covariance[:, XY, XY],
        covariance[:, HEADING, HEADING],
    ).with_heights(heights[surest], [network.config(name) for name in ids])


def _summed(residuals: Residuals, row: Indices) -> Residuals:
    def mean(values: Floats) -> Floats:
        total = np.bincount(row, weight := residuals.paths * np.isfinite(values))
        return np.bincount(row, weight * np.nan_to_num(values)) / np.where(total, total, np.nan)

    paths, rejected = (
        np.bincount(row, n).astype(int) for n in (residuals.paths, residuals.rejected)
    )
    misfit = np.sqrt(mean(residuals.misfit**2))
    return Residuals(paths, rejected, misfit, mean(residuals.range), mean(residuals.angle))


def of_bodies(solution: Solution, network: Network) -> Solution:
    """Turn the solution of a network's radios into that of its nodes."""
    if not any(config.antennas for config in network.nodes.values()):
        return solution
    radios, fits = solution.estimates, solution.paths
    estimates, row, owner = (
        body_estimates(radios, network),
        _rows(radios, network)[1],
        owners(network),
    )
    reasons = {owner.get(name, name): why for name, why in reversed(solution.reasons.items())}
    states = zip(estimates.ids, estimates.status, strict=True)
    return replace(
        solution,
        estimates=estimates,
        paths=replace(fits, first=row[fits.first], second=row[fits.second]),
        reasons={n: reasons[n] for n, status in states if status == UNLOCALIZED and n in reasons},
        residuals=solution.residuals and _summed(solution.residuals, row),
    )
