"""`wsn reproduce`."""

from __future__ import annotations

from argparse import Namespace

from wsn_localization.cli.console import print_table, progress, say
from wsn_localization.files.output import make_folder, write_atomic
from wsn_localization.report import paper_figures
from wsn_localization.sim.experiments import PUBLISHED, TILTS, Results, reproduce

_WALLS = {90: "orthogonal", 45: "45deg"}


def _table(results: Results) -> tuple[list[str], list[list[str]]]:
    means = {method: errors.mean(axis=0) for method, errors in results.errors[90].items()}
    rows = {
        "pairwise (published)": PUBLISHED["pairwise"],
        "pairwise": means["pairwise"],
        "paper (published)": PUBLISHED["paper"],
        "paper": means["paper"],
        "bp (a range at each end)": means["bp"],
    }
    header = ["method", *(f"S{sensor} {axis}" for axis in "xy" for sensor in range(1, 5)), "mean"]
    return header, [[n, *(f"{v:.3f}" for v in (*e.T.ravel(), e.mean()))] for n, e in rows.items()]


def execute(arguments: Namespace, warned: list[str]) -> int:
    """Print the paper's Table 1 and draw its figures."""
    folder = arguments.out
    make_folder(folder)
    with progress("reproduce") as show:
        remark = f"{arguments.runs:,} runs"
        results = reproduce(arguments.runs, arguments.seed, lambda share: show(share, remark))
    header, rows = _table(results)
    say(f"mean absolute error in m over {arguments.runs:,} runs, orthogonal walls")
    print_table(header, rows)
    write_atomic(folder / "table1.csv", "".join(",".join(row) + "\n" for row in (header, *rows)))
    for tilt, name in _WALLS.items():
        for axis in (0, 1):
            picture = paper_figures.error_cdf(
                results.errors[tilt], axis, f"Walls at 0° and {tilt}°"
            )
            write_atomic(folder / f"cdf-{name}-{'xy'[axis]}.png", picture)
    for tilt in TILTS:
        picture = paper_figures.convergence(results.convergence[tilt], f"Walls at 0° and {tilt}°")
        write_atomic(folder / f"convergence-{tilt}deg.png", picture)
    say(f"the table and the figures are in {folder}")
    return 0
