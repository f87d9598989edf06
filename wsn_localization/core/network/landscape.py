"""The evidence for any poses of a whole network, and the way from them to the nearest peak."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix

from wsn_localization.core.factors import path, prior
from wsn_localization.core.factors.factor import ZERO, Linearization
from wsn_localization.core.factors.reading import ANGLES, joined
from wsn_localization.core.links.readings import read_hypotheses
from wsn_localization.core.model import RANGE, Floats, Indices, Mask
from wsn_localization.core.network.problem import Graph
from wsn_localization.core.search.contest import Answers
from wsn_localization.core.search.flips import Spans
from wsn_localization.core.search.modes import OPEN_HEADING_VAR
from wsn_localization.core.solvers.orderings import dissection
from wsn_localization.core.solvers.sparse import LeastSquares, Rows
from wsn_localization.core.variables.body import (
    HEADING,
    ORIENTATION,
    POSITION,
    XY,
    distance,
    has_heading,
)
from wsn_localization.core.variables.frames import as_complex

_AT_ONCE = 60_000  # readings times answers; bounds the memory


@dataclass(frozen=True)
class LandscapeModel:
    """How a start climbs. In each step, a link may still be off by a share of its length."""

    slack: tuple[float, ...] = (0.03, 0.02, 0.01, 0.005, 0.0, 0.0, 0.0)
    near_slack: tuple[float, ...] = (0.01, 0.0, 0.0, 0.0)
    bend: float = 0.3  # how much a ring's curvature, and a move as long as a link, hold a step back
    swing: float = 0.2  # share of the links' length; a node that swings farther has another place


LANDSCAPE = LandscapeModel()


class Landscape:
    """The links among the nodes that rest on no mobile one. All other nodes stay as they are.

    The factors are the groups of those links' readings, and then one for each node.
    """

    def __init__(self, graph: Graph, pose: Floats) -> None:
        """`pose` (nodes, size) gives the links that have no range a length."""
        still = (graph.routes.mobile_hops[graph.edges.ends] == 0).all(axis=0)
        edges, count = graph.edges.select(np.flatnonzero(still)), len(pose)
        models, self._priors, self._variable = edges.models, graph.priors, graph.variable
        self._readings = joined(models.readings, read_hypotheses(models.fits, ~models.partial))
        link, starts = self._readings.link, self._readings.group_starts
        self._ends = edges.ends[:, link]
        self.ends: Indices = np.c_[self._ends[:, starts], np.tile(np.arange(count), (2, 1))]
        length = np.where(np.isnan(models.length), distance(edges.relative(pose)), models.length)
        var = np.full(len(length), np.inf)
        np.minimum.at(var, link, self._readings.var[:, RANGE])
        # A range may be zero, and is divided by.
        self.links = Spans(edges.ends, length + np.sqrt(var) / 10, var)
        self._length = (length + np.sqrt(var))[link, None]
        linked = np.bincount(edges.ends.ravel(), minlength=count) > 0
        self.movable: Mask = linked & ~graph.priors.anchors
        self._free = graph.priors.free[:, : pose.shape[1]] & linked[:, None]
        self._free[:, XY] = self.movable[:, None]
        # A mirror image keeps only lengths.
        angled = edges.ends[:, models.angles.any(axis=1) | np.isnan(models.length)]
        self.flippable: Mask = self.movable & (np.bincount(angled.ravel(), minlength=count) == 0)

    def facing(self, position: Floats, pose: Floats) -> Floats:
        """Return `pose` (nodes, size) at other positions (nodes, any, 2), turned as angles say."""
        poses = np.repeat(pose[:, None], position.shape[1], axis=1)
        poses[self.movable, :, XY] = position[self.movable]
        if has_heading(pose):
            readings, place = self._readings, as_complex(poses)
            towards = np.exp(1j * np.angle(place[self._ends[::-1]] - place[self._ends]))
            angles = np.nan_to_num(np.exp(readings.log_prior - 1j * readings.value[:, ANGLES].T))
            votes = np.zeros_like(place)
            np.add.at(votes, self._ends, towards * (angles * ~readings.bounce)[..., None])
            turns = (self._priors.heading_var > OPEN_HEADING_VAR)[:, None] & (votes != 0)
            poses[turns, HEADING] = np.angle(votes[turns])
        return poses

    def _linearized(self, poses: Floats, slack: float) -> tuple[list[Rows], Floats, Floats]:
        """Return the equations, the evidence, and the variances that hold a step back."""
        readings, (first, second), count = self._readings, self._ends, len(poses)
        found, theirs, ours = path.linearize_in_map(readings, poses[first], poses[second])
        var = found.blurred((slack * self._length) ** 2)
        turning = np.zeros(poses.shape[:2])
        if has_heading(poses):
            var += (2 * slack * found.jacobian[HEADING]) ** 2
        weight, evidence = path.judge(readings, found, var)
        columns = np.arange(poses.size).reshape(poses.shape)
        used = np.flatnonzero(found.present.any(axis=(1, 2)))
        jacobian = np.moveaxis(np.concatenate([theirs[used], ours[used]], axis=-1), -1, 0)
        both = np.concatenate([columns[first], columns[second]], axis=-1)
        rows = [Rows.of(Linearization(found.error[used], 1 / weight[used], jacobian), both)]
        if has_heading(poses):
            stated = np.where(self._free[:, HEADING], self._priors.heading_var, np.inf)
            own = prior.linearize(
                ORIENTATION, poses[..., HEADING, None], ZERO, stated[:, None, None]
            )
            rows.append(Rows.of(own, columns[..., HEADING, None, None]))
            turning = -(own.error**2 / own.var)[..., 0] / 2
        bend = (weight[RANGE] * np.abs(found.error[RANGE]) + 1 / self._length) / self._length
        held = np.full((count, poses.shape[1]), 1e-9)
        np.add.at(held, self._ends, LANDSCAPE.bend * bend)
        reach = self._variable.filled(1 / held, OPEN_HEADING_VAR) * self._free[:, None]
        return rows, np.r_[evidence, turning], reach

    def _climbed(self, poses: Floats, slacks: tuple[float, ...]) -> Answers:
        for slack in slacks:
            rows, _, reach = self._linearized(poses, slack)
            poses = poses + LeastSquares(rows, reach.ravel()).step().reshape(poses.shape)
        return Answers(poses, self._linearized(poses, 0.0)[1])

    def climbed(self, poses: Floats, near: bool) -> Answers:
        """Take robust Gauss-Newton steps from starts (nodes, starts, size)."""
        batches = min(1 + poses.shape[1] * len(self._length) // _AT_ONCE, poses.shape[1])
        slacks = LANDSCAPE.near_slack if near else LANDSCAPE.slack
        parts = np.array_split(poses, batches, axis=1)
        return Answers.joined(*(self._climbed(part, slacks) for part in parts))

    def off_start(self, poses: Floats, covariance: Floats) -> Floats:
        """Return the squared deviations (nodes, answers) from the nodes' starts, or NaN."""
        return self._priors.off_start(poses, covariance)

    def covariance(self, pose: Floats) -> Floats:
        """Return that of the positions at a peak (nodes, size). What swings freely is cut short."""
        rows, _, reach = self._linearized(pose[:, None], 0.0)
        reach[self.movable, 0, XY] = (LANDSCAPE.swing * np.median(self._length)) ** 2
        ties = np.ones(len(self.links.length)), tuple(self.links.ends)
        ties = csr_matrix(ties, (len(pose),) * 2)

        def by_place(_: object, unknowns: Indices) -> list[Indices]:
            row = np.full(pose.size, -1)
            row[unknowns] = np.arange(len(unknowns))
            rows = (
                row.reshape(pose.shape)[nodes] for nodes in dissection(ties + ties.T, pose[:, XY])
            )
            return [some[some >= 0] for some in rows]

        covariance = np.tile(np.eye(POSITION.size), (len(pose), 1, 1))
        columns = np.arange(pose.size).reshape(pose.shape)[self.movable, XY]
        covariance[self.movable] = LeastSquares(rows, reach.ravel()).marginals(columns, by_place)
        return covariance
