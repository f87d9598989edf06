"""Give `clock: tdoa` to the nodes whose ranges were made from differences of arrival."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from wsn_localization.core.antennas import owners
from wsn_localization.core.errors import InputError
from wsn_localization.core.model import TDOA, UNKNOWN_CLOCK, Network
from wsn_localization.files.text import shown


def with_tdoa_clocks(network: Network, ids: Iterable[str], file: Path) -> Network:
    """Return the network of `file` with that clock for `ids`. An unknown clock contradicts it."""
    owner = owners(network)
    configs = {name: network.config(name) for name in (owner.get(i, i) for i in ids)}
    require_tdoa_clocks(network, [i for i, c in configs.items() if c.clock == UNKNOWN_CLOCK], file)
    changed = {node_id: replace(config, clock=TDOA) for node_id, config in configs.items()}
    return replace(network, nodes=network.nodes | changed)


def require_tdoa_clocks(network: Network | None, ids: Iterable[str], file: Path) -> None:
    """Raise unless the network of `file`, which may have none, has that clock for all `ids`."""
    owner = owners(network) if network else {}
    ids = dict.fromkeys(owner.get(i, i) for i in ids)
    lacking = [i for i in ids if network is None or network.config(i).clock != TDOA]
    if lacking:
        more = f", and for {len(lacking) - 1:,} more like it" * (len(lacking) > 1)
        raise InputError(
            f"{file}: node {shown(lacking[0])} measures differences of arrival; "
            f"write 'clock: tdoa' for it{more}"
        )
