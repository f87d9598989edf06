"""Why paths fit no geometry: each likely mistake is undone, to see whether the data then agree."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wsn_localization.core.algebra import wrap
from wsn_localization.core.links.hypotheses import LinkFits, fit_links
from wsn_localization.core.links.pairing import pair_up
from wsn_localization.core.links.readings import first_path_links
from wsn_localization.core.model import Indices, Mask, Paths, take
from wsn_localization.core.network.estimate import Run, estimate
from wsn_localization.core.network.problem import Problem

_SAMPLE = 60  # links that are refitted under each suspicion
_WHOLE = 2000  # links up to which the network is solved again
_SUSPECTS = 6  # nodes whose heading is tried
_HEALTHY = 0.7  # a share of accepted paths that raises no suspicion
_POOR = 0.4  # and one that deserves a warning even with no cause found
_CONVINCING = 10.0  # gain in log evidence
_NOISE_FACTORS = (4, 12, 40)

_MISTAKES: dict[str, Callable[[Paths], Paths]] = {
    "angles run clockwise": lambda p: replace(p, aoa=-p.aoa, aod=-p.aod),
    "aoa alone runs clockwise": lambda p: replace(p, aoa=-p.aoa),
    "aod alone runs clockwise": lambda p: replace(p, aod=-p.aod),
    "aoa and aod are swapped": lambda p: replace(p, aoa=p.aod, aod=p.aoa),
    "aoa or aod is reversed by 180 degrees": lambda p: replace(p, aoa=p.aoa + math.pi),
    "all angles are reversed by 180 degrees": lambda p: replace(
        p, aoa=p.aoa + math.pi, aod=p.aod + math.pi
    ),
}


def _undone(paths: Paths) -> dict[str, Paths]:
    trials = {cause: undo(paths) for cause, undo in _MISTAKES.items()}
    return {cause: trial for cause, trial in trials.items() if np.isfinite(trial.aoa).all()}


def _cut(problem: Problem, rows: Indices | Mask) -> Problem:
    """Return the problem with some rows only, and with only their nodes, for link fits."""
    paths = take(problem.paths, rows)
    kept, ends = np.unique([paths.node, paths.neighbor], return_inverse=True)
    node, neighbor = ends.reshape(2, -1)
    ids = tuple(problem.ids[i] for i in kept)
    paths = replace(paths, ids=ids, node=node, neighbor=neighbor)
    priors = take(problem.priors, kept)
    return replace(problem, ids=ids, radios=take(problem.radios, kept), priors=priors, paths=paths)


def _refit(problem: Problem, any_turn: bool = False) -> tuple[LinkFits, Indices]:
    """Return the fits of the problem's rows, and each link's first node."""
    links = pair_up(problem.paths, problem.radios)
    var = problem.priors.heading_var
    turn_var = var[links.first] + var[links.second] + (np.inf if any_turn else 0)
    return fit_links(links.paths, turn_var, 3)[0], links.first


def _evidence(problem: Problem) -> float:
    return float(np.logaddexp(_refit(problem)[0].evidence, 0).sum())


def _noisier(problem: Problem, factor: float) -> Problem:
    paths, radios = problem.paths, problem.radios
    sds = {name: getattr(paths, name) * factor for name in ("range_sd", "aoa_sd", "aod_sd")}
    radios = replace(radios, range_sd=radios.range_sd * factor, angle_sd=radios.angle_sd * factor)
    return replace(problem, paths=replace(paths, **sds), radios=radios)


def _general_causes(sample: Problem) -> dict[str, float]:
    """Return the gain in evidence, if convincing, from undoing each mistake on all links."""
    base = _evidence(sample)
    gains = {
        c: _evidence(replace(sample, paths=p)) - base for c, p in _undone(sample.paths).items()
    }
    for factor in _NOISE_FACTORS:
        gain = _evidence(_noisier(sample, factor)) - base
        if gain > max(gains.values()):
            gains = {c: g for c, g in gains.items() if not c.startswith("the noise")}
            gains[f"the noise is set far too low (about {factor} times)"] = gain
    return {cause: gain for cause, gain in gains.items() if gain > _CONVINCING + 0.05 * base}


def _heading_cause(problem: Problem, node: int, row_link: Indices) -> dict[str, float]:
    """Return the gain in evidence, if convincing, from the best other heading for a node."""
    rows = np.flatnonzero((problem.paths.node == node) | (problem.paths.neighbor == node))
    own = _cut(problem, rows[np.isin(row_link[rows], np.unique(row_link[rows])[:_SAMPLE])])
    place = own.ids.index(problem.ids[node])
    fits, first = _refit(own, any_turn=True)
    turns = (fits.pose[:, 0, 2] * np.where(first == place, -1, 1))[fits.usable]
    if not len(turns):
        return {}
    votes = (np.abs(wrap(turns - turns[:, None])) < 0.1) * np.maximum(fits.evidence[fits.usable], 1)
    turn = np.angle(votes[votes.sum(axis=1).argmax()] @ np.exp(1j * turns))
    heading = own.radios.heading + turn * (np.arange(len(own.ids)) == place)
    base = _evidence(own)
    gain = _evidence(replace(own, radios=replace(own.radios, heading=heading))) - base
    if gain < _CONVINCING + 0.3 * base or abs(turn) < math.radians(5):
        return {}
    degrees = round(math.degrees(wrap(heading[place])))
    return {f"the heading of {own.ids[place]!r} is wrong (the data fit {degrees} degrees)": gain}


def _mirror_causes(problem: Problem, accepted: int) -> dict[str, float]:
    """Try the mistakes that mirror the map and spoil no link, so that only anchors show them."""
    gains = {}
    for cause, paths in _undone(problem.paths).items():
        trial = replace(problem, links=pair_up(paths, problem.radios))
        gain = estimate(trial).accepted.sum()
        if gain - accepted >= 4:
            gains[cause] = float(gain - accepted)
    return gains


def diagnose(problem: Problem, run: Run) -> list[str]:
    """Return warnings on conventions, given what the solver made of the problem."""
    links, paths, accepted, routed = problem.links, problem.paths, run.accepted, run.routed
    row_link, good = np.full(len(paths), -1), np.zeros(len(paths), bool)
    for rows in (links.paths.first_row, links.paths.second_row):
        row_link[rows] = links.paths.link
        good[rows[accepted]] = True
    resolved = ~first_path_links(links.paths, len(links.first))[links.paths.link]
    complete = np.isin(row_link, links.paths.link[links.paths.complete & resolved])
    judged = (routed[paths.node] | routed[paths.neighbor]) & complete
    if not judged.any():
        return []
    share = good[judged].mean()

    causes: dict[str, float] = {}
    if share < _HEALTHY:
        chosen = np.unique(row_link[judged])
        chosen = chosen[:: math.ceil(len(chosen) / _SAMPLE)]
        causes = _general_causes(_cut(problem, np.isin(row_link, chosen)))
    ends = np.r_[paths.node[judged], paths.neighbor[judged]]
    total = np.bincount(ends, minlength=len(routed))
    fitting = np.bincount(ends, np.tile(good[judged], 2), len(routed))
    lack = (_HEALTHY * total - fitting) / np.sqrt(total + 1) * (problem.priors.heading_var == 0)
    for node in np.argsort(-lack, kind="stable")[:_SUSPECTS]:
        if lack[node] > 0:
            causes |= _heading_cause(problem, node, row_link)
    if not causes and problem.priors.anchors.sum() > 1 and len(links.first) <= _WHOLE:
        causes = _mirror_causes(problem, accepted.sum())

    count = f"{1 - share:.0%} of the paths fit no geometry"
    if causes:
        best = max(causes.values())
        likely = sorted((c for c in causes if causes[c] > 0.7 * best), key=lambda c: -causes[c])
        return [f"{count}; the likely cause is that {', or that '.join(likely)}"]
    if share < _POOR:
        return [f"{count}: check the angle conventions, the headings and the noise"]
    return []
