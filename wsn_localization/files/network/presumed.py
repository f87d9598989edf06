"""What a kit tells of its radios, for the keys that the network file leaves open."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace

from wsn_localization.core.antennas import owners, radio
from wsn_localization.core.model import Network, NodeConfig, Noise
from wsn_localization.files.network.stated import Stated
from wsn_localization.kits.catalog import KIT_NOISE
from wsn_localization.kits.frames import Place
from wsn_localization.kits.roster import Roster

_SAME_PLACE = 0.5  # m by which a stated anchor may differ from the printed one, in one frame
_HIGHEST_TAG = 2.0  # m, unless an anchor hangs higher


def other_frame(network: Network, roster: Roster) -> str:
    """Say so if a kit's places are of no use for the anchors that a network lacks."""
    owner, apart, lacking = owners(network), [], []
    for name, place in roster.places.items():
        anchor = radio(network.config(owner.get(name, name)), name).anchor
        if anchor is None:
            lacking.append(name)
        elif math.dist(anchor, place[:2]) > _SAME_PLACE:
            apart.append(name)
    if not (apart and lacking):
        return ""
    return (
        f"the kit has the anchor {apart[0]!r} elsewhere than the network file, so its place for "
        f"{lacking[0]!r} is not used; state that anchor too"
    )


def _noise(noise: Noise, stated: Collection[str]) -> Noise:
    keys = {"range_sd": "noise.range_m", "angle_sd": "noise.angle_deg"}
    left = [
        f for f, k in keys.items() if k not in stated and getattr(noise, f) == getattr(Noise, f)
    ]
    return replace(noise, **{field: getattr(KIT_NOISE, field) for field in left})


def _anchor(config: NodeConfig, place: Place, raised: bool) -> NodeConfig:
    if config.mobile or config.start or config.antennas:
        return config
    if config.anchor and math.dist(config.anchor, place[:2]) > _SAME_PLACE:
        return config
    lacks_height = raised and math.isnan(config.nominal_height)
    height = place[2] if lacks_height else config.height
    return replace(config, anchor=config.anchor or place[:2], height=height)


def _tag(config: NodeConfig, stated: Collection[str], heights: list[float]) -> NodeConfig:
    if config.anchor:
        return config
    if "mobile" not in stated:
        config = replace(config, mobile=True)
    if not (config.heading or config.heading_sd or {"heading_deg", "heading_sd_deg"} & {*stated}):
        config = replace(config, heading_sd=math.inf)
    if any(heights) and math.isnan(config.nominal_height):
        config = replace(config, height_range=(min(0.0, *heights), max(_HIGHEST_TAG, *heights)))
    return config


def with_roster(network: Network, stated: Stated, roster: Roster) -> Network:
    """Place the anchors that a roster places, and let its tags move.

    A tag's heading is then unknown, and among anchors with heights so is its height.
    """
    owner, nodes = owners(network), dict(network.nodes)
    nodes |= {name: network.config(name) for name in roster.ids if name not in owner}
    places = {} if other_frame(network, roster) else roster.places
    raised = any(place[2] for place in places.values())
    nodes |= {n: _anchor(nodes[n], p, raised) for n, p in places.items() if n in nodes}
    heights = [c.height for c in nodes.values() if c.anchor and c.height is not None]
    for name in (owner.get(tag, tag) for tag in roster.tags):
        nodes[name] = _tag(nodes.get(name, NodeConfig()), stated.of(name), heights)
    return replace(network, nodes=nodes)


def with_kit(network: Network, stated: Stated, roster: Roster) -> Network:
    """Return the network `with_roster`, and with the noise of ordinary radios."""
    nodes = {
        name: replace(config, noise=_noise(config.noise, stated.of(name)))
        for name, config in network.nodes.items()
        if config.noise
    }
    network = replace(network, noise=_noise(network.noise, stated.top), nodes=network.nodes | nodes)
    return with_roster(network, stated, roster)
