"""Time, memory and rounds of the solvers on random networks. Usage: scale.py GTSAM_PYTHON."""

from __future__ import annotations

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import save, spread, table, timed

from wsn_localization import load, simulate, solve
from wsn_localization.core.network.estimate import solve_graph
from wsn_localization.core.network.problem import fit_graph, prepare
from wsn_localization.report.scores import deviations

SIZES = (1_000, 10_000, 100_000)
NETWORKS = 9


def _solve(paths: Path, method: str, repeats: int = 3) -> tuple[float, float]:
    return min(timed("wsn", "solve", paths, "--method", method) for _ in range(repeats))


def _growth(files: dict[int, Path]) -> Iterator[list[str]]:
    before = None
    for size, paths in files.items():
        now = _solve(paths, "central", 3 if size < max(SIZES) else 1)
        ratios = [f"{now[i] / before[i]:.1f}" if before else "" for i in (0, 1)]
        yield [f"{size:,}", f"{now[0]:.2f}", f"{now[1]:.0f}", *ratios]
        before = now


def _against_gtsam(paths: Path, python: str) -> Iterator[list[str]]:
    problem = prepare(*load(paths))
    graph = fit_graph(problem)
    ours = solve_graph(graph, None)
    links, result = paths.with_name("links.npz"), paths.with_name("gtsam.npz")
    ends, terms = graph.edges, ours.terms
    np.savez(
        links,
        first=ends.first,
        second=ends.second,
        offset=terms.offset[..., 0],
        weight=terms.weight,
    )
    script, seconds = Path(__file__).with_name("gtsam_reference.py"), []
    for _ in range(7):  # in turns, since a machine's speed wanders
        subprocess.run([python, script, links, result], check=True, env={})
        seconds.append((_solve(paths, "central", 1)[0], float(np.load(result)["seconds"])))
    theirs, (own, reference) = np.load(result), np.median(seconds, axis=0)
    yield [
        *(f"{value:.2f}" for value in (own, reference, own / reference)),
        f"{np.abs(theirs['position'] - ours.pose).max():.0e}",
        f"{np.abs(theirs['cov'] - ours.covariance).max():.0e}",
    ]


def _rounds(folder: Path) -> Iterator[list[str]]:
    for scene, nodes in (("room", 11), ("random", 100), ("random", SIZES[0])):
        figures = []
        for seed in range(NETWORKS):
            case = simulate(scene, nodes=nodes, seed=seed)
            central = solve(case.paths, case.network, "central").estimates
            settled = solve(case.paths, case.network)
            paths = save(folder / f"{nodes}-{seed}", case)["paths"]
            turns = [[_solve(paths, m, 1)[0] for m in ("bp", "central")] for _ in range(2)]
            ratio = np.divide(*np.min(turns, axis=0))
            figures.append(
                (len(settled.steps), deviations(settled.estimates.position, central), ratio)
            )
        columns = zip(np.transpose(figures), (0, 3, 1), strict=True)
        cells = (spread(column, decimals) for column, decimals in columns)
        yield [f"{scene}, {nodes:,} nodes", *cells]


def main() -> None:
    """Print the tables."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        files = {n: save(folder / str(n), simulate("random", nodes=n))["paths"] for n in SIZES}
        header = ["nodes", "time (s)", "memory (MB)", "time, growth", "memory, growth"]
        table("wsn solve --method central, the whole process", header, _growth(files))
        header = ["central (s)", "GTSAM (s)", "ratio", "means differ (m)", "covariances (m²)"]
        table("10,000 nodes against GTSAM", header, _against_gtsam(files[10_000], sys.argv[1]))
        header = ["scene", "rounds to settle", "then from central (sd)", "time over central's"]
        table(f"bp, the median and the span of {NETWORKS} networks", header, _rounds(folder))


if __name__ == "__main__":
    main()
