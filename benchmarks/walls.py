"""What walls gain and what they cost. Usage: walls.py [NETWORKS], by default 30."""

from __future__ import annotations

import sys
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from common import save, table, timed
from scenes import Figures, counting_warnings

from wsn_localization import Case, simulate, solve
from wsn_localization.core.tracking.solve import track

_HARD: dict[str, Any] = {"direct": False, "false": 0.1}
NETWORKS: dict[str, dict[str, Any]] = {
    "oblique floor plan, 30 nodes": {"scene": "floor-plan", "shape": "oblique", "scatterers": 10},
    "oblique room, 10 nodes": {"shape": "oblique", "scatterers": 2},
    "L-shaped room, 10 nodes, unknown headings": {"shape": "L", "unknown_headings": True},
}


def _with(case: Case, walls: bool) -> Case:
    return replace(case, network=replace(case.network, walls=walls))


def _solved(case: Case) -> Figures:
    solution = solve(case.paths, case.network)
    return Figures.of_nodes(solution.estimates, case.truth, len(solution.steps))


def _tracked(case: Case, online: bool) -> Figures:
    tracks = track(case.paths, case.network, case.odometry, {}, solve, online=online)[1]
    return Figures.of_tracks(tracks, case.truth)


def _cell(found: Figures) -> str:
    rmse, _, inside, localized = found.summary
    return f"{rmse:.3f}, {inside:.0%}" + f", {localized:.0%} localized" * (localized < 0.995)


def _false_share(cases: list[Case]) -> str:
    """Return the share of the plans' surfaces whose middle is over 0.3 m from every true one."""
    false = []
    for case in cases:
        middles = solve(case.paths, case.network, "central").plan.ends.mean(axis=1) @ [1, 1j]
        start, end = (np.r_[case.walls, case.scatterers[:, None].repeat(2, axis=1)] @ [1, 1j]).T
        share = ((middles[:, None] - start) / (end - start + 1e-9)).real.clip(0, 1)
        false += list(np.abs(start + share * (end - start) - middles[:, None]).min(axis=1) > 0.3)
    return f"{np.mean(false):.0%}"


def _networks(count: int) -> Iterator[list[str]]:
    for name, settings in NETWORKS.items():
        cases = [simulate(seed=seed, **settings, **_HARD) for seed in range(count)]
        plain, walled = (
            counting_warnings([partial(_solved, _with(case, walls)) for case in cases])
            for walls in (False, True)
        )
        rounds = f"{walled.rounds / plain.rounds:.2f}"
        yield [name, _cell(plain), _cell(walled), rounds, _false_share(cases[:10])]


def _tracks(count: int) -> Iterator[list[str]]:
    drives = [simulate("corner", seed=seed, **_HARD) for seed in range(count)]
    for odometry in (True, False):
        cases = drives if odometry else [replace(case, odometry={}) for case in drives]
        for online in (True, False):
            cells = []
            for walls in (False, True):
                found = [_tracked(_with(case, walls), online) for case in cases]
                median = np.nanmedian([each.summary[0] for each in found])
                cells += [
                    _cell(counting_warnings([partial(replace, f) for f in found])),
                    f"{median:.3f}",
                ]
            yield [
                f"{'online' if online else 'smoothed'}, {'with' if odometry else 'no'} odometry",
                *cells,
            ]


def _costs(folder: Path) -> Iterator[list[str]]:
    sizes = (
        ("floor-plan", 30),
        ("floor-plan", 100),
        ("floor-plan", 300),
        ("random", 1000),
        ("random", 10_000),
    )
    for scene, nodes in sizes:
        case = simulate(scene, nodes=nodes)
        for method in ("bp", "central")[nodes > 1000 :]:
            files = [
                save(folder / str(walls), _with(case, walls))["paths"] for walls in (False, True)
            ]
            turns = [
                [timed("wsn", "solve", f, "--method", method) for f in files] for _ in range(3)
            ]
            (plain, _), (seconds, memory) = np.min(turns, axis=0)
            yield [
                f"{scene}, {nodes:,}",
                method,
                f"{seconds:.1f}",
                f"{seconds / plain:.2f}",
                f"{memory:.0f}",
            ]


def main() -> None:
    """Print the tables."""
    count = int(sys.argv[1]) if sys.argv[1:] else 30
    warnings.simplefilter("ignore")
    header = ["scene", "without walls", "with", "rounds over those without", "false surfaces"]
    table("Networks with no direct path, and one path in ten false", header, _networks(count))
    header = ["track", "without walls", "median drive", "with", "median drive"]
    table("A robot round a corner, likewise", header, _tracks(count))
    with tempfile.TemporaryDirectory() as folder:
        header = ["nodes", "method", "time (s)", "over that without walls", "memory (MB)"]
        table("The whole of `wsn solve`", header, _costs(Path(folder)))


if __name__ == "__main__":
    main()
