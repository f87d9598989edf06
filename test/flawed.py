"""Simulated networks whose radios are not as their network file states."""

import math
from dataclasses import replace

import numpy as np

from wsn_localization import Noise, simulate
from wsn_localization.core.algebra import wrap

RADIOS = ("multipath", "range-angle", "range", "bearing", "mixed")


def with_angles(case, names, change):
    """Change the angles that the radios `names` report."""
    paths, chosen = case.paths, np.isin(case.paths.ids, names)
    aoa = np.where(chosen[paths.node], wrap(change(paths.aoa)), paths.aoa)
    aod = np.where(chosen[paths.neighbor], wrap(change(paths.aod)), paths.aod)
    return replace(case, paths=replace(paths, aoa=aoa, aod=aod))


def with_settings(case, names, **settings):
    nodes = {n: replace(c, **settings) if n in names else c for n, c in case.network.nodes.items()}
    return replace(case, network=replace(case.network, nodes=nodes))


def with_noise(case, factor):
    def scaled(noise):
        return noise and Noise(noise.range_sd * factor, noise.angle_sd * factor)

    nodes = {n: replace(c, noise=scaled(c.noise)) for n, c in case.network.nodes.items()}
    return replace(
        case, network=replace(case.network, nodes=nodes, noise=scaled(case.network.noise))
    )


def busiest(case, anchor):
    """Return the anchor, or the sensor, that has the most angles, or else the most paths."""
    paths = case.paths
    ends, angles = np.r_[paths.node, paths.neighbor], np.isfinite(np.r_[paths.aoa, paths.aod])
    counts = dict(zip(paths.ids, np.bincount(ends, angles + 0.01), strict=True))
    return max((n for n in counts if case.network.nodes[n].is_source == anchor), key=counts.get)


def flawed(flaw, radio, seed, scene="room", nodes=12, **more):
    """Return a case, and the node that has the flaw if one alone does."""
    settings = {
        "delays": {"delays": (0.25, 0.15)},
        "raw ranges": {"delays": (77.5, 0.1)},
        "askew": {"askew": math.radians(5)},
        "all three": {"delays": (0.25, 0.15), "askew": math.radians(5)},
        "folded": {"linear_arrays": True},
        "heights": {"ceiling": 3.5},
        "anchor moved": {"anchors": 2} if radio == "multipath" else {},
    }.get(flaw, {})
    case = simulate(scene, nodes=nodes, seed=seed, radio=radio, **settings | more)
    name, everyone = busiest(case, "anchor" in flaw), case.paths.ids
    match flaw:
        case "low noise" | "all three":
            return with_noise(case, 0.4), None
        case "folded":
            return with_settings(case, everyone, linear_array=False), None
        case "heights":
            return with_settings(case, everyone, height=None), None
        case "turned" | "anchor turned":
            return with_angles(case, [name], lambda angle: angle - math.radians(25)), name
        case "upside down":
            return with_angles(case, [name], lambda angle: -angle), name
        case "anchor moved":
            x, y = case.network.nodes[name].anchor
            return with_settings(case, [name], anchor=(x + 2.4, y - 1.8)), name
    return case, None


def applies(flaw, radio):
    """Say whether such radios can have the flaw."""
    of_angles = ("askew", "folded", "turned", "anchor turned", "upside down")
    of_ranges = ("delays", "raw ranges", "heights")
    return flaw not in {"range": of_angles, "bearing": of_ranges}.get(radio, ())


# The words by which a warning names each flaw.
FLAWS = {
    "none": "",
    "low noise": "noise is set",
    "delays": "range offset",
    "raw ranges": "range offset",
    "askew": "turned",
    "all three": "",
    "turned": "turned",
    "anchor turned": "turned",
    "upside down": "clockwise",
    "folded": "linear_array",
    "heights": "height_m",
    "anchor moved": "anchors disagree",
}
