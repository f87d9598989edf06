"""A table or a bag, together with its network file and its odometry."""

from __future__ import annotations

import os
import warnings
from dataclasses import dataclass, field
from pathlib import Path

from wsn_localization.core.errors import InputError, InputWarning
from wsn_localization.core.history.measurements import with_logged_headings
from wsn_localization.core.model import HeadingLog, Network, OdometryLog, Paths
from wsn_localization.files.bags.reader import Recording, read_recording
from wsn_localization.files.bags.storage import is_bag
from wsn_localization.files.companions import find_network, find_odometry
from wsn_localization.files.network.clocks import require_tdoa_clocks, with_tdoa_clocks
from wsn_localization.files.network.listed_nodes import check_heights
from wsn_localization.files.network.reader import check_nodes, read_network
from wsn_localization.files.odometry import of_measured_nodes
from wsn_localization.files.tables.odometry import read_odometry
from wsn_localization.files.tables.paths import read_path_table


@dataclass(frozen=True)
class Inputs:
    """Everything that was measured or configured."""

    paths: Paths
    headings: dict[str, HeadingLog]
    network: Network
    network_file: Path
    odometry: dict[str, OdometryLog] = field(default_factory=dict)  # of nodes that are in a path

    @property
    def timed(self) -> bool:
        """Say whether the measurements were taken at several times."""
        return bool(self.paths.time.min() < self.paths.time.max())


def read_measured(
    source: Path | str, network: Network | None, odometry: Path | str | bool | None, strict: bool
) -> Recording:
    """Read a table or a bag, and the odometry, which is as in `read_inputs`."""
    by_default = odometry is None or odometry is True
    if is_bag(source):
        found = read_recording(source, strict=strict, network=network, odometry=by_default)
    else:
        paths, tdoa_nodes = read_path_table(source, strict=strict, network=network)
        found = Recording(paths, {}, {}, tdoa_nodes)
    if isinstance(odometry, Path | str):
        return found._replace(odometry=read_odometry(odometry, strict=strict))
    if by_default and not found.odometry and os.path.isfile(beside := find_odometry(source)):
        try:
            return found._replace(odometry=read_odometry(beside, strict=strict))
        except InputError as error:  # nobody named that file, and it may be another program's
            if strict:
                raise
            warnings.warn(f"{error}; went on without odometry", InputWarning, stacklevel=2)
    return found


def read_inputs(
    source: Path | str,
    network: Path | str | None = None,
    *,
    strict: bool = False,
    odometry: Path | str | bool | None = None,
    infer_clocks: bool = False,
    anchored: bool = True,
) -> Inputs:
    """Read a table or a bag. The network file is by default in the bag, or beside either.

    `odometry` is a table, or False for none. By default it is that of the bag's topics, or else
    `odometry.csv`, which is looked for where the network file is.

    A node with differences of arrival gets `clock: tdoa` if `infer_clocks`. Otherwise the network
    file must say so, as it must for ROS nodes, which read that file for themselves.

    Unless the network is to be `anchored`, it needs no anchor, and no file but one that is named.
    """
    network_file = Path(network) if network else find_network(source)
    # Where both files are missing, the one that the user named is reported.
    settings = read_network(network_file, anchored) if os.path.exists(network_file) else None
    paths, headings, logs, tdoa_nodes = read_measured(source, settings, odometry, strict)
    if not settings and anchored and not network:
        advice = "list an anchor there, or let `wsn survey` find the positions from this log"
        raise InputError(f"{network_file}: no such file; {advice}")
    settings = settings or (read_network(network_file) if network else Network({}))
    check_nodes(settings, paths.ids, str(network_file))
    if anchored:
        check_heights(settings, paths.ids, str(network_file))
    if infer_clocks:
        settings = with_tdoa_clocks(settings, tdoa_nodes, network_file)
    require_tdoa_clocks(settings, tdoa_nodes, network_file)
    if logs:
        logs = of_measured_nodes(str(odometry or source), logs, paths, settings)
    return Inputs(paths, headings, settings, network_file, logs)


def load(
    source: Path | str, network: Path | str | None = None, *, strict: bool = False
) -> tuple[Paths, Network]:
    """Read a table or a bag and its network file, ready for `solve`.

    Bad rows are skipped with one `InputWarning`, or raise `InputError` if `strict`. Headings that
    a bag's IMUs report replace the network file's. A node with differences of arrival gets
    `clock: tdoa`.
    """
    inputs = read_inputs(source, network, strict=strict, odometry=False, infer_clocks=True)
    return with_logged_headings(inputs.paths, inputs.network, inputs.headings)
