"""A log, together with its network file and its odometry."""

from __future__ import annotations

import os
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path

from wsn_localization.core.errors import InputError, InputWarning
from wsn_localization.core.history.measurements import with_logged_headings
from wsn_localization.core.model import HeadingLog, Network, OdometryLog, Paths
from wsn_localization.files.companions import find_network, find_odometry
from wsn_localization.files.logs import read_log
from wsn_localization.files.network.clocks import require_tdoa_clocks, with_tdoa_clocks
from wsn_localization.files.network.listed_nodes import check_heights
from wsn_localization.files.network.presumed import other_frame, with_kit, with_roster
from wsn_localization.files.network.reader import check_nodes, read_network, require_anchor
from wsn_localization.files.network.stated import read_stated
from wsn_localization.files.odometry import of_measured_nodes
from wsn_localization.files.recording import NOTHING, Recording, Unsaid
from wsn_localization.files.tables.odometry import read_odometry


@dataclass(frozen=True)
class Inputs:
    """Everything that was measured or configured."""

    paths: Paths
    headings: dict[str, HeadingLog]
    network: Network
    network_file: Path
    odometry: dict[str, OdometryLog] = field(default_factory=dict)  # of nodes that are in a path
    presumed: bool = False  # the log has added to what the network file states
    unsaid: Unsaid = NOTHING

    @property
    def timed(self) -> bool:
        """Say whether the measurements were taken at several times."""
        return bool(self.paths.time.min() < self.paths.time.max())


def read_measured(
    source: Path | str,
    network: Network | None,
    odometry: Path | str | bool | None,
    strict: bool,
    unsaid: Unsaid,
) -> Recording:
    """Read a log, and the odometry, which is as in `read_inputs`."""
    by_default = odometry is None or odometry is True
    found = read_log(source, network, unsaid, by_default, strict)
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


def with_presumed(network: Network, file: Path, found: Recording) -> Network:
    """Add to the network of a file what a capture or a wide table tells of the radios."""
    if found.roster is None:
        return network
    if doubt := other_frame(network, found.roster):
        warnings.warn(f"{file}: {doubt}", InputWarning, stacklevel=2)
    return (with_kit if found.from_kit else with_roster)(network, read_stated(file), found.roster)


def read_inputs(
    source: Path | str,
    network: Path | str | None = None,
    *,
    strict: bool = False,
    odometry: Path | str | bool | None = None,
    infer_clocks: bool = False,
    anchored: bool = True,
    unsaid: Unsaid = NOTHING,
) -> Inputs:
    """Read a table, a bag or a capture. The network file is by default in the bag, or beside it.

    `odometry` is a table, or False for none. By default it is that of the bag's topics, or else
    `odometry.csv`, which is looked for where the network file is.

    A node with differences of arrival gets `clock: tdoa` if `infer_clocks`. Otherwise the network
    file must say so, as it must for ROS nodes, which read that file for themselves.

    Unless the network is to be `anchored`, it needs no anchor, and no file but one that is named.
    """
    network_file = Path(network) if network else find_network(source)
    # Where both files are missing, the one that the user named is reported.
    listed = read_network(network_file, anchored=False) if os.path.exists(network_file) else None
    found = read_measured(source, listed, odometry, strict, unsaid)
    paths, headings, logs, tdoa_nodes = found[:4]
    stated = listed or (read_network(network_file) if network else Network({}))
    settings = with_presumed(stated, network_file, found)
    if anchored and not (listed or any(node.anchor for node in settings.nodes.values())):
        advice = "list an anchor there, or let `wsn survey` find the positions from this log"
        raise InputError(f"{network_file}: no such file; {advice}")
    if anchored:
        require_anchor(settings, network_file)
    # A radio that only the log has added must still pass for what a listed one is meant to be.
    typed = {name.casefold() for name in stated.nodes}
    added = {n: c for n, c in settings.nodes.items() if c.anchor and n.casefold() not in typed}
    check_nodes(replace(stated, nodes=stated.nodes | added), paths.ids, str(network_file))
    if anchored:
        check_heights(settings, paths.ids, str(network_file))
    if infer_clocks:
        settings = with_tdoa_clocks(settings, tdoa_nodes, network_file)
    require_tdoa_clocks(settings, tdoa_nodes, network_file)
    if logs:
        logs = of_measured_nodes(str(odometry or source), logs, paths, settings)
    return Inputs(paths, headings, settings, network_file, logs, found.roster is not None, unsaid)


def load(
    source: Path | str, network: Path | str | None = None, *, strict: bool = False
) -> tuple[Paths, Network]:
    """Read a table, a bag or a kit's capture and its network file, ready for `solve`.

    Bad rows are skipped with one `InputWarning`, or raise `InputError` if `strict`. Headings that
    a bag's IMUs report replace the network file's. A node with differences of arrival gets
    `clock: tdoa`.
    """
    inputs = read_inputs(source, network, strict=strict, odometry=False, infer_clocks=True)
    return with_logged_headings(inputs.paths, inputs.network, inputs.headings)
