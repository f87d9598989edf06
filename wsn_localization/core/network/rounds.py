"""`bp` for a whole network in one process: every node takes each round at once."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from wsn_localization.core import probes
from wsn_localization.core.algebra import quadratic
from wsn_localization.core.model import Floats, Mask
from wsn_localization.core.network import settling, stages
from wsn_localization.core.network.edges import Edges
from wsn_localization.core.network.linear_maps import LinearMaps
from wsn_localization.core.network.priors import NodeTerms, local_solution, terms_by_stage
from wsn_localization.core.network.problem import Graph
from wsn_localization.core.network.robust import start_rates
from wsn_localization.core.network.settling import SETTLING
from wsn_localization.core.network.system import Adjacency, Optimum
from wsn_localization.core.network.terms import LinkTerms, link_terms
from wsn_localization.core.network.walled import Maps, WalledSystem, find_maps, walled
from wsn_localization.core.solvers import momentum
from wsn_localization.core.solvers.momentum import MOMENTUM
from wsn_localization.core.variables.body import POSITION, XY, apart
from wsn_localization.core.walls.terms import AXES

_LAST = stages.SPANS[stages.FINAL]


class Rounds:
    """The states of all nodes. A node is `active` once it has heard, through others, an anchor."""

    def __init__(self, graph: Graph, placed: Floats) -> None:
        """Start with only the anchors active. `placed` (nodes, size) is what placement found."""
        self.graph, self._placed, count = graph, placed, len(placed)
        self.state = np.zeros((count, graph.variable.size, stages.COLUMNS))
        self.active: Mask = np.zeros(count, bool)
        self.count, self.settled, self._weigh_at, self._quiet = 0, False, 0.0, 0
        edges, routes, anchors = graph.edges, graph.routes, graph.priors.anchors
        self._maps, self._own = LinearMaps(graph, placed), edges.ends
        self._routed = np.isfinite(routes.hops)
        self._hops = np.where(self._routed, routes.hops, 0).astype(int)
        self._start_rates, self._readiness = start_rates(edges.models), np.zeros(count)
        self._velocity, self._age = self.state.copy(), np.zeros(count)
        self._lag_push = settling.lag_push(graph.priors, graph.variable)
        self._lag, self._lag_velocity = np.zeros((2, count, graph.variable.size, 1))
        self._weighings = 0
        self._walled: tuple[Maps, WalledSystem] | None = None
        self._surfaces = self._surface_velocity = np.zeros((0, AXES, stages.WIDTHS[stages.FINAL]))
        self._trail, self._outlook = np.zeros((count, graph.variable.size)), np.ones(count)
        self._anchor, self._floating = int(anchors.argmax()), False
        self._join(anchors)
        self._rest = self.state[self._anchor, XY, _LAST].copy()
        listening = (routes.listens & anchors[self._own]).any()
        self._floating = bool(anchors.sum() == 1 and listening and not graph.needs_placement)
        self._rest[:, 1:] *= not self._floating  # see `_covariance`
        self._free = self._floating and graph.variable is POSITION
        # The anchor's displacement as it was 0, 1, ... rounds ago, and so that many hops away.
        self._displacements = np.zeros((self._hops.max() + 1, *self._rest.shape))

    def _join(self, joining: Mask) -> None:
        """Solve each stage of some new nodes before the next."""
        for stage in self._maps.weigh(joining, self.active, self.state, self._floating):
            span = stages.SPANS[stage]
            implied = self._maps.apply(stage, self.state[..., span])[joining]
            self.state[joining, :, span] = self._maps.base[joining, :, span] + implied
        self._trail[joining] = stages.pose(self.state[joining])
        self.active = self.active | joining

    def _reweigh(self) -> None:
        self._weighings += 1
        strict = self._quiet > 0 or self._weighings % settling.SETTLING.strict_every == 0
        stale = self._maps.stale(self.state, self.active, strict)
        if stale.any():
            for _ in self._maps.weigh(stale, self.active, self.state, self._floating):
                pass
        self._weigh_at = self.count * (1 + SETTLING.weights_last * stale.mean())

    def _residuals(self) -> tuple[Floats, Floats]:
        """Return what the neighbors imply less the state, and the same for the lag."""
        residual = self._maps.base - self.state
        for stage in self._maps.matrices:
            span = stages.SPANS[stage]
            residual[..., span] += self._maps.apply(stage, self.state[..., span])
        lag = self._lag_push + self._maps.apply(stages.FINAL, self._lag) - self._lag
        lag[~self.active | self.graph.priors.anchors] = 0
        return residual, lag

    def _last_terms(self, edges: Edges) -> LinkTerms:
        check = link_terms(stages.CHECK, edges, self.state, self._placed, None)
        return link_terms(stages.FINAL, edges, self.state, self._placed, check)

    def find_surfaces(self) -> None:
        """Let each node look for its surfaces, once the network has settled, and then go on."""
        graph, state = self.graph, self.state
        if maps := find_maps(graph, state):
            terms = terms_by_stage(
                graph.priors, lambda: state, self._placed, self._floating, stages.FINAL
            )
            nodes, adjacency = (
                next(terms)[1],
                Adjacency(graph.edges, graph.routes.listens, len(state)),
            )
            sums = adjacency.sums(maps.links.others(self._last_terms(graph.edges)))
            own, couplings, sides = adjacency.equations(sums, nodes)
            self._walled = maps, walled(maps, state, nodes, adjacency.whole(own, couplings), sides)
            self._surfaces = self._surface_velocity = np.zeros(
                (len(maps.nodes), AXES, sides.shape[-1])
            )
            self._quiet, self.settled, self._age[:], self._velocity[:] = 0, False, 0, 0

    def _among_walls(self, residual: Floats, friction: Floats) -> None:
        """Put the last stage's `residual` right, and move the surfaces."""
        if self._walled:
            (maps, system), width = self._walled, self._surfaces.shape[-1]
            poses = self.state[..., _LAST].reshape(-1, width)
            found = system.residual(np.r_[poses, self._surfaces.reshape(-1, width)])
            residual[..., _LAST] = found[: len(poses)].reshape(len(residual), -1, width)
            self._surfaces, self._surface_velocity = momentum.advance(
                self._surfaces,
                self._surface_velocity,
                found[len(poses) :].reshape(self._surfaces.shape),
                self._age[maps.nodes],
                friction[maps.nodes],
            )

    def _pose(self) -> Floats:
        pose = stages.pose(self.state)
        pose[:, XY] = self.position
        return pose

    def drift(self) -> Floats:
        """Return how far the poses (nodes, size) are expected to move yet."""
        return apart(self._pose(), self._trail) * self._outlook[:, None]

    def _is_quiet(self, residual: Floats, growth: Floats) -> bool:
        information = self._maps.information
        if settling.residual_norm(information, residual, self._lag).max() >= 1:
            return False
        cov = self._covariance(self._reported())
        sharp = settling.sharpness(cov, information[:, stages.FINAL])
        drift = settling.drift_norm(sharp, self.drift(), self._lag, None if self._free else growth)
        return bool(drift[self.active].max() < 1)

    def step(self) -> None:
        """Take one round."""
        checking = self.count % MOMENTUM.reweigh_every == 0
        complete = bool((self.active == self._routed).all())
        if checking and (self.count >= self._weigh_at or self._quiet):
            self._reweigh()
        residual, growth = self._residuals()
        lag = None if self._free else settling.lag_length(self._lag)
        friction = momentum.friction(self._hops, lag)
        self._among_walls(residual, friction)
        if checking:
            self._quiet = self._quiet + 1 if complete and self._is_quiet(residual, growth) else 0
            self.settled = self._quiet > 1
        pace = self._age, friction
        self.state, self._velocity = momentum.advance(self.state, self._velocity, residual, *pace)
        self._lag, self._lag_velocity = momentum.advance(
            self._lag, self._lag_velocity, growth, *pace
        )
        if self._floating:
            self._displacements = np.roll(self._displacements, 1, axis=0)
            self._displacements[0] = self.state[self._anchor, XY, _LAST] - self._rest
        window = settling.window(self._lag, friction, self._free)
        self._trail = settling.follow(self._trail, self._pose(), window)
        self._outlook = settling.outlook(window, self._age)
        self._age += self.active
        self.count += 1
        if not complete:
            hears = self.graph.routes.listens & self.active[self._own[::-1]]
            self._readiness += np.bincount(
                self._own.ravel(), (hears * self._start_rates).ravel(), len(self._readiness)
            )
            if (joining := (self._readiness >= 1) & ~self.active).any():
                self._join(joining)

    @property
    def position(self) -> Floats:
        """Return each node's estimate, which means nothing until it is active."""
        return self.state[:, XY, _LAST.start] - self._displacements[self._hops, :, 0]

    def _reported(self) -> Floats:
        state = self.state.copy()
        state[:, XY, _LAST] -= self._displacements[self._hops]
        return state

    def _covariance(self, reported: Floats) -> Floats:
        """Add a floating anchor's survey error, which shifts all alike and needs no probes."""
        cov = probes.covariance(stages.probes_of(reported))
        cov[:, XY, XY] += self._floating * self.graph.priors.anchor_var[self._anchor] * np.eye(2)
        return cov

    def optimum(self) -> Optimum:
        """Return the estimate so far. Its covariance holds at any round."""
        index, listens, edges = self._maps.heard(self.active, self.active)
        terms, state = self._last_terms(edges), self._reported()
        return Optimum(
            pose=stages.pose(state),
            covariance=self._covariance(state),
            information=Adjacency(edges, listens, len(self.active)).sums(terms)[0],
            judged=index,
            terms=terms,
            maps=self._walled and self._walled[0].corrected(self._surfaces[..., 0]),
        )


def relaxation(graph: Graph) -> Callable[[LinkTerms, NodeTerms, Floats], Iterator[None]]:
    """Return a function that solves a stage of placement by rounds, in the poses that it gets."""
    adjacency = Adjacency(graph.edges, graph.routes.listens, len(graph.rank))
    friction = momentum.friction(np.nan_to_num(graph.routes.hops, posinf=0), np.zeros(1))

    def relax(links: LinkTerms, nodes: NodeTerms, poses: Floats) -> Iterator[None]:
        information, couplings, rhs = adjacency.sums(links)
        gain, base = local_solution(information, rhs, nodes)
        linear = adjacency.matrix(gain[adjacency.own] @ couplings)
        state, velocity = poses[..., None], np.zeros_like(base)
        for age in itertools.count():
            residual = base + (linear @ state.ravel()).reshape(base.shape) - state
            if quadratic(information, residual[..., 0]).max() < settling.SETTLING.rough**2:
                return
            state[:], velocity = momentum.advance(
                state, velocity, residual, np.array(age), friction
            )
            yield

    return relax
