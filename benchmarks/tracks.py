"""Accuracy and cost of tracks. Usage: tracks.py GTSAM_PYTHON [FOLDER with the measured cases]."""

from __future__ import annotations

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
from common import table, timed

from wsn_localization import Paths, solve
from wsn_localization.core.model import OdometryLog
from wsn_localization.core.results import Tracks
from wsn_localization.core.tracking.solve import track
from wsn_localization.core.variables.body import apart
from wsn_localization.files.cases import write_case
from wsn_localization.files.inputs import Inputs, read_inputs
from wsn_localization.files.tables.results import read_truth
from wsn_localization.report.track_scores import rows_by_node, score_tracks

CASES = "five-robots", "mower"
DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def _smooth(paths: Path, folder: Path, repeats: int = 3) -> tuple[float, float]:
    return min(timed("wsn", "solve", paths, "--track", folder / "t.csv") for _ in range(repeats))


def _for_gtsam(inputs: Inputs, start: Tracks, file: Path) -> None:
    """Write a log whose mobile nodes have odometry, and whose other nodes are anchors."""
    paths, nodes, rows = inputs.paths, inputs.network.nodes, rows_by_node(start.estimates.ids)
    pose, keys, steps, sd = np.c_[start.estimates.position, start.estimates.heading], [], [], []
    anchors = [name for name in paths.ids if name not in rows]
    ends, named = np.zeros((len(paths), 2), np.int64), np.c_[paths.node, paths.neighbor]
    for key, name in enumerate(anchors, start=len(pose)):
        ends[named == paths.ids.index(name)] = key
    for name, own in rows.items():
        known = own[np.isfinite(pose[own, 0])]
        pose[own] = pose[known[np.minimum(known.searchsorted(own), len(known) - 1)]]
        log, noise = inputs.odometry[name], nodes[name].odometry_noise
        x, y, turn = apart(log.pose[1:], log.pose[:-1]).T
        shift = (x + 1j * y) * np.exp(-1j * log.pose[:-1, 2])
        keys.append(own[:-1])
        steps.append(np.c_[shift.real, shift.imag, turn])
        sd.append(np.outer(np.diff(log.time) ** 0.5, [*[noise.position_sd] * 2, noise.heading_sd]))
        nearest = own[np.searchsorted((log.time[1:] + log.time[:-1]) / 2, paths.time)]
        ends[:] = np.where(named == paths.ids.index(name), nearest[:, None], ends)
    np.savez(
        file,
        start=pose,
        anchors=np.array([nodes[name].anchor for name in anchors]),
        keys=np.concatenate(keys),
        steps=np.concatenate(steps),
        sd=np.concatenate(sd),
        ends=ends,
        paths=np.c_[paths.range, paths.aoa],
        noise=[inputs.network.noise.range_sd, inputs.network.noise.angle_sd],
    )


def _compare(case: Path, python: str, folder: Path) -> Iterator[list[str]]:
    inputs, truth = read_inputs(case / "paths.csv"), read_truth(case / "truth.csv")

    def row(method: str, tracks: Tracks) -> list[str]:
        result = score_tracks(tracks, truth)[1]
        assert result is not None
        localized = result.poses / len(result.time)
        return [
            case.name,
            method,
            f"{result.rmse:.3f}",
            f"{result.coverage:.0%}",
            f"{localized:.1%}",
        ]

    data = inputs.paths, inputs.network, inputs.odometry, inputs.headings
    online, smoothed = (track(*data, solve, online=online)[1] for online in (True, False))
    yield [*row("online", online), "", ""]
    log, result, seconds = folder / "log.npz", folder / "gtsam.npz", []
    _for_gtsam(inputs, online, log)
    for _ in range(3):
        script = Path(__file__).with_name("gtsam_tracks.py")
        subprocess.run([python, script, log, result], check=True, env={})
        seconds.append(float(np.load(result)["seconds"]))
    own = _smooth(case / "paths.csv", folder)[0]
    yield [*row("smoothed", smoothed), f"{own:.2f}", f"{own / min(seconds):.1f}"]
    theirs = replace(smoothed.estimates, position=np.load(result)["pose"][:, :2])
    yield [
        *row("GTSAM", replace(smoothed, estimates=theirs))[:3],
        "",
        "",
        f"{min(seconds):.2f}",
        "",
    ]


def _lengthened(case: Path, times: int, folder: Path) -> Path:
    """Write a log that plays the case forwards and backwards, `times` times in all."""
    inputs = read_inputs(case / "paths.csv")
    paths, end = inputs.paths, max(log.time[-1] for log in inputs.odometry.values()) + 0.05
    passes = [(2 * end * ((i + 1) // 2), -1 if i % 2 else 1) for i in range(times)]
    columns = {f.name: np.tile(getattr(paths, f.name), times) for f in fields(Paths)[1:]}
    # Numbers that come again unchanged would be taken for repeats.
    columns["range"] = columns["range"] + 1e-6 * np.repeat(np.arange(times), len(paths))
    columns["time"] = np.concatenate([start + way * paths.time for start, way in passes])
    odometry = {}
    for name, log in inputs.odometry.items():
        time = np.concatenate([start + way * log.time for start, way in passes])
        time, first = np.unique(time, return_index=True)
        odometry[name] = OdometryLog(time=time, pose=np.tile(log.pose, (times, 1))[first])
    truth = read_truth(case / "truth.csv")
    return write_case(folder, Paths(paths.ids, **columns), inputs.network, truth, odometry)["paths"]


def _growth(case: Path, folder: Path) -> Iterator[list[str]]:
    first = _smooth(case / "paths.csv", folder, 1)
    for times in (1, 3, 10):
        cost = first if times == 1 else _smooth(_lengthened(case, times, folder), folder, 1)
        ratios = [f"{now / then:.1f}" for now, then in zip(cost, first, strict=True)]
        yield [str(times), f"{cost[0]:.1f}", f"{cost[1]:.0f}", *ratios]


def main() -> None:
    """Print the tables."""
    data = Path(sys.argv[2]) if len(sys.argv) > 2 else DATA
    if not all((data / name).is_dir() for name in CASES):
        print(f"tracks is left out: {data} lacks {' or '.join(CASES)}", file=sys.stderr)
        return
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        header = ["case", "track", "RMSE (m)", "inside", "localized", "time (s)", "over GTSAM's"]
        rows = (row for case in CASES for row in _compare(data / case, sys.argv[1], folder))
        table("Tracks: the whole process, against GTSAM's build and solve", header, rows)
        header = ["length", "time (s)", "memory (MB)", "time, growth", "memory, growth"]
        table(f"Smoothing longer logs made of {CASES[0]}", header, _growth(data / CASES[0], folder))


if __name__ == "__main__":
    main()
