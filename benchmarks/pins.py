"""What a change does to the results. Usage: pins.py FILE [FOLDER with the measured cases].

The first run pins the results in FILE, and later ones compare with it.
"""

from __future__ import annotations

import pickle
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from common import table
from scenes import SCENES, Figures, counting_warnings

from wsn_localization import InputError, solve
from wsn_localization.core.tracking.solve import track
from wsn_localization.files.inputs import read_inputs
from wsn_localization.files.tables.results import read_truth


def _measured(network: Path, first_way: bool) -> Figures:
    """Solve a case by `bp` or online, or else by `central` or the smoother."""
    inputs = read_inputs(network.with_name("paths.csv"), network)
    truth = read_truth(network.with_name("truth.csv"))
    if any(config.mobile for config in inputs.network.nodes.values()):
        data = inputs.paths, inputs.network, inputs.odometry, inputs.headings
        return Figures.of_tracks(track(*data, solve, online=first_way)[1], truth)
    solution = solve(inputs.paths, inputs.network, "bp" if first_way else "central")
    return Figures.of_nodes(solution.estimates, truth, len(solution.steps))


def _cases(folder: Path) -> Iterator[tuple[str, Callable[[], Figures]]]:
    for file in sorted(folder.glob("*/network*.yaml")):
        for first_way, way in ((True, "bp or online"), (False, "central or smoothed")):
            name = f"{file.parent.name}{file.stem.removeprefix('network')}, {way}"
            yield name, partial(counting_warnings, [partial(_measured, file, first_way)])


def _row(then: Figures, now: Figures) -> list[str]:
    figures = ([*f.summary[:1], *f.summary[2:], f.warnings, f.rounds] for f in (then, now))
    cells = []
    for form, old, new in zip((".3f", ".0%", ".0%", "d", "d"), *figures, strict=True):
        cells.append(" to ".join(dict.fromkeys((format(old, form), format(new, form)))))
    moved = np.inf
    if then.errors.shape == now.errors.shape:
        moved = np.fmax.reduce(np.abs(now.errors - then.errors), initial=0)
    return [*cells, f"{moved:.0e}"]


def main() -> None:
    """Print the table."""
    file, runs = Path(sys.argv[1]), dict(SCENES)
    runs |= dict(_cases(Path(sys.argv[2]))) if len(sys.argv) > 2 else {}
    pinned = pickle.loads(file.read_bytes()) if file.exists() else {}

    def rows() -> Iterator[list[str]]:
        for name, run in runs.items():
            began = time.process_time()
            try:
                now = run()
            except InputError:
                now = Figures(np.full(1, np.nan), np.full(1, np.nan))
            seconds = f"{time.process_time() - began:.1f}"
            yield [name, *_row(pinned.setdefault(name, now), now), seconds]

    header = ["scene", "RMSE (m)", "inside", "localized", "warnings", "rounds"]
    table("Pinned, and now", [*header, "largest change of an error (m)", "time (s)"], rows())
    file.write_bytes(pickle.dumps(pinned))


if __name__ == "__main__":
    main()
