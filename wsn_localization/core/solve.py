"""Localize a whole network in one process."""

from __future__ import annotations

import warnings

import numpy as np

from wsn_localization.core.algebra import wrap
from wsn_localization.core.antennas import as_radios, require_antennas
from wsn_localization.core.calibration.residuals import node_residuals
from wsn_localization.core.calibration.units import WRONG_UNIT, wrong_unit
from wsn_localization.core.calibration.whole import checked
from wsn_localization.core.calibration.wording import listed
from wsn_localization.core.errors import InputError, InputWarning
from wsn_localization.core.model import METHODS, Indices, Mask, Network, Paths, unscaled
from wsn_localization.core.network import outcome, status
from wsn_localization.core.network.bodies import of_bodies
from wsn_localization.core.network.current import current
from wsn_localization.core.network.estimate import Log, Progress, Run, estimate
from wsn_localization.core.network.multistart import unconvinced
from wsn_localization.core.network.problem import Problem, prepare
from wsn_localization.core.network.starts import overruled
from wsn_localization.core.paper.rounds import PaperRounds
from wsn_localization.core.results import (
    ANCHOR,
    LOCALIZED,
    NO_HEIGHT,
    UNLOCALIZED,
    Estimates,
    Height,
    Residuals,
    Solution,
)
from wsn_localization.core.search.ambiguity import Ambiguity
from wsn_localization.core.variables.body import HEADING, XY

MAX_ROUNDS = 20_000


def _as_published(problem: Problem, method: str, alpha: float | None, log: Log) -> Run:
    solver, count = PaperRounds(problem, method, alpha), len(problem.ids)
    if partial := int((~problem.links.paths.complete).sum()):
        message = (
            f"method {method} skips the {partial:,} paths that lack a range or an angle at either "
            "end; bp uses them"
        )
        warnings.warn(message, InputWarning, stacklevel=3)
    log.iterate(solver)
    no_angles, reach, rivals = np.zeros(count, bool), np.zeros(count), Ambiguity.none(count)
    return Run(
        marginals=status.marginals(
            solver.position, solver.covariance, problem.priors, no_angles, reach, rivals
        ),
        hops=solver.hops,
        active=solver.active,
        accepted=solver.fits.used,
        steps=np.array(log.steps),
        settled=solver.settled,
    )


def _reasons(paths: Paths, problem: Problem, method: str, run: Run) -> dict[int, str]:
    """Say why each unlocalized node is so. `paths` are all that were measured."""
    links, count, found = problem.links, len(problem.ids), run.marginals

    def touched(link: Indices) -> Mask:
        return np.bincount(np.r_[links.first[link], links.second[link]], minlength=count) > 0

    as_published = method in ("paper", "pairwise")
    measured = {paths.ids[node] for node in np.union1d(paths.node, paths.neighbor).tolist()}
    causes = {
        status.NO_LINKS: np.array([name not in measured for name in problem.ids]),
        status.EXPIRED: ~touched(links.paths.link),
        status.SKIPPED: ~touched(links.paths.link[links.paths.complete]) & as_published,
        status.NO_ROUTE: np.isinf(run.hops),
        status.NOT_YET: ~run.active,
    }
    unreached = np.flatnonzero(~run.active).tolist()
    first = {i: next(text for text, applies in causes.items() if applies[i]) for i in unreached}
    vague, hops = np.zeros(count, bool), np.nan_to_num(run.hops, posinf=0)
    if run.edges:
        for poses in (found.pose, found.solved):
            vague |= status.too_uncertain(found.covariance, hops, run.edges, poses)
    vague &= ~problem.priors.anchors
    last = dict.fromkeys(np.flatnonzero(vague).tolist(), status.TOO_UNCERTAIN)
    return dict(sorted((last | found.reasons | first).items()))


def _beyond_span(problem: Problem, run: Run) -> str | None:
    """Warn of the nodes whose links put them well outside their spans."""
    names = [problem.ids[node] for node in run.beyond_spans]
    said = f"the height of {listed(names)} is evidently outside height_range_m; widen that"
    return said if names else None


def _assemble(
    problem: Problem, method: str, run: Run, reasons: dict[int, str], residuals: Residuals | None
) -> Solution:
    lost = np.zeros(len(problem.ids), bool)
    lost[list(reasons)] = True
    pose, cov = run.marginals.pose.copy(), run.marginals.covariance.copy()
    pose[lost] = cov[lost] = np.nan
    labels = np.where(problem.priors.anchors, ANCHOR, np.where(lost, UNLOCALIZED, LOCALIZED))
    estimates = Estimates(
        ids=problem.ids,
        status=tuple(labels.tolist()),
        position=pose[:, XY],
        heading=wrap(problem.radios.heading + pose[:, HEADING]),
        covariance=cov[:, XY, XY],
        heading_var=cov[:, HEADING, HEADING],
    )
    if problem.priors.height_var.any():
        rows = zip(problem.configs, run.marginals.heights.tolist(), strict=True)
        heights = [Height.of(config, *found) or NO_HEIGHT for config, found in rows]
        estimates = estimates.with_heights(np.array(heights), problem.configs)
    turn = np.nan_to_num(pose[:, HEADING])
    fits = outcome.path_fits(problem.links, run.accepted, pose[:, XY], turn, run.bounces)
    return Solution(
        method=method,
        estimates=estimates,
        paths=fits,
        plan=outcome.plan_of(fits, pose[:, XY], run.bounces),
        steps=run.steps,
        settled=run.settled,
        reasons={
            problem.ids[i]: status.for_node(text, problem.configs[i]) for i, text in reasons.items()
        },
        residuals=residuals,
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
    """Localize a network. Warns with `InputWarning` if the radios seem not to be as it states.

    Args:
        paths: the measurements; of each link, the latest is used, or a still one's mean.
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
    paths, bodies = unscaled(paths, network)
    network = as_radios(bodies)
    require_antennas(bodies, paths.ids)
    log, said = Log(MAX_ROUNDS if rounds is None else rounds, progress), None
    try:
        if method in ("bp", "central"):
            with np.errstate(over="raise"):
                held, jumped = current(paths, network)
                problem = prepare(held, network, network.walls)
                run = estimate(problem, log if method == "bp" else None)
            residuals = node_residuals(problem, run)
            if run.settled:
                run, said = checked(problem, run, residuals)
        else:
            problem, jumped = prepare(paths, network), None
            run, residuals = _as_published(problem, method, alpha, log), None
    except (np.linalg.LinAlgError, FloatingPointError):
        raise InputError(
            wrong_unit(paths, network, {}, misfit=True)
            or "the links' precisions span too many orders of magnitude to be solved together: "
            "check the ranges, their units and the standard deviations"
        ) from None
    solution = _assemble(problem, method, run, _reasons(paths, problem, method, run), residuals)
    if unit := wrong_unit(paths, network, {}, misfit=said is not None):
        solution, said = solution.without_positions(WRONG_UNIT), unit
    priors, found = problem.priors, solution.estimates
    if not said and run.rare is not None:
        said = unconvinced(run.rare, np.array(found.status) == LOCALIZED)
    started = overruled(found.ids, priors.start, priors.start_var, found.position, found.covariance)
    for message in filter(None, (jumped, said, started, _beyond_span(problem, run))):
        warnings.warn(message, InputWarning, stacklevel=2)
    return of_bodies(solution, bodies)
