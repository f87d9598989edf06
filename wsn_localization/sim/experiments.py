"""The paper's experiments. Many runs are solved at once, as separate networks."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wsn_localization.core.errors import InputWarning
from wsn_localization.core.model import Floats, Network, NodeConfig, Noise, Paths
from wsn_localization.core.network.problem import prepare
from wsn_localization.core.paper.rounds import PaperRounds
from wsn_localization.core.solve import solve
from wsn_localization.sim import paper

TILTS = (10, 20, 30, 45)  # degrees, of the second wall in the convergence experiment
ROUNDS = 100
# Table 1 of the paper: mean absolute errors in m, (sensors S1 to S4, x and y).
PUBLISHED = {
    "pairwise": np.array([[1.5119, 0.5145], [1.5034, 0.4544], [1.6823, 1.1562], [1.5529, 2.2827]]),
    "paper": np.array([[1.0048, 0.4914], [0.9558, 0.4385], [0.9459, 0.7639], [0.9834, 0.9590]]),
}
_BATCH = 500  # runs
_NODES = len(paper.POSITIONS)


@dataclass(frozen=True)
class Results:
    """Absolute errors (runs, sensors, 2) by tilt and method, and their means round by round."""

    errors: dict[int, dict[str, Floats]]
    convergence: dict[int, Floats]  # (rounds, sensors, 2), of Algorithm 1


def noisy_runs(
    rng: np.random.Generator, runs: int, tilt: float, own_ranges: bool = False
) -> tuple[Paths, Network]:
    """Return copies of the paper's network under its noise, at which a range can be negative.

    Each path has one range, or with `own_ranges` one at each end.
    """
    rays = paper.rays(math.radians(tilt))
    shape = (runs, len(rays.length))
    ids = tuple(f"{run}/s{i}" for run in range(runs) for i in range(_NODES))
    ends = np.array([rays.first, rays.second])[:, None] + _NODES * np.arange(runs)[:, None]
    angles = np.array([rays.first_angle, rays.second_angle])[:, None]
    angles = angles + rng.uniform(-paper.ANGLE_LIMIT, paper.ANGLE_LIMIT, (2, *shape))
    sides = slice(2 if own_ranges else 1)
    lengths = rays.length + rng.normal(0, paper.RANGE_SD, (2, *shape))
    paths = Paths.from_columns(
        ids,
        ends[sides].ravel(),
        ends[::-1][sides].ravel(),
        range=lengths[sides].ravel(),
        aoa=angles[sides].ravel(),
        aod=angles[::-1][sides].ravel(),
    )
    nodes = {name: NodeConfig(None if i % _NODES else (0.0, 0.0)) for i, name in enumerate(ids)}
    return paths, Network(nodes, Noise(paper.RANGE_SD, paper.ANGLE_LIMIT / math.sqrt(3)))


def absolute_errors(position: Floats) -> Floats:
    """Return the errors (runs, sensors, 2) of the positions of all runs' nodes."""
    return np.abs(position.reshape(-1, _NODES, 2) - paper.POSITIONS)[:, 1:]


def _by_round(paths: Paths, network: Network, method: str) -> Floats:
    solver, errors = PaperRounds(prepare(paths, network), method), []
    for _ in range(ROUNDS if method == "paper" else _NODES):
        solver.step()
        errors.append(absolute_errors(solver.position))
    return np.array(errors)


def reproduce(runs: int, seed: int, progress: Callable[[float], None]) -> Results:
    """Run the experiments. `bp` runs on orthogonal walls, each end measuring its own range."""
    rng = np.random.default_rng(seed)
    errors: dict[int, dict[str, list[Floats]]] = {tilt: {} for tilt in (90, *TILTS)}
    sums = {tilt: np.zeros((ROUNDS, _NODES - 1, 2)) for tilt in errors}
    for done in range(0, runs, _BATCH):
        count = min(_BATCH, runs - done)
        for tilt, found in errors.items():
            case = noisy_runs(rng, count, tilt)
            history = _by_round(*case, "paper")
            sums[tilt] += history.sum(axis=1)
            found.setdefault("paper", []).append(history[-1].copy())
            found.setdefault("pairwise", []).append(_by_round(*case, "pairwise")[-1].copy())
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            solution = solve(*noisy_runs(rng, count, 90, own_ranges=True), rounds=2 * ROUNDS)
        errors[90].setdefault("bp", []).append(absolute_errors(solution.estimates.position))
        progress((done + count) / runs)
    return Results(
        {tilt: {m: np.concatenate(e) for m, e in found.items()} for tilt, found in errors.items()},
        {tilt: total / runs for tilt, total in sums.items()},
    )
