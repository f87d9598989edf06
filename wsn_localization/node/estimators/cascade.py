"""One node's equations in every stage, and the rounds that it takes on them."""

from __future__ import annotations

import numpy as np

from wsn_localization.core import probes
from wsn_localization.core.factors.factor import ZERO
from wsn_localization.core.model import Floats
from wsn_localization.core.network import settling, stages
from wsn_localization.core.network.mapped import MappedLinks
from wsn_localization.core.network.priors import pose_terms, terms_by_stage
from wsn_localization.core.network.settling import SETTLING
from wsn_localization.core.network.terms import LinkTerms, link_terms
from wsn_localization.core.solvers import momentum
from wsn_localization.core.variables.body import (
    POSITION,
    XY,
    apart,
    has_heading,
    planar_trace,
    recast,
    recast_matrix,
)
from wsn_localization.core.variables.variable import Variable
from wsn_localization.node.estimators.heavy_ball import HeavyBall, implied
from wsn_localization.node.estimators.local_system import local_system
from wsn_localization.node.estimators.star import Star
from wsn_localization.node.estimators.walled_stage import WalledStage
from wsn_localization.node.protocol.wire import DISPLACEMENT, LAG, blank_states

_STAGES = len(stages.MEANS)
_LAST = stages.SPANS[stages.FINAL]
_DISPLACED_PROBES = slice(DISPLACEMENT.start + 1, DISPLACEMENT.stop)
_MOVING = slice(0, LAG + 1)  # the columns that take rounds
_STAGE_OF_COLUMN = np.r_[stages.STAGE_OF_COLUMN, stages.FINAL]
_STAGE_AFTER = np.minimum(stages.STAGE_OF_COLUMN[settling.WATCHED] + 1, stages.FINAL)
_ADRIFT = 1e4  # standard deviations, given the neighbors; single precision fails far beyond


