"""Fit the poses, the noise and what some suspicions free, all together, and weigh the result."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wsn_localization.core.algebra import wrap
from wsn_localization.core.calibration.equations import Linearized, linearize_survey
from wsn_localization.core.calibration.flaws import Suspicion
from wsn_localization.core.calibration.survey import Survey
from wsn_localization.core.calibration.trails import climb_rows, sharpness, within_spans
from wsn_localization.core.model import Floats, Indices
from wsn_localization.core.solvers.orderings import dissection
from wsn_localization.core.solvers.sparse import LeastSquares
from wsn_localization.core.variables.body import (
    HEADING,
    HEIGHT,
    POSITION,
    XY,
    XYH,
    distance,
    has_height,
)
from wsn_localization.core.variables.radio import (
    COMMON_DELAY,
    DELAY,
    SQUARED_RISE,
    STRETCH,
)


@dataclass(frozen=True)
class AdjustmentModel:
    """How an adjustment steps, and what it expects."""

    trust: float = 3.0  # the stated noise counts as so many residuals
    open_sd: tuple[float, float] = (30.0, math.pi)  # of a position and a heading with no prior
    widest: tuple[float, float] = (0.12, 0.3)  # noise of a wide start: share of a link, and rad
    narrowing: float = 0.6  # by which that falls in each step
    longest_step: tuple[float, float] = (0.5, 1.0)  # share of a link, and rad
    longest_stretch: float = 0.02  # likewise, so that all steps together leave a range positive
    steps: int = 20  # at most; a wide start takes about ten to narrow
    converged: float = 0.25  # the gain in log likelihood that a step still promises
    probes: int = 16  # of noise, which count the degrees of freedom


ADJUSTMENT = AdjustmentModel()


@dataclass(frozen=True)
class Model:
    """A survey under some suspicions, and the values of its unknowns."""

    survey: Survey
    state: Floats
    scale: Floats  # (2,): the noise of ranges and angles over the survey's
    suspicions: tuple[Suspicion, ...] = ()
    spreads: tuple[float, ...] = ()  # the deviation of each suspicion
    subject: int | None = None  # the live node whose own links these are

    @classmethod
    def at(cls, survey: Survey, poses: Floats) -> Model:
        """Start at poses (nodes, size), whose headings and heights correct the stated ones."""
        return cls(survey, survey.prior[0], np.ones(2)).moved(poses)

    @property
    def poses(self) -> Floats:
        """Return the poses (nodes, 3)."""
        return self.state[self.survey.columns[:, XYH]]

    @property
    def bodies(self) -> Floats:
        """Return each node's unknowns (nodes, RADIO_STATE.size)."""
        return self.state[self.survey.columns]

    def moved(self, poses: Floats) -> Model:
        """Put the nodes elsewhere."""
        state = self.state.copy()
        state[self.survey.columns[:, XYH]] = np.nan_to_num(poses[:, XYH])
        if has_height(poses):
            state[self.survey.columns[:, HEIGHT]] = np.nan_to_num(poses[:, HEIGHT])
        return replace(self, state=state)

    def assuming(self, suspicion: Suspicion) -> Model:
        """Add a suspicion."""
        return replace(
            self,
            survey=self.survey.assuming(suspicion),
            suspicions=(*self.suspicions, suspicion),
            spreads=(*self.spreads, suspicion.flaw.sd),
        )

    def freed(self, suspicion: Suspicion) -> Indices:
        """Return the nodes' unknowns that a suspicion frees."""
        return self.survey.columns[list(suspicion.nodes)][:, list(suspicion.flaw.axes)].ravel()

    @cached_property
    def prior_var(self) -> Floats:
        """Return the variance of each unknown about its stated value."""
        var = self.survey.prior[1].copy()
        for suspicion, spread in zip(self.suspicions, self.spreads, strict=True):
            var[self.freed(suspicion)] += spread**2
            if (shared := suspicion.flaw.shared) is not None:
                var[shared] = max(var[shared], suspicion.flaw.shared_sd**2)
        return var

    @cached_property
    def bounded_var(self) -> Floats:
        """Return `prior_var`, with a wide one for each open unknown."""
        wide = np.full(len(self.state), ADJUSTMENT.open_sd[0] ** 2)
        wide[self.survey.columns[:, HEADING]] = ADJUSTMENT.open_sd[1] ** 2
        return np.where(np.isinf(self.prior_var), wide, self.prior_var)

    def variances(self, normal: LeastSquares) -> Floats:
        """Return the variance of each unknown, by some equations in them."""
        place, result = np.full((len(self.state), POSITION.size), np.nan), np.zeros(len(self.state))
        place[self.survey.columns] = self.poses[:, None, XY]
        result[normal.free] = normal.marginals(
            normal.free[:, None], lambda matrix, free: dissection(matrix, place[free])
        ).ravel()
        return result

    @cached_property
    def link_length(self) -> float:
        """Return the median distance between neighbors."""
        ends = self.poses[self.survey.observations.ends]
        return max(float(np.median(distance(ends[:, 0] - ends[:, 1]))), 0.5)


