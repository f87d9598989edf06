"""Live nodes against `solve --online`. Usage: live_tracks.py [FOLDER with five-robots]."""

from __future__ import annotations

import csv
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import table
from tracks import DATA

from wsn_localization.core.model import take
from wsn_localization.files.cases import write_case
from wsn_localization.files.inputs import read_inputs
from wsn_localization.files.tables.results import read_truth

CASE, SECONDS = "five-robots", 120.0


def _wsn(*words: object) -> None:
    subprocess.run(["wsn", *map(str, words)], check=True, stdout=subprocess.DEVNULL)


def _places(track: Path) -> dict[tuple[str, float], complex]:
    with track.open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["status"] == "localized"]
    return {
        (row["node"], round(float(row["time_s"]), 3)): complex(float(row["x_m"]), float(row["y_m"]))
        for row in rows
    }


def _compare(case: Path, folder: Path) -> list[str]:
    inputs, bag = read_inputs(case / "paths.csv"), folder / "bag"
    paths = take(inputs.paths, inputs.paths.time < SECONDS)
    odometry = {name: take(log, log.time < SECONDS) for name, log in inputs.odometry.items()}
    files = write_case(folder, paths, inputs.network, read_truth(case / "truth.csv"), odometry)
    _wsn("convert", files["paths"], bag)
    _wsn("solve", bag, "--online", "--track", folder / "online.csv", "--truth", files["truth"])
    _wsn("run", bag, "--processes", 2, "--track", folder / "live.csv", "--truth", files["truth"])
    online, live = (_places(folder / name) for name in ("online.csv", "live.csv"))
    apart = np.abs([online[key] - live[key] for key in online.keys() & live.keys()])
    figures = np.sqrt(np.mean(apart**2)), np.median(apart), apart.max()
    return [str(len(online)), str(len(apart)), *(f"{figure:.3f}" for figure in figures)]


def main() -> None:
    """Print the table."""
    case = (Path(sys.argv[1]) if len(sys.argv) > 1 else DATA) / CASE
    if not case.is_dir():
        print(f"live_tracks is left out: there is no {case}", file=sys.stderr)
        return
    header = ["poses online", "of those, live", "RMS apart (m)", "median (m)", "most (m)"]
    with tempfile.TemporaryDirectory() as folder:
        title = f"`wsn run` against `--online` on the first {SECONDS:.0f} s of {CASE}"
        table(title, header, [_compare(case, Path(folder))])


if __name__ == "__main__":
    main()
