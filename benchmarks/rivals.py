"""Folds and mirror images. Usage: rivals.py [NETWORKS [FOLDER with the measured cases]]."""

from __future__ import annotations

import sys
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from common import spread, table

from wsn_localization import Case, Estimates, Network, Truth, load, solve
from wsn_localization.core.model import Floats
from wsn_localization.core.network import multistart
from wsn_localization.core.results import ANCHOR, CHI2_95
from wsn_localization.core.tracking.solve import track
from wsn_localization.files.tables.results import read_truth
from wsn_localization.sim import ambiguous

AISLES = 30


class Outcome(NamedTuple):
    """Of one network or track. A pose is wild if it is over a metre and five deviations off."""

    poses: int
    localized: int
    rmse: float
    inside: int
    wild: int
    warned: bool = False
    seconds: float = 0.0
    rounds: int = 0

    @classmethod
    def of(cls, found: Estimates, true: Floats) -> Outcome:
        """Score estimates by the true positions of their rows."""
        sensors = np.array(found.status) != ANCHOR
        kept = sensors & np.isfinite(found.position[:, 0])
        miss = (found.position - true)[kept]
        squared = np.einsum("ni,nij,nj->n", miss, np.linalg.inv(found.covariance[kept]), miss)
        error = np.hypot(*miss.T)
        rmse = np.sqrt(np.mean(error**2)) if kept.any() else np.nan
        wild = (error > 1) & (squared > 25)
        return cls(sensors.sum(), kept.sum(), rmse, (squared <= CHI2_95).sum(), wild.sum())


def _solved(case: Case, method: str = "bp", searching: bool = True) -> Outcome:
    began, without = time.process_time(), patch.object(multistart, "search", lambda *_: None)
    with warnings.catch_warnings(record=True) as said, nullcontext() if searching else without:
        warnings.simplefilter("always")
        solution = solve(case.paths, case.network, method)
    true = case.truth.position[[case.truth.ids.index(name) for name in solution.estimates.ids]]
    cost = time.process_time() - began, len(solution.steps)
    return Outcome(*Outcome.of(solution.estimates, true)[:5], bool(said), *cost)


def _tracked(case: Case, online: bool, started: bool) -> Outcome:
    nodes, began = dict(case.network.nodes), time.process_time()
    if started:
        x, y = case.truth.position[0]
        nodes["tag"] = replace(nodes["tag"], start=(x, y))
    found = track(case.paths, Network(nodes), {}, {}, solve, online=online)[1].estimates
    return Outcome.of(found, case.truth.position)._replace(seconds=time.process_time() - began)


def _cells(outcomes: list[Outcome]) -> list[object]:
    count, localized, rmse, inside, wild, warned, seconds, rounds = np.array(outcomes, float).T
    folded = (rmse > 1) & (inside < 0.8 * localized)
    return [
        f"{localized.sum() / count.sum():.1%}",
        spread(rmse[localized > 0], 2),
        f"{inside.sum() / localized.sum():.1%}",
        f"{folded.sum()} ({(folded & (warned == 0)).sum()})",
        f"{wild.sum():.0f} ({(wild / count).max():.1%})",
        f"{seconds.mean():.2f}",
        f"{np.median(rounds):.0f}",
    ]


def _other_anchors(folder: Path, choices: int = 40) -> Iterator[Case]:
    """Yield the factory with four other anchors, of which each three span a tenth of its area."""
    paths, network = load(folder / "uwb-factory" / "paths.csv")
    truth: Truth = read_truth(folder / "uwb-factory" / "truth.csv")
    rng, area = np.random.default_rng(0), np.ptp(truth.position, axis=0).prod()
    while choices:
        chosen = rng.choice(len(truth.ids), ambiguous.ANCHORS, replace=False)
        triangles = truth.position[np.array(list(combinations(chosen, 3)))]
        if np.abs(np.linalg.det(triangles[:, 1:] - triangles[:, :1])).min() / 2 > area / 10:
            places = {truth.ids[row]: tuple(truth.position[row]) for row in chosen}
            nodes = {n: replace(c, anchor=places.get(n)) for n, c in network.nodes.items()}
            yield Case(paths, replace(network, nodes=nodes), truth)
            choices -= 1


def _networks(pool: ProcessPoolExecutor, count: int, folder: Path | None) -> Iterator[list[object]]:
    scenes = {
        f"{count} sparse networks": [ambiguous.sparse_ranges(2000 + s) for s in range(count)],
        "1,000 threes of linear arrays": [ambiguous.linear_triples(2000 + s) for s in range(10)],
        "two sparse networks of 1,000": [ambiguous.sparse_ranges(2000 + s, 1000) for s in (0, 1)],
    }
    if folder:
        scenes["uwb-factory, 40 choices of anchors"] = list(_other_anchors(folder))
    for name, cases in scenes.items():
        for searching in (False, True):
            outcomes = list(pool.map(partial(_solved, searching=searching), cases))
            yield [name, "yes" if searching else "no", *_cells(outcomes)]


def _aisles(pool: ProcessPoolExecutor) -> Iterator[list[object]]:
    for name, crossing, started in (
        ("beside the anchors", False, False),
        ("with a start", False, True),
        ("crossing their line", True, False),
    ):
        cases = [ambiguous.aisle(2000 + seed, crossing) for seed in range(AISLES)]
        for online in (True, False):
            outcomes = list(pool.map(partial(_tracked, online=online, started=started), cases))
            yield [name, "online" if online else "smoothed", *_cells(outcomes)[:-1]]


def main() -> None:
    """Print the tables."""
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    folder = Path(sys.argv[2]) if len(sys.argv) > 2 else None
    header = ["localized", "RMSE (m)", "inside", "far off (in silence)", "wild (worst share)"]
    with ProcessPoolExecutor() as pool:
        rows = _networks(pool, count, folder)
        table("Networks, by bp", ["scene", "search", *header, "time (s)", "rounds"], rows)
        table(f"{AISLES} aisles", ["tag", "track", *header, "time (s)"], _aisles(pool))


if __name__ == "__main__":
    main()