@dataclass(frozen=True)
class Adjustment:
    """A model, and how well it explains the paths."""

    model: Model
    rows: Linearized
    normal: LeastSquares
    evidence: float  # the log likelihood with the unknowns integrated out, after Laplace
    residual: Floats  # of the rows, after one more step
    redundancy: Floats  # (2,): the degrees of freedom left in the ranges and in the angles

    @property
    def excess(self) -> Floats:
        """Return by how many standard deviations (2,) the noise is above the survey's."""
        return np.log(self.model.scale) * np.sqrt(2 * self.redundancy)

    @cached_property
    def variances(self) -> Floats:
        """Return the variance of each unknown."""
        return self.model.variances(self.normal)

    @property
    def delay_variances(self) -> Floats:
        """Return the variance (nodes,) of each radio's own delay and the common one together."""
        var, free = self.variances, self.normal.free
        cross, own = np.zeros(len(var)), self.model.survey.columns[:, DELAY]
        cross[free] = self.normal.solve((free == len(var) + COMMON_DELAY)[:, None] * 1.0)[:, 0]
        return var[own] + var[COMMON_DELAY] + 2 * cross[own]


def _step(model: Model, least_scale: Floats | float) -> tuple[Adjustment, Model, float]:
    """Weigh a model. Also returns it after a Gauss-Newton step, and what that should gain."""
    survey, trust = model.survey, ADJUSTMENT.trust
    state = np.where(model.prior_var > 0, model.state, survey.prior[0])
    turns = survey.columns[:, HEADING]
    state[turns] = wrap(state[turns])
    rows = linearize_survey(survey, state, model.scale)
    off, var = np.where(np.isinf(model.prior_var), 0, state - survey.prior[0]), model.bounded_var
    off, var = within_spans(survey, off, var, rows.pinning)
    climbs = climb_rows(survey, state)
    normal = LeastSquares([rows.equations, climbs], var)
    free, design = normal.free, normal.design
    strain = off[free] / (sd := np.sqrt(var[free]))
    evidence = (
        rows.log_likelihood
        - (strain @ strain + climbs.error @ climbs.error + normal.log_determinant) / 2
    )
    evidence -= np.log(sd).sum() + trust * (np.log(model.scale) + 0.5 / model.scale**2).sum()
    # Long ranges shrink the map, and with it the room that each open position has a priori.
    placed = np.isinf(model.prior_var[survey.columns[~survey.moving, XY]]).sum()
    evidence += np.log1p(state[STRETCH]) * placed + sharpness(
        survey, rows, climbs, model.scale, var
    )

    # The fit takes up a share of each probe, which is the share that it takes of the real noise.
    count = len(normal.error)
    probes = np.random.default_rng(0).integers(0, 2, (count + len(free), ADJUSTMENT.probes)) * 2 - 1
    sides = design.T @ np.c_[normal.error, probes[:count]]
    sides += np.c_[strain, probes[count:]] / sd[:, None]
    solved = normal.solve(sides)
    fitted = design @ solved
    used = (fitted[:, 1:] * probes[:count]).mean(axis=1)[: len(rows.inlier)]
    redundancy = np.maximum((rows.inlier - used) @ rows.source, 0)
    residual = normal.error - fitted[:, 0]
    squares = (rows.inlier * residual[: len(used)] ** 2) @ rows.source
    stated = trust * np.minimum(model.scale, 1) ** 2  # or it would hold a lower noise far too high
    scale = np.sqrt((squares * model.scale**2 + stated) / (redundancy + trust))

    move, freedom = np.zeros((2, len(state)))
    move[free] = -solved[:, 0]
    freedom[free] = 1 - (solved[:, 1:] * probes[count:]).mean(axis=1) / sd
    longest = np.full(len(state), ADJUSTMENT.longest_step[0] * model.link_length)
    longest[turns], longest[SQUARED_RISE] = ADJUSTMENT.longest_step[1], np.inf
    heights = survey.columns[:, HEIGHT]
    longest[STRETCH], longest[heights] = ADJUSTMENT.longest_stretch, model.prior_var[heights] ** 0.5
    after = state + np.clip(move, -longest, longest)
    after[SQUARED_RISE] = max(after[SQUARED_RISE], 0)

    spreads = list(model.spreads)
    for index, suspicion in enumerate(model.suspicions):
        if suspicion.flaw.learned:
            own, expected = model.freed(suspicion), suspicion.flaw.sd
            part = spreads[index] ** 2 / model.prior_var[own]
            square = (((after - survey.prior[0])[own] * part) ** 2).sum() + expected**2 / 4
            spreads[index] = math.sqrt(square / (max(float(freedom[own] @ part), 0) + 1))
    scale = np.maximum(scale, least_scale)
    gain = sides[:, 0] @ solved[:, 0] / 2 + redundancy @ np.log(scale / model.scale) ** 2
    weighed = Adjustment(
        model=replace(model, state=state),
        rows=rows,
        normal=normal,
        evidence=float(evidence),
        residual=residual,
        redundancy=redundancy,
    )
    return weighed, replace(model, state=after, scale=scale, spreads=tuple(spreads)), float(gain)


def weigh(model: Model) -> Adjustment:
    """Weigh a model as it is."""
    return _step(model, 1.0)[0]


def adjust(
    model: Model, *, wide: bool = False, least_scale: float = 1.0, steps: int = ADJUSTMENT.steps
) -> Adjustment:
    """Fit a model. A `wide` start takes back the paths that only a flaw made outliers."""
    floor: Floats = np.full(2, least_scale)
    if wide:
        widest = np.array(ADJUSTMENT.widest) * [model.link_length, 1] / model.survey.typical
        floor = np.maximum(widest, floor)
        model = replace(model, scale=np.maximum(floor, model.scale))
        model = _step(model, floor)[1]
    for _ in range(steps):
        narrow = (floor <= least_scale).all()
        floor = np.maximum(floor * ADJUSTMENT.narrowing, least_scale)
        weighed, model, gain = _step(model, floor)
        if narrow and gain < ADJUSTMENT.converged:
            break
    return weighed
