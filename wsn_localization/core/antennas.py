"""Bodies and their antennas. Paths join antennas, and each is a radio of its own to a link."""

from __future__ import annotations

import cmath
import math
from collections.abc import Container, Mapping
from dataclasses import replace
from typing import TypeVar

from wsn_localization.core.errors import InputError
from wsn_localization.core.model import Network, NodeConfig

Value = TypeVar("Value")


def mounts(name: str, config: NodeConfig) -> dict[str, complex]:
    """Return the places (x + iy) of a node's antennas by their ids, its own id first."""
    antennas = sorted(config.antennas.items(), key=lambda item: item[0] != name)
    return {antenna: complex(*place[:2]) for antenna, place in antennas} or {name: 0j}


def centre(config: NodeConfig) -> complex:
    """Return the point amid a node's antennas, whose place is known best."""
    places = mounts("", config).values()
    return sum(places) / len(places)


def arms(config: NodeConfig) -> dict[str, complex]:
    """Return the places of the listed antennas about that point."""
    middle = centre(config)
    return {name: complex(*place[:2]) - middle for name, place in config.antennas.items()}


def lift(config: NodeConfig, antenna: str) -> float:
    """Return how far one of a node's antennas is above its base."""
    return sum(config.antennas.get(antenna, ())[2:])


def _shifted(point: tuple[float, float] | None, by: complex) -> tuple[float, float] | None:
    return point and (point[0] + by.real, point[1] + by.imag)


def radio(config: NodeConfig, antenna: str) -> NodeConfig:
    """Return the settings of one of a node's antennas, as if it were a node by itself."""
    if antenna not in config.antennas:
        return config
    x, y, *z = config.antennas[antenna]
    if len(config.antennas) > 1 and not (config.anchor or config.has_heading or config.heading_sd):
        config = replace(config, heading_sd=math.inf)  # they are there to find it
    offset, known = complex(x, y) * cmath.rect(1, config.heading), config.heading_sd < math.inf
    span = config.height_range
    return replace(
        config,
        antennas={},
        anchor=_shifted(config.anchor, offset),
        start=_shifted(config.start, offset * known),
        start_sd=math.hypot(config.start_sd, abs(offset) * min(config.heading_sd, 1)),
        height=(config.height or 0.0) + z[0] if z and not span else config.height,
        height_range=span and (span[0] + sum(z), span[1] + sum(z)),
    )


def owners(network: Network) -> dict[str, str]:
    """Return the node of each listed antenna."""
    return {antenna: name for name, config in network.nodes.items() for antenna in config.antennas}


def as_radios(network: Network) -> Network:
    """Return the network whose nodes are the antennas."""
    if not any(config.antennas for config in network.nodes.values()):
        return network
    nodes = network.nodes.items()
    return replace(network, nodes={a: radio(c, a) for name, c in nodes for a in mounts(name, c)})


def by_antenna(values: Mapping[str, Value], network: Network) -> dict[str, Value]:
    """Give each antenna the value of its node."""
    return {a: value for name, value in values.items() for a in mounts(name, network.config(name))}


def require_antennas(network: Network, ids: Container[str], source: str = "") -> None:
    """Refuse paths, among the radios `ids`, that name a node in place of one of its antennas."""
    for name, config in network.nodes.items():
        if config.antennas and name not in config.antennas and name in ids:
            raise InputError(
                f"{source}a path names node {name!r}, which has antennas; name one of those in the "
                "path, or list this id among them"
            )
