"""Compare the nodes that a network lists with the nodes that were measured."""

from __future__ import annotations

import warnings
from collections.abc import Iterable

from wsn_localization.core.antennas import as_radios, require_antennas
from wsn_localization.core.calibration.wording import listed
from wsn_localization.core.errors import InputError, InputWarning
from wsn_localization.core.model import Network
from wsn_localization.core.surveying.levels import without_height
from wsn_localization.files.spelling import in_one_series, misspellings, nearest


def check_nodes(network: Network, ids: Iterable[str], source: str) -> None:
    """Report listed nodes that are in no path while similarly spelt, unlisted ones are.

    That is an error if it leaves no anchor among `ids`, and otherwise a warning. `source` names
    the network file.
    """
    measured = dict.fromkeys(ids)
    require_antennas(network, measured, f"{source}: ")
    network = as_radios(network)
    absent = [node_id for node_id in network.nodes if node_id not in measured]
    if not absent:
        return
    unlisted = [node_id for node_id in measured if node_id not in network.nodes]
    meant = misspellings(absent, unlisted) if unlisted else {}
    anchors = [node_id for node_id, node in network.nodes.items() if node.anchor is not None]
    if anchors and not any(anchor in measured for anchor in anchors):
        anchor = next((node_id for node_id in anchors if node_id in meant), anchors[0])
        # Nothing can be localized, so a fainter likeness is worth stopping for.
        others = (other for other in unlisted if not in_one_series(anchor, other))
        match = meant.get(anchor) or nearest(anchor, others, cutoff=0.65)
        if match is not None:
            raise InputError(
                f"{source}: the anchor {anchor!r} is in no path; did you mean {match!r}?"
            )
        doubt = f"no anchor is in any path ({anchor!r} is listed), so no node can be localized"
    elif meant:
        node_id, match = next(iter(meant.items()))
        doubt = f"node {node_id!r} is listed but is in no path; did you mean {match!r}?"
        if len(meant) > 1:
            doubt += f" ({len(meant) - 1:,} more like it)"
    else:
        return
    warnings.warn(f"{source}: {doubt}", InputWarning, stacklevel=2)


def check_heights(network: Network, ids: Iterable[str], source: str) -> None:
    """Warn of nodes with no height, where another has a span."""
    radios, names = as_radios(network), list(ids)
    if any(radios.config(n).height_range for n in names) and (
        bare := without_height(radios, names)
    ):
        warnings.warn(
            f"{source}: no height is stated for {listed(bare)}. On a link to a node with "
            "height_range_m that counts as 0, and other links count as level; state height_m",
            InputWarning,
            stacklevel=2,
        )
