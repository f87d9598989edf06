"""A hall in which nodes are at heights that the network file leaves open, or that change."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.core.model import Floats, Network, NodeConfig, Noise, Paths, Truth
from wsn_localization.sim.case import Case

_SPOTS = (
    (0, 0),
    (1, 0),
    (1, 1),
    (0, 1),
    (0.5, -0.05),
    (0.5, 1.05),
)  # of anchors, in the hall's sides


@dataclass(frozen=True)
class Hall:
    """The anchors stand round it, at these `levels`. Lengths are in m."""

    levels: Sequence[float] = (2.9, 0.3, 2.9, 0.3, 2.9, 0.3)
    span: tuple[float, float] = (0.0, 2.5)  # in which the others are
    size: tuple[float, float] = (9.0, 7.0)
    noise: Noise = Noise(0.1, math.radians(4.0))  # noqa: RUF009
    measured: tuple[str, ...] = ("range",)  # and perhaps aoa and elevation, by the anchors
    blocked: float = 0.0  # share of the ranges
    pace: float = 1.0  # of a carried tag; at 1 it strolls, at about 0.7 m/s

    @property
    def anchors(self) -> Floats:
        """Return their places (anchors, 3)."""
        return np.c_[np.array(_SPOTS[: len(self.levels)]) * self.size, self.levels]

    def _network(self, others: Sequence[str], mobile: bool) -> Network:
        nodes = {
            f"a{i}": NodeConfig((x, y), height=z)
            for i, (x, y, z) in enumerate(self.anchors.tolist())
        }
        tag = NodeConfig(heading_sd=math.inf, mobile=mobile, height_range=self.span)
        return Network(nodes | dict.fromkeys(others, tag), self.noise)

    def _columns(self, offset: Floats, rng: np.random.Generator) -> dict[str, Floats]:
        """Return what is measured of places (any, 3) from the measuring ends."""
        (x, y, z), count = offset.T, len(offset)
        detour = rng.uniform(0.5, 2.4, count) * (rng.random(count) < self.blocked)
        errors = rng.normal(size=(3, count))
        columns = {
            "range": np.linalg.norm(offset, axis=1) + detour + self.noise.range_sd * errors[0],
            "aoa": np.arctan2(y, x) + self.noise.angle_sd * errors[1],
            "elevation": np.arctan2(z, np.hypot(x, y)) + self.noise.angle_sd * errors[2],
        }
        columns["elevation"] = columns["elevation"].clip(-math.pi / 2, math.pi / 2)
        return {name: columns[name] for name in self.measured}

    def still(self, seed: int, tags: int = 12, reach: float = 0.0) -> Case:
        """Return tags that stand. With a `reach`, all radios within it range each other too."""
        rng, count = np.random.default_rng(seed), len(self.levels)
        inside = rng.uniform((0.1, 0.1, 0), (0.9, 0.9, 1), (tags, 3))
        inside = inside * [*self.size, np.ptp(self.span)] + [0, 0, self.span[0]]
        place, network = (
            np.r_[self.anchors, inside],
            self._network([f"t{i}" for i in range(tags)], False),
        )
        node, neighbor = np.triu_indices(len(place), 1)
        offset = place[neighbor] - place[node]
        kept = np.linalg.norm(offset, axis=1) < reach if reach else node < count
        kept &= neighbor >= count
        columns = self._columns(offset[kept], rng)
        for name, absent in (("aoa", np.nan), ("elevation", 0.0)):
            if name in columns:
                columns[name][node[kept] >= count] = absent
        ids, zero = tuple(network.nodes), np.zeros(len(place))
        paths = Paths.from_columns(ids, node[kept], neighbor[kept], **columns)
        return Case(paths, network, Truth(ids, place[:, :2], zero * np.nan, zero, place[:, 2]))

    def carried(
        self, seed: int, seconds: float = 40.0, rate: float = 10.0, bias: float = 0.5
    ) -> Case:
        """Return a tag that is carried about, raised and lowered.

        Each link's `bias` is that share of the noise of its ranges, and changes with the place.
        """
        rng, count = np.random.default_rng(seed), len(self.levels)
        time = np.arange(round(seconds * rate)) / rate
        turns = rng.uniform((0.12, 0.2, 0.2), (0.2, 0.3, 0.7)) * self.pace * time[
            :, None
        ] + rng.uniform(0, 7, 3)
        place = (0.5 + np.sin(turns) * [0.4, 0.4, 0.48]) * [*self.size, np.ptp(self.span)]
        place[:, 2] += self.span[0]
        at, anchor = np.divmod(np.arange(len(time) * count), count)
        scatter = replace(self.noise, range_sd=self.noise.range_sd * math.sqrt(1 - bias**2))
        columns = replace(self, noise=scatter)._columns(place[at] - self.anchors[anchor], rng)
        if "range" in columns:
            waves, phase = rng.normal(0, 0.4, (count, 3)), rng.uniform(0, 7, count)
            field = np.sin((place[at] * waves[anchor]).sum(axis=1) + phase[anchor])
            columns["range"] += math.sqrt(2) * bias * self.noise.range_sd * field
        network = self._network(["tag"], True)
        paths = Paths.from_columns(
            tuple(network.nodes), anchor, np.full(len(at), count), time=time[at], **columns
        )
        truth = Truth(("tag",) * len(time), place[:, :2], time * np.nan, time, place[:, 2])
        return Case(paths, network, truth)
