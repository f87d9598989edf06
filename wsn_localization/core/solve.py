"""Localize a whole network in one process."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wsn_localization.core.algebra import wrap
from wsn_localization.core.calibration.conventions import diagnose
from wsn_localization.core.errors import InputError, InputWarning
from wsn_localization.core.model import METHODS, Floats, Indices, Mask, Network, Paths
from wsn_localization.core.network import outcome, stages
from wsn_localization.core.network.central import solve_central
from wsn_localization.core.network.problem import Problem, fit_graph, prepare
from wsn_localization.core.network.rounds import Rounds
from wsn_localization.core.paper.rounds import PaperRounds
from wsn_localization.core.results import ANCHOR, LOCALIZED, UNLOCALIZED, Estimates, Solution

MAX_ROUNDS = 20_000
Progress = Callable[[int, float], None]


@dataclass(frozen=True)
class _Run:
    pose: Floats  # with the heading's correction, where that is estimated
    covariance: Floats
    routed: Mask
    active: Mask
    accepted: Mask
    steps: Floats
    settled: bool


def _iterate(solver: Rounds | PaperRounds, rounds: int, progress: Progress | None) -> Floats:
    """Take rounds until the solver settles, and return the largest move in each."""
    steps = []
    while solver.count < rounds and not solver.settled:
        before, active = solver.position.copy(), solver.active
        solver.step()
        steps.append(np.hypot(*(solver.position - before)[active].T).max())
        if progress:
            progress(solver.count, steps[-1])
    return np.array(steps)


def _robust(problem: Problem, method: str, rounds: int, progress: Progress | None) -> _Run:
    graph = fit_graph(problem)
    active = routed = np.isfinite(graph.routes.hops)
    if method == "central":
        optimum = solve_central(graph, problem.priors)
        pose, cov, factors = optimum.pose, optimum.covariance, optimum.terms.factors
        judged, steps, settled = graph.index, np.zeros(0), True
    else:
        solver = Rounds(graph, problem.priors)
        steps = _iterate(solver, rounds, progress)
        pose, cov, active = stages.pose(solver.state), solver.covariance(), solver.active
        (judged, factors), settled = solver.factors(), solver.settled
    assert factors is not None
    accepted = outcome.accepted_paths(problem.links.paths.link, graph.uses, judged, factors)
    if settled:
        for message in diagnose(problem, graph, accepted):
            warnings.warn(message, InputWarning, stacklevel=3)
    return _Run(pose, cov, routed, active, accepted, steps, settled)


def _as_published(solver: PaperRounds, rounds: int, progress: Progress | None) -> _Run:
    steps = _iterate(solver, rounds, progress)
    routed, used = np.isfinite(solver.hops), solver.fits.used
    return _Run(
        solver.position, solver.covariance, routed, solver.active, used, steps, solver.settled
    )


def _reasons(problem: Problem, run: _Run, lost: Mask) -> dict[str, str]:
    links = problem.links

    def touched(link: Indices) -> Mask:
        return np.bincount(np.r_[links.first[link], links.second[link]], minlength=len(lost)) > 0

    measured, complete = touched(links.paths.link), touched(links.paths.link[links.paths.complete])
    offered = touched(np.flatnonzero(run.routed[links.first] | run.routed[links.second]))
    causes = {
        outcome.NO_LINKS: ~measured,
        outcome.NO_PATHS: ~complete,
        outcome.NO_ROUTE: ~run.routed & ~(offered & np.isinf(problem.priors.heading_var)),
        outcome.NOT_YET: run.routed & ~run.active,
        outcome.NO_HEADING: lost,
    }
    return {
        problem.ids[i]: next(text for text, applies in causes.items() if applies[i])
        for i in np.flatnonzero(lost)
    }


def _assemble(problem: Problem, method: str, run: _Run) -> Solution:
    count = len(problem.ids)
    correction: Floats = np.zeros(count)
    heading_var = problem.priors.heading_var.copy()
    if run.pose.shape[1] == 3:
        correction = np.where(run.active, run.pose[:, 2], np.nan)
        heading_var = np.where(run.active, run.covariance[:, 2, 2], np.inf)
    anchors = np.isfinite(problem.priors.anchor[:, 0])
    no_heading = outcome.heading_open(heading_var, problem.priors.heading_var)
    lost = ~anchors & (~run.active | no_heading)
    position = np.where(anchors[:, None], problem.priors.anchor, run.pose[:, :2])
    cov, heading = run.covariance[:, :2, :2].copy(), wrap(problem.radios.heading + correction)
    cov[anchors] = 0
    position[lost] = cov[lost] = heading[lost | no_heading] = heading_var[lost | no_heading] = (
        np.nan
    )
    status = np.where(anchors, ANCHOR, np.where(lost, UNLOCALIZED, LOCALIZED))
    return Solution(
        method,
        Estimates(problem.ids, tuple(status.tolist()), position, heading, cov, heading_var),
        outcome.path_fits(problem.links, run.accepted, position, np.nan_to_num(correction)),
        run.steps,
        run.settled,
        _reasons(problem, run, lost),
    )


def solve(
    paths: Paths,
    network: Network,
    method: str = "bp",
    *,
    rounds: int | None = None,
    alpha: float | None = None,
    progress: Progress | None = None,
) -> Solution:
    """Localize a network. Warns with `InputWarning` if the data seem to break a convention.

    Args:
        paths: the measurements; of each link, the latest is used.
        network: the anchors, headings and noise.
        method: `bp`, `central`, `paper` or `pairwise`.
        rounds: stop after at most this many synchronous rounds.
        alpha: the prior variance of `paper`, in m^2.
        progress: called after each round with its number and the largest move in m.
    """
    if method not in METHODS:
        raise InputError(f"unknown method {method!r}: choose from {', '.join(METHODS)}")
    if alpha is not None and method != "paper":
        raise InputError(f"alpha belongs to method paper, not to {method}")
    if rounds is not None and rounds < 0:
        raise InputError(f"rounds cannot be negative, and is {rounds}")
    problem = prepare(paths, network)
    rounds = MAX_ROUNDS if rounds is None else rounds
    try:
        if method in ("bp", "central"):
            run = _robust(problem, method, rounds, progress)
        else:
            run = _as_published(PaperRounds(problem, method, alpha), rounds, progress)
    except np.linalg.LinAlgError:
        raise InputError(
            "the links' precisions span too many orders of magnitude to be solved together: "
            "check the ranges, their units and the standard deviations"
        ) from None
    return _assemble(problem, method, run)
