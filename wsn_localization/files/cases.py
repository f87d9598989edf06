"""A case as a folder of files."""

from __future__ import annotations

from pathlib import Path

from wsn_localization.core.model import Network, OdometryLog, Paths, Truth
from wsn_localization.files.network.reader import write_network
from wsn_localization.files.output import check_outputs, make_folder
from wsn_localization.files.tables.odometry import ODOMETRY, write_odometry
from wsn_localization.files.tables.paths import write_paths
from wsn_localization.files.tables.results import write_truth

FILES = {"paths": "paths.csv", "network": "network.yaml", "truth": "truth.csv"}


def case_files(folder: Path, with_odometry: bool) -> dict[str, Path]:
    """Return where each of `paths`, `network`, `truth` and, if there is any, `odometry` goes."""
    names = FILES | ({"odometry": ODOMETRY} if with_odometry else {})
    return {kind: folder / name for kind, name in names.items()}


def write_case(
    folder: Path,
    paths: Paths,
    network: Network,
    truth: Truth,
    odometry: dict[str, OdometryLog] | None = None,
) -> dict[str, Path]:
    """Write the files, and return them as `case_files` does."""
    make_folder(folder)
    files = case_files(folder, bool(odometry))
    check_outputs(files.values(), [])
    write_paths(files["paths"], paths)
    write_network(files["network"], network)
    write_truth(files["truth"], truth)
    if odometry:
        write_odometry(files["odometry"], odometry)
    return files
