"""The observations in the smoother: each ties a pose to that of a fixed or mobile neighbor."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wsn_localization.core.algebra import outer
from wsn_localization.core.antennas import arms
from wsn_localization.core.factors.path import (
    PathEquations,
    judge,
    linearize_in_map,
    with_clocks,
)
from wsn_localization.core.factors.ranging import curvature_var, ring_spread
from wsn_localization.core.factors.reading import FIRST_ANGLE, SECOND_ANGLE, joined
from wsn_localization.core.model import RANGE, Floats, Indices, take
from wsn_localization.core.solvers.sparse import Rows
from wsn_localization.core.tracking.biases import Biases, fading_between, numbered, scatter_shares
from wsn_localization.core.tracking.chains import Chain, on_grid
from wsn_localization.core.tracking.log import Mover, antennas_of
from wsn_localization.core.tracking.neighbors import NeighborBelief
from wsn_localization.core.tracking.reflection_rows import ReflectionRows, Ties
from wsn_localization.core.tracking.settings import ERRORS, RIVALS, SMOOTHER
from wsn_localization.core.tracking.surfaces import Known
from wsn_localization.core.variables.body import (
    CLOCK,
    HEIGHT,
    POSE,
    RAISED_POSE,
    XY,
    XYH,
    distance,
    has_clock,
    recast,
)
from wsn_localization.core.variables.frames import mounted
from wsn_localization.core.variables.surface import WALL


class _Judged(NamedTuple):
    """The readings at some poses. Jacobians are (3 equations, readings, 1, axes)."""

    found: PathEquations
    theirs: Floats  # in the neighbor's pose
    ours: Floats
    rooted: Floats  # in a fixed neighbor's error
    var: Floats  # with that error, and the slack
    weight: Floats
    log_density: Floats  # of each group


class LinkRows:
    """Poses are numbered along the chains, and the fixed nodes' follow."""

    def __init__(
        self,
        movers: Sequence[Mover],
        chains: Sequence[Chain],
        fading: Floats,
        fixed: Mapping[str, NeighborBelief],
        surfaces: Known,
    ) -> None:
        """`fading` is each pose's, as in `Start`. The `surfaces` are where the filters had them."""
        offsets = np.cumsum([0, *(len(chain.times) for chain in chains)])
        place = antennas_of(movers) | {name: len(movers) + i for i, name in enumerate(fixed)}
        number = {name: index for index, name in enumerate(place)}
        about = {name: arm for mover in movers for name, arm in arms(mover.config).items()}
        facing = np.array([True] * len(movers) + [n.heading_known for n in fixed.values()])
        parts, columns, levers, links = [], [], [], 0
        for node, (mover, chain) in enumerate(zip(movers, chains, strict=True)):
            stamp = on_grid(np.array([s.stamp for s in mover.observations]))
            # A link between two mobile nodes is in the lists of both, and counts once.
            other = np.array([place.get(s.neighbor, -1) for s in mover.observations])
            other[[s.stale for s in mover.observations]] = -1
            first = offsets[-1] + other - len(movers)
            for peer in np.unique(other[(other > node) & (other < len(movers))]):
                theirs = np.searchsorted(chains[peer].times, stamp[other == peer])
                first[other == peer] = offsets[peer] + theirs
            second = offsets[node] + np.searchsorted(chain.times, stamp)
            ends = [[number.get(name, 0) for name in s.link] for s in mover.observations]
            columns.append(
                np.c_[first, second, np.full(len(other), node), other, links + mover.epochs, ends]
            )
            levers.append(
                np.c_[[about.get(s.neighbor, 0j) for s in mover.observations], mover.arms]
            )

            readings, link = mover.readings, mover.readings.link
            value, var = readings.value.copy(), readings.var.copy()
            value[~facing[other[link]], FIRST_ANGLE] = np.nan
            if chain.reckoning.imu_times:
                imu = [chain.reckoning.imu_at(time) or (0, 0) for time in stamp.tolist()]
                var[:, SECOND_ANGLE] += np.array(imu)[link, 1]
            kept = (other[link] > node) & (facing[other[link]] | ~readings.bounce)
            parts.append(take(replace(readings, link=link + links, value=value, var=var), kept))
            links += len(other)
        flat = self._readings = joined(*parts)
        spatial = flat.any_sloped or any(chain.height_var for chain in chains)
        self.body, self._readings = (RAISED_POSE, flat.in_space) if spatial else (POSE, flat)
        table = np.concatenate(columns)[self._readings.link].T
        self._first, self._second, node, other, self._epoch, *radios = table
        self._arms = np.concatenate(levers)[self._readings.link].T
        raised = [n.raised for n in fixed.values()]
        self._fixed = recast(np.reshape([r[0] for r in raised], (-1, RAISED_POSE.size)), self.body)
        self._height_var = np.r_[np.zeros(len(movers)), [r[1] for r in raised]][other]
        roots = np.array(
            [np.zeros((POSE.size, POSE.size))] * len(movers) + [n.root for n in fixed.values()]
        )
        self._root = roots[other]

        # The biases: one for each equation of a path, and three for a neighbor that is not exact.
        faded = np.r_[fading, np.zeros(len(fixed))]
        faded, link = faded[self._first] + faded[self._second], numbered(*radios[::-1])
        self._equation, self._reading = np.nonzero(self._readings.informative.T)
        inexact = np.flatnonzero(self._root.any(axis=(1, 2)))
        reading = np.r_[self._reading, np.repeat(inexact, POSE.size)]
        equations = self._readings.value.shape[1]
        kind = POSE.size + equations * self._readings.group[self._reading] + self._equation
        series = numbered(link[reading], np.r_[kind, np.tile(np.arange(POSE.size), len(inexact))])
        self._biases = Biases(series, faded[reading], SMOOTHER.stretch)
        self._bias, of_neighbors = np.split(self._biases.unknown, [len(kind)])
        self._neighbor = np.full((len(other), POSE.size), -1)
        self._neighbor[inexact] = of_neighbors.reshape(-1, POSE.size)
        self._series, self._faded = series[: len(kind)], faded[self._reading]
        self._fading = fading_between(self._series, self._faded)
        self._kind = equations * node[self._reading] + self._equation
        self._scatter, self._scatter_held, self._link = np.zeros(0), False, link
        self._times = np.concatenate([chain.times for chain in chains])
        # After the biases come the clocks, one for each epoch with a pseudorange, and the surfaces.
        pseudo, self._clock = self._readings.pseudo, np.full(len(other), -1)
        epochs, clock = np.unique(self._epoch[pseudo], return_inverse=True)
        self._clock[pseudo] = self._biases.count + clock
        self._first_surface = self._biases.count + len(epochs)
        self.unknowns = self._first_surface + WALL.size * len(surfaces.post)
        ties = Ties(
            self._first,
            self._second,
            other >= len(movers),
            node,
            link,
            faded,
            self._root,
            self._arms[1],
        )
        self.reflections = ReflectionRows(flat, ties, surfaces)

    def _latest(self, values: Floats) -> Floats:
        """Return for each unknown the greatest of the `values` of the readings that it is in."""
        last = np.full(self.unknowns + 1, -np.inf)
        np.maximum.at(last, self._bias, values[self._reading])
        np.maximum.at(last, self._neighbor, values[:, None])
        np.maximum.at(last, self._clock, values)
        return last[:-1]

    def last_used(self, times: Floats) -> Floats:
        """Return the time of the last pose that each unknown is tied to."""
        last = self._latest(times[self._second])
        last[self._first_surface :] = self.reflections.last_used
        return last

    @property
    def places(self) -> Indices:
        """Return a pose amid those that each unknown is tied to, or the first pose."""
        first, last = (np.maximum(side * self._latest(side * self._second), 0) for side in (-1, 1))
        return np.nan_to_num((first + last) / 2, posinf=0).astype(int)

    @property
    def between_mobile(self) -> Indices:
        """Return the pairs of poses (2, any) that observations tie."""
        return np.stack([self._first, self._second])[:, self._first < len(self._times)]

    @property
    def fixed_ends(self) -> tuple[Indices, Floats]:
        """Return the pose of each reading of a fixed neighbor, and that neighbor's."""
        fixed = np.flatnonzero(self._first >= len(self._times))
        return self._second[fixed], self._fixed[self._first[fixed] - len(self._times)]

    def bend(self, pose: Floats, covariance: Floats) -> Floats:
        """Return what to add to the covariances, as a wide ellipse bends along a ring."""
        at, neighbor = self.fixed_ends
        offset, bend = pose[at, XY] - neighbor[:, XY], np.zeros_like(covariance[:, XY, XY])
        if len(at):
            squared, _, across = ring_spread(
                offset.T, covariance[at, XY, XY].T, self._readings.var[0, RANGE]
            )
            var = curvature_var(squared, across)
            share = var / (np.bincount(at)[at] * (distance(offset) ** 2 + var + 1e-18))
            np.add.at(bend, at, share[:, None, None] * outer(offset))
        return bend

    def hold_scatter(self) -> None:
        """Keep the errors' shares as they were last found, so that rival answers compare."""
        self._scatter_held = True

    def _judged(self, pose: Floats, slack: float) -> _Judged:
        readings, poses = self._readings, np.concatenate([pose, self._fixed])
        first, second = poses[self._first, None], poses[self._second, None]
        if self._arms.any():
            (first, second), levers = mounted(np.stack([first, second]), self._arms[..., None])
        ends = with_clocks(readings, first, second, self._epoch)
        found, theirs, ours = linearize_in_map(readings, *ends)
        if self._arms.any():
            theirs[..., XYH], ours[..., XYH] = (
                theirs[..., XYH] @ levers[0, :, 0, XYH, XYH],
                ours[..., XYH] @ levers[1, :, 0, XYH, XYH],
            )
        if readings.spatial:
            ours[..., CLOCK] *= readings.pseudo[:, None]
            found.var[...] += self._height_var[:, None] * theirs[..., HEIGHT] ** 2
        rooted = theirs[..., XYH] @ self._root
        var = found.var + (rooted**2).sum(axis=-1)
        var = var + slack**2 * (np.delete(ours, np.s_[CLOCK : CLOCK + 1], -1) ** 2).sum(axis=-1)
        weight, log_density = judge(readings, found, var)
        return _Judged(
            found, theirs[..., : self.body.size], ours, rooted, var, weight, log_density[:, 0]
        )

    def loss(self, pose: Floats, other: Floats, slack: float) -> tuple[Indices, Floats]:
        """Return each path's pose, and by how much worse its log density is at `other` poses."""
        own, theirs = (self._judged(poses, slack).log_density for poses in (pose, other))
        return self._second[self._readings.group_starts], own - theirs

    def outliers(self, pose: Floats) -> Floats:
        """Return the log density, at each pose, that the weighted equations leave out.

        A link that is wrong stays wrong for a while, so hearing it often proves no more.
        """
        judged, starts = self._judged(pose, 0.0), self._readings.group_starts
        squared = np.add.reduceat((judged.weight * judged.found.error**2).sum(axis=(0, 2)), starts)
        at, series = self._second[starts], numbered(self._link, self._readings.group)[starts]
        novelty = np.minimum(fading_between(series, self._times[at]) / RIVALS.renewal, 1)
        return np.bincount(at, novelty * (judged.log_density + squared / 2), len(pose))

    def rows(
        self, pose: Floats, times: Floats, unknowns: Indices, column: int, slack: float
    ) -> tuple[list[Rows], Floats]:
        """Return the equations in the poses' `unknowns`, and in its own from `column` on.

        The poses may be `slack` m off. Also returns the Jacobian (rows, 3) of the first
        equations in the error that the fixed nodes share.
        """
        found, theirs, ours, rooted, var, weight, _ = self._judged(pose, slack)
        weight, poses = weight * var, np.concatenate([pose, self._fixed])
        reflected, shared = list[Rows](), np.zeros((0, POSE.size))
        if self.unknowns > self._first_surface:
            of_neighbor = np.where(self._neighbor < 0, -1, self._neighbor + column)
            bodies = np.c_[unknowns[self._second, XYH], of_neighbor]
            reflected, shared, left = self.reflections.rows(
                poses[:, XYH], times, bodies, column + self._first_surface, slack
            )
            weight *= left[:, None]

        at, reading = (self._equation, self._reading, 0), self._reading
        weight, stated, residual = weight[at], found.var[at], found.error[at]
        weight *= weight > SMOOTHER.least_weight
        standardized = residual / np.sqrt(stated)
        if not self._scatter_held:
            self._scatter = scatter_shares(
                standardized, weight, self._series, self._faded, self._kind
            )
        fresh, lasting = ERRORS.shares(self._scatter, self._fading)
        scale = np.sqrt(weight / (fresh * stated))[:, None]
        # An outlier's weight covers its bias too, or a run of outliers would regain its full pull.
        bias = np.sqrt(lasting / fresh) * (weight > 0)
        unknowns = np.r_[unknowns, np.full(self._fixed.shape, -1)]
        first, second = unknowns[self._first[reading]], unknowns[self._second[reading]]
        own = np.c_[self._clock, self._neighbor][reading]
        own = np.where(own < 0, -1, own + column)
        if has_clock(ours):  # in the place of the pose's own, or after it
            second = np.c_[second[:, XYH], own[:, 0], second[:, HEIGHT:]]
        jacobian = np.c_[theirs[at], ours[at], ERRORS.own_share**0.5 * rooted[at]] * scale
        columns = np.c_[first, second, own[:, 1:], self._bias + column]
        measured = Rows(residual * scale[:, 0], columns, np.c_[jacobian, bias])
        common = np.r_[ERRORS.common_share**0.5 * rooted[at] * scale, shared]
        rows = [measured, *reflected, self._biases.rows(column)]
        if self._readings.spatial:
            # Near the neighbors' level, ranges that are too short pin a height by their curvature.
            level = distance(poses[self._second] - poses[self._first])[reading] + 0.1
            curvature = (
                np.abs(1 - ours[at][:, HEIGHT] ** 2) ** 1.5 / level * (self._equation == RANGE)
            )
            pinning = np.bincount(
                self._second[reading], curvature * residual * scale[:, 0] ** 2, len(poses)
            )
            pinned = (pinning > 0) & (unknowns[:, HEIGHT] >= 0)
            root = np.sqrt(pinning[pinned])
            rows.append(Rows(0 * root, unknowns[pinned, HEIGHT:], root[:, None]))
        return rows, common
