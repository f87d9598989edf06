"""A case as a folder of three files."""

from __future__ import annotations

from pathlib import Path

from wsn_localization.core.model import Network, Paths, Truth
from wsn_localization.files.network.reader import write_network
from wsn_localization.files.output import check_outputs, make_folder
from wsn_localization.files.tables.paths import write_paths
from wsn_localization.files.tables.results import write_truth

FILES = {"paths": "paths.csv", "network": "network.yaml", "truth": "truth.csv"}


def write_case(folder: Path, paths: Paths, network: Network, truth: Truth) -> dict[str, Path]:
    """Write the files, and return where each of `paths`, `network` and `truth` is."""
    make_folder(folder)
    files = {kind: folder / name for kind, name in FILES.items()}
    check_outputs(files.values(), [])
    write_paths(files["paths"], paths)
    write_network(files["network"], network)
    write_truth(files["truth"], truth)
    return files