class Cascade:
    """Row 0 of `state` (rows, size, WIDTH) is this node's, and the other rows are its neighbors'.

    A node takes the anchor to be `floating` until it is pinned, and from then on never again.
    """

    def __init__(self) -> None:
        """Start with no links."""
        self.floating, self._ball, self.walled = True, HeavyBall(), WalledStage()
        self._norm, self._weighings, self._outlook = 2.0, 0, 1.0
        self.state, self._trail = blank_states(1, POSITION), np.zeros((1, POSITION.size))
        self._lay_out(POSITION)

    def _lay_out(self, variable: Variable) -> None:
        """Make room for another variable, and keep what the state has of it."""
        size, own = variable.size, self.state[:1, : variable.size]
        self._variable, self._stages = variable, stages.stage_range(variable)
        self.state, kept = blank_states(1, variable), slice(self._stages.start, None)
        if not has_heading(own, -2):
            kept = slice(stages.START, None)
        self.state[:, : own.shape[1], kept] = own[..., kept]
        self.information = np.zeros((1, _STAGES, size, size))
        self.terms: list[LinkTerms | None] = [None] * _STAGES
        self._base, self._residual = self.state[0, :, _MOVING].copy(), np.zeros((size, LAG + 1))
        self._trail, self._sharp = recast(self._trail, variable), np.zeros((1, size, size))
        self._ball.halt()

    def connect(self, star: Star) -> None:
        """Take the links in use."""
        if (variable := star.variable) is not self._variable:
            self._lay_out(variable)
        self._edges, self._end, self._priors, count = (
            star.edges,
            star.end,
            star.priors,
            len(star.end),
        )
        self._rows = np.zeros(count, int), np.arange(1, count + 1)
        self._systems = np.zeros((_STAGES, variable.size, variable.size * count))
        self._weighed: tuple[Floats, Floats] | None = None
        self._weights, self._shifting = np.zeros(count), False
        self._base[:, LAG] = settling.lag_push(star.priors, variable)[0, :, 0]
        self._rest = pose_terms(star.priors, variable, ZERO, probes.PROBES).target[0, XY]

    def take_views(self, links: MappedLinks | None, refitted: bool = False) -> None:
        """Take the views that replace some of the links in the last stage."""
        self.walled.take(links, refitted)
        self._weighed = None

    def hear(self, states: Floats, parent: int, pinned: bool) -> None:
        """Take the neighbors' states, of which that of `parent` is nearest the anchor."""
        self.state = np.concatenate([self.state[:1], states])
        if pinned and self.floating:
            self.floating, self._weighed = False, None
        if not self.floating and self.state[..., DISPLACEMENT].any():
            shift = self.state[:, XY, DISPLACEMENT]
            self.state[:, XY, stages.MEANS[stages.START : stages.FINAL]] -= shift[..., :1]
            self.state[:, XY, _LAST] -= shift
            shift[:] = 0
        self._parent = parent + 1

    @property
    def _free(self) -> bool:
        return self.floating and not self._priors.heading_var[0]

    @property
    def quiet(self) -> bool:
        """Say whether the node was found so still that it could rest."""
        return self._norm < 1 / SETTLING.wake

    @property
    def quiet_needed(self) -> int:
        """Return for how many rounds and hops all must be quiet."""
        return settling.quiet_needed(self.state[..., LAG : LAG + 1])

    @property
    def adrift(self) -> bool:
        """Say whether any column has floated absurdly far, as after a wild belief."""
        own, state = self.information[0, stages.FINAL], self.state[0, XY].copy()
        state[:, stages.MEANS[stages.START :]] -= state[:, _LAST.start, None]
        state[:, LAG] = 0
        return bool(np.abs(state).max() ** 2 * (planar_trace(own)) > _ADRIFT**2)

    def _first_stale(self, placed: Floats) -> int:
        """Return the first stage whose weights are out of date, or the number of stages."""
        if self._weighed is None or not self._edges:
            return 0
        self._weighings += 1
        strict = self._shifting or self._norm < 1 or self._weighings % SETTLING.strict_every == 0
        tolerance = settling.staleness(self.information[:, stages.FINAL], strict)
        if (np.abs(placed - self._weighed[1]) > 3 * tolerance[0, : self._variable.size, 0]).any():
            return 0
        moved = np.abs(settling.weighed_at(self.state, *self._rows) - self._weighed[0]) > tolerance
        return int(_STAGE_AFTER[moved.any(axis=(0, 1))].min(initial=_STAGES))

    def weigh(self, placed: Floats, starting: bool = False) -> None:
        """Set up the stages that are stale. If `starting`, solve each before the next."""
        first, edges = 0 if starting else self._first_stale(placed), self._edges
        floating = self.floating and edges is not None
        own, begin = self.state[:1], max(first, self._stages.start)
        for stage, nodes in terms_by_stage(self._priors, lambda: own, placed[:1], floating, begin):
            span, links = stages.SPANS[stage], None
            if edges and not (stage < stages.START and nodes.fixed.all()):
                links = link_terms(stage, edges, self.state, placed, self.terms[stage - 1])
            system, self.terms[stage] = local_system(links, self._end, nodes), links
            self.information[0, stage], self._systems[stage] = system.information, system.linear
            self._base[:, span] = system.base
            if stage == stages.FINAL and links:
                before, self._weights = self._weights, planar_trace(links.weight)
                self._shifting = settling.shifting(before, self._weights)
                if self.walled.links:
                    self.walled.weigh(links, self._end, nodes, self.state)
            if self.floating and not (edges or starting) and stage >= stages.START:
                self._base[XY, span] = self.state[0, XY, span]  # an anchor that is alone stays
            if starting:
                heard = self.state[1:, :, span].reshape(-1, stages.WIDTHS[stage])
                self.state[0, :, span] = system.base + system.linear @ heard
        if first < _STAGES:
            self._linear = self._systems[_STAGE_OF_COLUMN]
            self._linear[LAG] *= not self._priors.anchors[0]
            inputs = settling.weighed_at(self.state, *self._rows)
            if first and self._weighed:
                kept = first > _STAGE_AFTER
                inputs[..., kept], placed = self._weighed[0][..., kept], self._weighed[1]
            self._weighed = inputs, placed.copy()
        if starting:
            self.state[0, :, LAG] = (
                self._base[:, LAG] + self._linear[LAG] @ self.state[1:, :, LAG].ravel()
            )
            self._ball.halt()
            self._displace()
            self._trail = self.marginal()[0]
        self._sharp = settling.sharpness(self.marginal()[1], self.information[:, stages.FINAL])

    def _displacement(self) -> Floats:
        if self._priors.anchors[0]:
            return self.state[0, XY, _LAST] - self._rest
        return self.state[self._parent, XY, DISPLACEMENT]

    def _displace(self) -> None:
        if self.floating:
            self.state[0, XY, DISPLACEMENT] = self._displacement()

    def _pose(self) -> Floats:
        pose = stages.pose(self.state[:1])
        pose[0, XY] -= self.state[0, XY, DISPLACEMENT.start]
        return pose

    def drift(self) -> Floats:
        """Return how far the pose (1, size) is expected to move yet."""
        return apart(self._pose(), self._trail) * self._outlook

    def marginal(self) -> tuple[Floats, Floats]:
        """Return the last stage's pose (1, size) and its covariance (1, size, size)."""
        noise = stages.probes_of(self.state[:1]) - self.state[:1, :, _DISPLACED_PROBES]
        return self._pose(), probes.covariance(noise)

    def bodies(self) -> tuple[Floats, Floats]:
        """Return the same for every row."""
        state = self.state.copy()
        state[..., _LAST] -= state[..., DISPLACEMENT]
        return stages.pose(state), probes.covariance(stages.probes_of(state))

    def marginals(self) -> tuple[Floats, Floats]:
        """Return those as poses."""
        bodies, covariance = self.bodies()
        return recast(bodies), recast_matrix(covariance)

    def examine(self) -> float:
        """Find where the neighbors put the node. Returns a norm at which 1 wakes it."""
        moving = self.state[..., _MOVING]
        self._residual = self._base + implied(self._linear, moving[1:]) - moving[0]
        if self.walled.links:
            self._residual[:, _LAST] = self.walled.examine(self.state)
        lag = self.state[:1, :, LAG : LAG + 1]
        norm = (
            float(settling.residual_norm(self.information, self._residual[None], lag)[0])
            / SETTLING.wake
        )
        if norm < 1:
            growth = None if self._free else self._residual[None, :, LAG:]
            drift = settling.drift_norm(self._sharp, self.drift(), lag, growth)
            norm = max(norm, float(drift[0]) / SETTLING.wake)
        if norm < 1 and self.floating:
            shift = self._displacement()[:, 0] - self.state[0, XY, DISPLACEMENT.start]
            norm = max(
                norm, abs(shift @ self._sharp[0, XY, XY] @ shift) ** 0.5 / SETTLING.displaced
            )
        self._norm = norm
        return norm

    def advance(self, age: int, hops: int, behind: Floats) -> None:
        """Move toward there, with momentum that grows with `age`."""
        lag = self.state[:1, :, LAG : LAG + 1]
        friction = momentum.friction(
            np.array(hops), None if self._free else settling.lag_length(lag)[0]
        )
        moving = self.state[..., _MOVING]
        moving[0] = self._ball.advance(moving, self._linear, self._residual, age, friction, behind)
        if self.walled.links:
            moving[0, :, _LAST] = self.walled.advance(age, friction, behind)
        self._displace()
        window = settling.window(lag, friction, self._free) / self._ball.pace
        self._trail = settling.follow(self._trail, self._pose(), window)
        self._outlook = float(settling.outlook(window, age)[0])
