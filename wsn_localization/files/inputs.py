"""A table or a bag, together with its network file."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

from wsn_localization.core.measurements import with_logged_headings
from wsn_localization.core.model import HeadingLog, Network, Paths
from wsn_localization.files.bags.recordings import find_network, is_bag, read_bag
from wsn_localization.files.network.reader import check_nodes, read_network
from wsn_localization.files.tables.paths import read_paths


@dataclass(frozen=True)
class Inputs:
    """Everything that was measured or configured."""

    paths: Paths
    headings: dict[str, HeadingLog]
    network: Network
    network_file: Path

    @property
    def timed(self) -> bool:
        """Say whether the measurements were taken at several times."""
        return bool(self.paths.time.min() < self.paths.time.max())


def read_inputs(
    source: Path | str, network: Path | str | None = None, *, strict: bool = False
) -> Inputs:
    """Read a table or a bag. The network file is by default in the bag, or beside either."""
    network_file = Path(network) if network else find_network(source)
    # Where both files are missing, the one that the user named is reported.
    settings = read_network(network_file) if os.path.exists(network_file) else None
    if is_bag(source):
        paths, headings = read_bag(source, strict=strict, network=settings)
    else:
        paths, headings = read_paths(source, strict=strict, network=settings), {}
    settings = settings or read_network(network_file)
    check_nodes(settings, paths.ids, str(network_file))
    return Inputs(paths, headings, settings, network_file)


def load(
    source: Path | str, network: Path | str | None = None, *, strict: bool = False
) -> tuple[Paths, Network]:
    """Read a table or a bag and its network file, ready for `solve`.

    Bad rows are skipped with one `InputWarning`, or raise `InputError` if `strict`. Headings that
    a bag's IMUs report replace the network file's.
    """
    inputs = read_inputs(source, network, strict=strict)
    return with_logged_headings(inputs.paths, inputs.network, inputs.headings)
