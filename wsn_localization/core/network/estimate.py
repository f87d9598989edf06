"""`bp` and `central` for a whole network: place the nodes, solve the stages, look for rivals."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from wsn_localization.core.model import Floats, Mask
from wsn_localization.core.network import acceptance, outcome, settling, status
from wsn_localization.core.network.central import Central
from wsn_localization.core.network.edges import Edges
from wsn_localization.core.network.heights import beyond_spans, other_heights
from wsn_localization.core.network.placement import Placement
from wsn_localization.core.network.problem import Graph, Problem, fit_graph
from wsn_localization.core.network.rounds import Rounds, relaxation
from wsn_localization.core.network.system import Optimum
from wsn_localization.core.search.ambiguity import Ambiguity
from wsn_localization.core.search.wavefront import solved_places
from wsn_localization.core.variables.body import XY, has_height, recast

Progress = Callable[[int, float], None]


@dataclass(frozen=True)
class Run:
    """What a method arrived at."""

    marginals: status.Marginals
    hops: Floats  # (nodes,): to an anchor; infinite if none can be reached
    active: Mask  # (nodes,): one has been heard of
    accepted: Mask  # (merged paths,)
    steps: Floats  # the largest move in each round
    settled: bool
    edges: Edges | None = None  # of `bp` and `central`
    bounces: outcome.Bounces | None = None  # where any node has found surfaces
    rare: Mask | None = None  # as in `Searched`
    beyond_spans: Sequence[int] = ()  # the nodes whose heights evidently are


class Iterative(Protocol):
    """A method that takes synchronous rounds."""

    count: int
    settled: bool

    @property
    def position(self) -> Floats:
        """Return the estimates (nodes, 2)."""

    @property
    def active(self) -> Mask:
        """Mark the nodes that have one."""

    def step(self) -> None:
        """Take a round."""


class Log:
    """Counts rounds up to a limit, and keeps the largest move of each."""

    def __init__(self, limit: int, progress: Progress | None) -> None:
        """`progress` is told of every round."""
        self.steps: list[float] = []
        self._limit, self._progress = limit, progress

    @property
    def full(self) -> bool:
        """Say whether the rounds are used up."""
        return len(self.steps) >= self._limit

    def add(self, moves: Floats) -> None:
        """Record a round, in which the nodes made these moves (nodes, 2)."""
        self.steps.append(float(np.hypot(*moves.T).max(initial=0)))
        if self._progress:
            self._progress(len(self.steps), self.steps[-1])

    def iterate(self, solver: Iterative) -> None:
        """Take rounds until the solver settles."""
        while not (self.full or solver.settled):
            before, active = solver.position.copy(), solver.active
            solver.step()
            self.add((solver.position - before)[active])


def _by_rounds(graph: Graph, placement: Placement | None, log: Log) -> Rounds:
    poses = np.zeros((len(graph.rank), graph.flat.variable.size))
    if placement and not log.full:
        before = None
        for _ in placement.rounds(relaxation(graph.flat)):
            poses = placement.poses.copy()
            log.add((poses - (poses if before is None else before))[:, XY])
            before = poses if poses.any() else None
            if log.full:
                break
        else:
            placement.search()
    solver = Rounds(graph, graph.raised(placement.poses if placement else poses))
    log.iterate(solver)
    if not log.full:
        solver.find_surfaces()
        log.iterate(solver)
    return solver


def solve_graph(graph: Graph, placement: Placement | None, searching: bool = False) -> Optimum:
    """Return the exact solution about the places that are found, `searching` from other starts."""
    central = Central(graph)
    if placement is None:
        return central.solve(np.zeros((len(graph.rank), graph.variable.size)))
    for _ in placement.rounds((central if graph.flat is graph else Central(graph.flat)).relax):
        pass
    if searching:
        placement.search()
    return central.solve(graph.raised(placement.poses))


def estimate(problem: Problem, log: Log | None = None, searching: bool = True) -> Run:
    """Localize by rounds that go into a `log`, or without one as `solve_graph` does."""
    graph = fit_graph(problem)
    placement = Placement(graph) if graph.needs_placement else None
    active = np.isfinite(graph.routes.hops)
    solver = None
    if log is None:
        optimum, settled = solve_graph(graph, placement, searching), True
    else:
        solver = _by_rounds(graph, placement, log)
        optimum, active, settled = solver.optimum(), solver.active, bool(solver.settled)

    pose, gaussians = optimum.pose, optimum.terms.gaussians
    rivals, covariance = Ambiguity.none(len(pose)), optimum.covariance
    beyond: list[int] = []
    if has_height(pose):
        beyond = beyond_spans(graph.edges, pose, covariance, graph.priors.height_var).tolist()
        covariance = covariance + other_heights(
            graph.edges, pose, covariance, graph.priors.height_var, len(pose)
        )
    if placement:
        information = graph.priors.of_poses(optimum.information)
        solved = solved_places(recast(pose, placement.body), optimum.covariance, information)
        solved.position_var[~active] = np.inf
        rivals = placement.ambiguity(solved, information)
    assert gaussians is not None
    judged = graph.index[optimum.judged]
    accepted = acceptance.accepted_paths(problem.links.paths.link, graph.uses, judged, gaussians)
    acceptance.accept_partial(accepted, graph.edges, pose)
    reach = status.longest_links(graph.edges, pose)
    found = status.marginals(pose, covariance, problem.priors, graph.has_angles, reach, rivals)
    bounces = None
    if maps := optimum.maps:
        pose, cov = found.pose[maps.nodes], found.covariance[maps.nodes]
        pose[np.isin(maps.nodes, list(found.reasons))] = np.nan
        bounces = outcome.bounces(maps.routed, maps.surfaces, pose, cov, accepted)
    if solver and not settled:
        moving = active & ~problem.priors.anchors
        found.covariance[moving, XY, XY] += settling.unfinished(solver.drift()[moving])
    return Run(
        marginals=found,
        hops=graph.routes.hops,
        active=active,
        accepted=accepted,
        steps=np.array(log.steps if log else []),
        settled=settled,
        edges=graph.edges,
        bounces=bounces,
        rare=placement.searched.rare if placement and placement.searched else None,
        beyond_spans=beyond,
    )
