"""Heights for the nodes that have none, from how far the fixed radios are above the carried."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from wsn_localization.core.model import Network


def without_height(network: Network, names: Collection[str]) -> list[str]:
    """Return those of some nodes that have neither a height nor a span."""
    return [name for name in names if math.isnan(network.config(name).nominal_height)]


def with_rise(
    network: Network, names: Collection[str], carried: Collection[str], rise: float
) -> Network:
    """State the heights that some nodes lack. Those that are not `carried` are the higher."""
    bare = without_height(network, names)
    stated = {n: network.config(n).nominal_height for n in names if n not in bare}
    lower = [height for name, height in stated.items() if name in carried]
    upper = (
        float(np.median(lower)) + rise if lower else float(np.median([*stated.values()] or rise))
    )
    raised = {
        n: replace(network.config(n), height=round(upper - rise * (n in carried), 2)) for n in bare
    }
    return replace(network, nodes=network.nodes | raised)


def at_middles(network: Network) -> Network:
    """State the middle of each span as the height."""
    nodes = {
        name: replace(c, height=c.nominal_height, height_range=None) if c.height_range else c
        for name, c in network.nodes.items()
    }
    return replace(network, nodes=nodes)
