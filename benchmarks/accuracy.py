"""Errors and coverage: of every method on a folder of cases, and of `bp` in simulation.

Usage: accuracy.py [FOLDER], where each subfolder has paths.csv, network*.yaml and truth.csv.
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from common import table
from truth_started import truth_started

from wsn_localization import InputError, InputWarning, load, simulate, solve
from wsn_localization.core.model import Floats
from wsn_localization.core.results import CHI2_95
from wsn_localization.files.tables.results import read_truth
from wsn_localization.report.scores import Score, score
from wsn_localization.sim.experiments import absolute_errors, noisy_runs

METHODS = ("bp", "central", "paper", "pairwise")
SCENES: dict[str, tuple[int, dict[str, Any]]] = {
    "random, 5 nodes": (300, {"scene": "random", "nodes": 5}),
    "random, 20 nodes": (150, {"scene": "random", "nodes": 20}),
    "random, 100 nodes": (20, {"scene": "random", "nodes": 100}),
    "random, 1,000 nodes": (4, {"scene": "random", "nodes": 1000}),
    "random, 5 nodes, 1 path in 4 false": (100, {"scene": "random", "nodes": 5, "false": 0.25}),
    "random, 20 nodes, likewise": (40, {"scene": "random", "nodes": 20, "false": 0.25}),
    "random, 100 nodes, likewise": (20, {"scene": "random", "nodes": 100, "false": 0.25}),
    "random, 1,000 nodes, likewise": (8, {"scene": "random", "nodes": 1000, "false": 0.25}),
    "room, 10 nodes, no direct path": (30, {"scene": "room", "direct": False}),
    "floor plan, 30 nodes": (12, {"scene": "floor-plan"}),
}
RADIOS = ("range-angle", "range", "bearing", "mixed")
HEADINGS: dict[str, dict[str, Any]] = {
    "floor plan, 30 nodes": {"scene": "floor-plan"},
    "room, 10 nodes, no direct path": {"scene": "room", "direct": False},
    "random, 30 nodes, 4 bounces a link": {"scene": "random", "nodes": 30, "paths": 4},
    "random, 30 nodes, 3 bounces a link": {"scene": "random", "nodes": 30},
}


def _cell(result: Score) -> str:
    if not result.ids:
        return "none localized"
    heading = "" if np.isnan(result.heading_rmse) else f", {np.degrees(result.heading_rmse):.1f}°"
    lost = f", {result.unlocalized} unlocalized" if result.unlocalized else ""
    return f"{result.rmse:.3f}{heading}, {result.coverage:.0%}{lost}"


def _cases(folder: Path) -> Iterator[list[str]]:
    for file in sorted(folder.glob("*/network*.yaml"), key=lambda f: (f.parent, f.stem)):
        try:
            case = load(file.parent / "paths.csv", file)
        except InputError as error:
            print(f"left out: {error}", file=sys.stderr)
            continue
        truth = read_truth(file.parent / "truth.csv")
        if any(config.mobile for config in case[1].nodes.values()):
            continue  # tracks.py scores those
        row = [file.parent.name + file.stem.removeprefix("network").replace("-", " ")]
        for method in METHODS:
            try:
                row.append(_cell(score(solve(*case, method).estimates, truth)))
            except InputError:
                row.append("refused")
        yield row


def _rmse(errors: list[Floats]) -> float:
    return float(np.sqrt(np.mean(np.concatenate(errors) ** 2)))


def _pooled(scores: list[Score]) -> str:
    inside = np.concatenate([s.mahalanobis for s in scores]) <= CHI2_95
    return f"{_rmse([s.errors for s in scores]):.2f}, {inside.mean():.1%}"


def _coverage() -> Iterator[list[object]]:
    for name, (count, settings) in SCENES.items():
        cases = [simulate(seed=1000 + seed, **settings) for seed in range(count)]
        runs: list[dict[str, Any]] = [{"rounds": 10}, {"rounds": 100}, {}, {"method": "central"}]
        scores = (
            [score(solve(c.paths, c.network, **run).estimates, c.truth) for c in cases]
            for run in runs
        )
        yield [name, count, *map(_pooled, scores)]


def _headings(count: int = 12) -> Iterator[list[object]]:
    for name, settings in HEADINGS.items():
        cases = [simulate(seed=1000 + s, unknown_headings=True, **settings) for s in range(count)]
        scores = [score(solve(c.paths, c.network).estimates, c.truth) for c in cases]
        reference = [
            truth_started(case)[[case.truth.ids.index(name) for name in result.ids]]
            for case, result in zip(cases, scores, strict=True)
        ]
        ratios = [s.rmse / _rmse([r]) for s, r in zip(scores, reference, strict=True) if len(r)]
        ratio = _rmse([s.errors for s in scores]) / _rmse(reference)
        lost = sum(s.unlocalized for s in scores)
        yield [name, count, _pooled(scores), f"{ratio:.2f}", f"{np.median(ratios):.2f}", lost]


def _radios() -> Iterator[list[str]]:
    for radio in RADIOS:
        row = [radio]
        for nodes, count, blocked in (
            (20, 30, None),
            (200, 4, None),
            (20, 30, 0.0),
            (20, 30, 0.25),
        ):
            cases = [
                simulate("random", nodes=nodes, seed=1000 + s, radio=radio, blocked=blocked)
                for s in range(count)
            ]
            scores = [score(solve(c.paths, c.network).estimates, c.truth) for c in cases]
            lost = sum(s.unlocalized for s in scores) / (nodes * count)
            row.append(f"{_pooled(scores)}, {lost:.1%} unlocalized")
        yield row


def _paper(runs: int = 4000) -> Iterator[list[str]]:
    case = noisy_runs(np.random.default_rng(1000), runs, 90, own_ranges=True)
    found = (solve(*case, method, rounds=400).estimates.position for method in METHODS)
    yield [f"{absolute_errors(position).mean():.3f}" for position in found]


def main() -> None:
    """Print the tables."""
    warnings.simplefilter("ignore", InputWarning)
    figures = "RMSE in m, and the share inside the 95% ellipse"
    if len(sys.argv) > 1:
        table(f"Cases: {figures}", ["case", *METHODS], _cases(Path(sys.argv[1])))
    header = ["radio", "20 nodes", "200 nodes", "20, none blocked", "20, one in four blocked"]
    table(f"Kinds of radio: {figures}", header, _radios())
    table("The paper's scenario, a range at each end: mean absolute error", METHODS, _paper())
    header = ["scene", "networks", "bp, 10 rounds", "bp, 100 rounds", "bp", "central"]
    table(f"Simulations: {figures}", header, _coverage())
    header = ["scene", "networks", "bp", "over the reference", "median network", "unlocalized"]
    table(f"Unknown headings: {figures}", header, _headings())


if __name__ == "__main__":
    main()
