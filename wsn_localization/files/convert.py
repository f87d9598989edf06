"""Turn any log into a table or a bag, with the files that belong to it."""

from __future__ import annotations

import os
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np

from wsn_localization.core.errors import InputError, InputWarning
from wsn_localization.core.model import Network, OdometryLog
from wsn_localization.files.bags.paths import write_bag
from wsn_localization.files.bags.storage import NETWORK
from wsn_localization.files.bags.writer import already_exists
from wsn_localization.files.companions import find_network, find_odometry
from wsn_localization.files.inputs import read_measured, with_presumed
from wsn_localization.files.limits import MAX_YAML_BYTES
from wsn_localization.files.network.clocks import require_tdoa_clocks, with_tdoa_clocks
from wsn_localization.files.network.reader import read_network
from wsn_localization.files.network.rewrite import rewrite_network
from wsn_localization.files.output import check_outputs, write_atomic
from wsn_localization.files.recording import NOTHING, Unsaid
from wsn_localization.files.tables.odometry import ODOMETRY, read_odometry, write_odometry
from wsn_localization.files.tables.paths import write_paths
from wsn_localization.files.text import read_bytes


def convert(
    source: Path | str,
    target: Path | str,
    *,
    storage: str = "mcap",
    strict: bool = False,
    odometry: Path | None = None,
    unsaid: Unsaid = NOTHING,
) -> None:
    """Write the paths of `source` as a table if `target` ends in `.csv`, and else as a bag.

    The network file and the odometry go along: into a new bag, or beside a table unless such a
    file is there already. `odometry` is a table to take in place of the source's own. Differences
    of arrival become ranges, so the new network file gets `clock: tdoa` for their nodes. It also
    gets what a capture tells of the radios.
    """
    source, target = Path(source), Path(target)
    network = find_network(source)
    to_table = target.suffix.lower() == ".csv"
    if not to_table and os.path.lexists(target):
        raise already_exists(target)
    check_outputs([target], [source, network, odometry or find_odometry(source)])
    network_text = read_bytes(network, MAX_YAML_BYTES) if network.is_file() else None
    settings = _if_readable(network)  # a faulty network file is copied as it is
    found = read_measured(source, settings, odometry, strict, unsaid)
    paths, headings, logs, tdoa_nodes = found[:4]
    copy = (target.parent if to_table else target) / NETWORK
    revised = settings
    if found.roster and (settings or network_text is None):
        revised = with_presumed(settings or Network({}), network, found)
    elif tdoa_nodes and os.path.lexists(copy):
        require_tdoa_clocks(_if_readable(copy), tdoa_nodes, copy)
    elif tdoa_nodes and network_text is None:
        require_tdoa_clocks(None, tdoa_nodes, network)
    elif tdoa_nodes:
        revised = with_tdoa_clocks(settings or read_network(network), tdoa_nodes, network)
    if headings:
        _warn(f"{source}: the headings of its IMUs are left out, as a table has no place for them")

    if not to_table:
        write_bag(target, paths, storage=storage, odometry=logs)
    elif logs and target.name == ODOMETRY:
        raise InputError(f"{target}: that is where the odometry goes; give the paths another name")
    else:
        write_paths(target, paths)
        if logs:
            _put_odometry(target.with_name(ODOMETRY), logs)
    if revised is not None and revised != settings:
        _put_network(network, copy, revised)
    elif network_text is None:
        return
    elif not os.path.lexists(copy):
        write_atomic(copy, network_text)
    elif not _same_network(network, copy):
        _warn(f"{copy}: differs from {network} and was kept; pass --network to use that one")


def _put_network(source: Path, file: Path, network: Network) -> None:
    if not os.path.lexists(file):
        rewrite_network(source, file, network)
    elif _if_readable(file) != network:
        advice = "convert into another folder to get those"
        _warn(f"{file}: was kept, and lacks the settings that the log implies; {advice}")


def _if_readable(file: Path) -> Network | None:
    try:
        return read_network(file, anchored=False)
    except InputError:
        return None


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)


def _put_odometry(file: Path, logs: dict[str, OdometryLog]) -> None:
    if not os.path.lexists(file):
        write_odometry(file, logs)
        return
    with suppress(InputError):
        there = read_odometry(file)
        if there.keys() == logs.keys() and all(_same_log(there[i], logs[i]) for i in logs):
            return
    _warn(f"{file}: holds other odometry and was kept; convert into another folder to get this")


def _same_log(first: OdometryLog, second: OdometryLog) -> bool:
    """Say whether two logs differ by no more than a bag's stamps and quaternions explain."""
    if len(first.time) != len(second.time):
        return False
    gap = np.column_stack([first.time - second.time, first.pose - second.pose])
    gap[:, 3] = np.sin(gap[:, 3] / 2)
    return bool(np.abs(gap).max() < 1e-6)


def _same_network(first: Path, second: Path) -> bool:
    try:
        same_text = read_bytes(first, MAX_YAML_BYTES) == read_bytes(second, MAX_YAML_BYTES)
        return same_text or read_network(first) == read_network(second)
    except InputError:
        return False
