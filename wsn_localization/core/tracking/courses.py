"""All mobile nodes' poses as one least-squares problem, which may have several answers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from wsn_localization.core.algebra import outer, transposed
from wsn_localization.core.factors.prior import squared_offset
from wsn_localization.core.model import Floats, Indices
from wsn_localization.core.search.contest import Answers
from wsn_localization.core.solvers.orderings import sweep
from wsn_localization.core.solvers.sparse import LeastSquares, Rows
from wsn_localization.core.tracking.bank import BIASES, UPWARD, Z
from wsn_localization.core.tracking.chains import Chain
from wsn_localization.core.tracking.link_rows import LinkRows
from wsn_localization.core.tracking.settings import SMOOTHER
from wsn_localization.core.tracking.surfaces import Known
from wsn_localization.core.variables.body import (
    HEIGHT,
    ODO,
    POSE,
    VELOCITY,
    VERTICAL,
    VXY,
    XY,
    XYH,
    distance,
)

_OPEN_VAR = 1e6  # keeps an unknown that nothing fixes within a kilometre


class Smoothed(NamedTuple):
    """One answer. Poses are numbered along the chains."""

    pose: Floats
    covariance: Floats
    surfaces: Known
    evidence: Floats | None = None  # of what ends at each pose


class Courses:
    """The smoother's problem. It is the `Terrain` of a contest between tracks."""

    def __init__(self, chains: Sequence[Chain], broken: Sequence[Indices], links: LinkRows) -> None:
        """`broken` is as in `Start`."""
        self._chains, self._broken, self._links = chains, broken, links
        self._times = times = np.concatenate([chain.times for chain in chains])
        self.splits = np.cumsum([len(chain.times) for chain in chains])[:-1]
        coasts, poses = np.concatenate([chain.has_velocity for chain in chains]), len(times)
        self.coasts = coasts  # the poses beside a step that odometry does not cover
        self._columns = columns = np.full((poses, BIASES), -1)
        columns[:, XYH] = np.arange(poses * POSE.size).reshape(poses, -1)
        speeds = np.arange(VELOCITY.size * coasts.sum()).reshape(-1, VELOCITY.size)
        columns[coasts, VXY] = poses * POSE.size + speeds
        lifts = np.concatenate([np.full(len(c.times), c.height_var > 0) for c in chains])
        upward = np.arange(VERTICAL.size * lifts.sum()).reshape(-1, VERTICAL.size)
        columns[lifts, UPWARD] = columns.max() + 1 + upward
        # The unknowns of the axes of a pose, which has a height if the links call for one.
        self._body = np.c_[columns[:, XYH], np.full(poses, -1), columns[:, Z]][:, : links.body.size]
        self._first_error = columns.max() + 1
        for chain, own in zip(chains, np.split(columns, self.splits), strict=True):
            if chain.reckoning.times:
                own[:, ODO] = columns.max() + 1 + chain.errors.unknown.reshape(len(own), -1)
        self._first_bias = columns.max() + 1
        # Which variable each unknown belongs to, and the last pose that it is tied to.
        self._variable = np.arange(self._first_bias + links.unknowns) + poses
        self._variable[columns[columns >= 0]] = np.nonzero(columns >= 0)[0]
        self._last_used = np.r_[times[self._variable[: self._first_bias]], links.last_used(times)]
        self._answers: dict[bytes, Smoothed] = {}
        each = np.arange(poses)
        before = each - np.isin(each, np.r_[0, self.splits], invert=True)
        self.ends: Indices = np.c_[np.stack([before, each]), links.between_mobile]

    def _rows(self, pose: Floats, slack: float) -> tuple[list[Rows], Floats]:
        columns = self._columns
        rows, common = self._links.rows(pose, self._times, self._body, self._first_bias, slack)
        parts = np.split(pose, self.splits), np.split(columns, self.splits), self._broken
        for chain, *own in zip(self._chains, *parts, strict=True):
            rows += chain.rows(*own)
        return rows, common

    def _evidence(self, pose: Floats, problem: LeastSquares, step: Floats) -> Floats:
        """Return the log density of the rows, with the biases fitted, by the pose that each has."""
        errors = np.zeros(self._first_bias - self._first_error, int)
        place = np.r_[self._variable[: self._first_error], errors, self._links.places, -1]
        at = np.concatenate([place[np.maximum(r.columns, -1)].max(axis=1) for r in problem.rows])
        squared = (problem.error + problem.design @ step[problem.free]) ** 2
        return self._links.outliers(pose) - np.bincount(at, squared, len(pose)) / 2

    def smoothed(
        self,
        pose: Floats,
        slack: float,
        progress: Callable[[float], None] | None = None,
        weighed: bool = False,
    ) -> Smoothed:
        """Take robust Gauss-Newton steps from poses that may be `slack` off."""
        pose, columns, reflections = pose.copy(), self._body, self._links.reflections
        for done in range(SMOOTHER.steps):
            problem = rows = None  # or two factorizations would be in memory at once
            rows, common = self._rows(pose, slack * (done == 0))
            problem = LeastSquares(rows, np.full(len(self._variable), _OPEN_VAR))
            whole = problem.step()
            pose += (step := whole[columns] * (columns >= 0))
            reflections.move(whole)
            if progress:
                progress(0.5 + done / SMOOTHER.steps / 2)
            if (
                done
                and np.mean(distance(step) ** 2 + step[:, HEIGHT:].sum(1) ** 2)
                < SMOOTHER.settled**2
            ):
                break
        assert problem is not None
        error = np.zeros((len(problem.error), POSE.size))
        error[: len(common)] = common
        shared = problem.step(error)[columns]
        wanted = np.where(columns < 0, columns[:, :1], columns)
        covariance = problem.marginals(wanted, lambda *_: sweep(self._last_used, self._variable))
        covariance = (covariance + shared @ transposed(shared)) * outer(columns >= 0)
        evidence = self._evidence(pose, problem, whole) if weighed else None
        return Smoothed(pose, covariance, reflections.surfaces, evidence)

    def answer(self, pose: Floats) -> Smoothed:
        """Return all that is known of a peak that has been `climbed` to."""
        return self._answers[pose.tobytes()]

    def climbed(self, poses: Floats, near: bool) -> Answers:
        """Smooth from starts (poses, starts, 3)."""
        self._links.hold_scatter()
        slack = 0.0 if near else SMOOTHER.start_sd
        found = [self.smoothed(start, slack, weighed=True) for start in poses.swapaxes(0, 1)]
        self._answers |= {each.pose.tobytes(): each for each in found}
        evidence = np.zeros((self.ends.shape[1], len(found)))
        evidence[: len(poses)] = np.transpose([each.evidence for each in found])
        return Answers(np.stack([each.pose for each in found], axis=1), SMOOTHER.trust * evidence)

    def covariance(self, pose: Floats) -> Floats:
        """Return that of the positions at such a peak."""
        return self.answer(pose).covariance[:, XY, XY]

    def off_start(self, poses: Floats, covariance: Floats) -> Floats:
        """Return the squared deviations (poses, answers) of the first poses from their starts."""
        squared = np.full(poses.shape[:2], np.nan)
        for first, chain in zip(np.r_[0, self.splits], self._chains, strict=True):
            time, at = chain.times[chain.first], first + chain.first
            if start := chain.reckoning.given_start(time, time):
                squared[at] = squared_offset(poses[at], covariance[at], *start)
        return squared
