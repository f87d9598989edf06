"""Localize a whole network in one process."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wsn_localization.core import stages, verdicts
from wsn_localization.core.algebra import wrap
from wsn_localization.core.central import solve_central
from wsn_localization.core.conventions import diagnose
from wsn_localization.core.errors import InputError, InputWarning
from wsn_localization.core.model import METHODS, Array, Network, Paths
from wsn_localization.core.paper_rounds import PaperRounds
from wsn_localization.core.problem import Problem, fit_graph, prepare
from wsn_localization.core.results import ANCHOR, LOCALIZED, UNLOCALIZED, Estimates, Solution
from wsn_localization.core.rounds import Rounds

MAX_ROUNDS = 20_000
Progress = Callable[[int, float], None]


@dataclass(frozen=True)
class _Outcome:
    pose: Array  # with the heading's correction, where that is estimated
    covariance: Array
    routed: Array
    active: Array
    accepted: Array
    steps: Array
    settled: bool


def _iterate(solver: Rounds | PaperRounds, rounds: int, progress: Progress | None) -> Array:
    """Take rounds until the solver settles, and return the largest move in each."""
    steps = []
    while solver.count < rounds and not solver.settled:
        before, active = solver.position.copy(), solver.active
        solver.step()
        steps.append(np.hypot(*(solver.position - before)[active].T).max())
        if progress:
            progress(solver.count, steps[-1])
    return np.array(steps)


def _robust(problem: Problem, method: str, rounds: int, progress: Progress | None) -> _Outcome:
    graph = fit_graph(problem)
    active = routed = np.isfinite(graph.routes.hops)
    if method == "central":
        optimum = solve_central(graph, problem.priors)
        pose, cov, verdict = optimum.pose, optimum.covariance, optimum.terms.verdict
        judged, steps, settled = graph.index, np.zeros(0), True
    else:
        solver = Rounds(graph, problem.priors)
        steps = _iterate(solver, rounds, progress)
        pose, cov, active = stages.pose(solver.state), solver.covariance(), solver.active
        (judged, verdict), settled = solver.verdict(), solver.settled
    assert verdict is not None
    accepted = verdicts.accepted_paths(problem.links.paths.link, graph.uses, judged, verdict)
    if settled:
        for message in diagnose(problem, graph, accepted):
            warnings.warn(message, InputWarning, stacklevel=3)
    return _Outcome(pose, cov, routed, active, accepted, steps, settled)


def _as_published(solver: PaperRounds, rounds: int, progress: Progress | None) -> _Outcome:
    steps = _iterate(solver, rounds, progress)
    routed, used = np.isfinite(solver.hops), solver.fits.used
    return _Outcome(
        solver.position, solver.covariance, routed, solver.active, used, steps, solver.settled
    )


def _reasons(problem: Problem, outcome: _Outcome, lost: Array) -> dict[str, str]:
    links = problem.links

    def touched(link: Array) -> Array:
        return np.bincount(np.r_[links.first[link], links.second[link]], minlength=len(lost)) > 0

    measured, complete = touched(links.paths.link), touched(links.paths.link[links.paths.complete])
    offered = touched(np.flatnonzero(outcome.routed[links.first] | outcome.routed[links.second]))
    causes = {
        verdicts.NO_LINKS: ~measured,
        verdicts.NO_PATHS: ~complete,
        verdicts.NO_ROUTE: ~outcome.routed & ~(offered & np.isinf(problem.priors.heading_var)),
        verdicts.NOT_YET: outcome.routed & ~outcome.active,
        verdicts.NO_HEADING: lost,
    }
    return {
        problem.ids[i]: next(text for text, applies in causes.items() if applies[i])
        for i in np.flatnonzero(lost)
    }


def _assemble(problem: Problem, method: str, outcome: _Outcome) -> Solution:
    count = len(problem.ids)
    correction: Array = np.zeros(count)
    heading_var = problem.priors.heading_var.copy()
    if outcome.pose.shape[1] == 3:
        correction = np.where(outcome.active, outcome.pose[:, 2], np.nan)
        heading_var = np.where(outcome.active, outcome.covariance[:, 2, 2], np.inf)
    anchors = np.isfinite(problem.priors.anchor[:, 0])
    no_heading = verdicts.heading_open(heading_var, problem.priors.heading_var)
    lost = ~anchors & (~outcome.active | no_heading)
    position = np.where(anchors[:, None], problem.priors.anchor, outcome.pose[:, :2])
    cov, heading = outcome.covariance[:, :2, :2].copy(), wrap(problem.heading + correction)
    cov[anchors] = 0
    position[lost] = cov[lost] = heading[lost | no_heading] = heading_var[lost | no_heading] = (
        np.nan
    )
    status = np.where(anchors, ANCHOR, np.where(lost, UNLOCALIZED, LOCALIZED))
    return Solution(
        method,
        Estimates(problem.ids, tuple(status.tolist()), position, heading, cov, heading_var),
        verdicts.path_fits(problem.links, outcome.accepted, position, np.nan_to_num(correction)),
        outcome.steps,
        outcome.settled,
        _reasons(problem, outcome, lost),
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
            outcome = _robust(problem, method, rounds, progress)
        else:
            outcome = _as_published(PaperRounds(problem, method, alpha), rounds, progress)
    except np.linalg.LinAlgError:
        raise InputError(
            "the links' precisions span too many orders of magnitude to be solved together: "
            "check the ranges, their units and the standard deviations"
        ) from None
    return _assemble(problem, method, outcome)
