"""A network as its file states it, and as it would be if some suspicions held."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wsn_localization.core.algebra import ranks
from wsn_localization.core.calibration.flaws import Suspicion
from wsn_localization.core.factors.reading import ANGLES, Readings
from wsn_localization.core.links.pairing import pair_up
from wsn_localization.core.links.radios import Radios
from wsn_localization.core.links.readings import read_paths
from wsn_localization.core.model import RANGE, Floats, Indices, Mask, NodeConfig, Noise, Paths
from wsn_localization.core.variables.body import HEADING, XY
from wsn_localization.core.variables.radio import DELAY, RADIO_STATE, SHARED


@dataclass(frozen=True)
class SurveyReadings:
    """Every reading of every path, with ranges still slant, and in space if any is sloped.

    Arrays run over the readings.
    """

    readings: Readings
    ends: Indices  # (readings, 2)
    level: Floats  # the cosine of the elevation that has brought its range into the plane
    rise: Floats  # by which that is yet to be done, or 0,
    rise_var: Floats  # and its variance
    offset: Floats  # the stated one, which its range is without
    raised: Mask  # it joins an anchor to a sensor, and no rise or elevation is known
    folded: Mask  # (readings, 2): the angle at that end is one of a linear array's two
    rank: Indices  # of its path among its link's, by length
    span: float  # m between the short ranges and the long ones


def by_equation(kinds: Floats, readings: Readings) -> Floats:
    """Spread a number for ranges and one for angles over the equations of some readings."""
    return kinds[np.minimum(np.arange(readings.value.shape[1]), 1)]


@dataclass(frozen=True)
class Survey:
    """Paths, and the settings of each of their ids."""

    paths: Paths
    configs: tuple[NodeConfig, ...]
    noise: Noise
    radio: Indices  # of each node: itself, but for the further poses of a mobile one
    anchors: Mask  # the true ones, among the nodes that have a position
    gate: Floats  # (2,): the two ends' lists are paired as if the noise were so many times wider
    times: Floats  # of the nodes that are poses of a mobile one, in order; NaN for the others

    @classmethod
    def of(cls, paths: Paths, configs: list[NodeConfig], noise: Noise) -> Survey:
        """Take nodes that each have their own radio."""
        anchors = np.array([config.is_source for config in configs])
        return cls(
            paths,
            tuple(configs),
            noise,
            np.arange(len(configs)),
            anchors,
            np.ones(2),
            np.full(len(configs), np.nan),
        )

    def assuming(self, suspicion: Suspicion) -> Survey:
        """Undo a flaw of the table or of a flag. Other flaws change nothing here."""
        flaw = suspicion.flaw
        if flaw.undo:
            return replace(self, paths=flaw.undo(self.paths))
        if not flaw.setting:
            return self
        configs = tuple(
            replace(c, **{flaw.setting: not getattr(c, flaw.setting)}) if chosen else c  # type: ignore[arg-type]
            for c, chosen in zip(self.configs, np.isin(self.radio, suspicion.nodes), strict=True)
        )
        return replace(self, configs=configs)

    def noisier(self, scale: Floats) -> Survey:
        """Multiply all noise of ranges and of angles by the two factors."""

        def scaled(noise: Noise) -> Noise:
            return Noise(float(noise.range_sd * scale[0]), float(noise.angle_sd * scale[1]))

        p, (ranges, angles) = self.paths, scale
        p = replace(
            p, range_sd=p.range_sd * ranges, aoa_sd=p.aoa_sd * angles, aod_sd=p.aod_sd * angles
        )
        configs = tuple(replace(c, noise=scaled(c.noise)) if c.noise else c for c in self.configs)
        return replace(self, paths=p, configs=configs, noise=scaled(self.noise))

    @cached_property
    def observations(self) -> SurveyReadings:
        """Read all links but those with an unknown clock."""
        wide, count = self.noisier(self.gate), len(self.configs)
        radios = Radios.of(wide.configs, wide.noise)
        links = pair_up(wide.paths, replace(radios, range_offset_sd=np.zeros(count)), False)
        readings = read_paths(links, ~links.unknown_clock)
        readings, flat = readings.in_space if readings.any_sloped else readings, ~readings.sloped
        ends = np.c_[links.first, links.second][readings.link]
        rows = links.paths.first_row[readings.path], links.paths.second_row[readings.path]
        elevation = np.maximum(*(np.abs(self.paths.elevation[row]) for row in rows))
        rise, by_heights = links.rise[readings.link], flat & (elevation == 0)
        starts = readings.group_starts
        link, rank = readings.link[starts], np.zeros(len(starts), int)
        rank[np.lexsort((readings.value[starts, RANGE], link))] = ranks(np.bincount(link))
        ranges = readings.value[np.isfinite(readings.value[:, RANGE]), 0]
        return SurveyReadings(
            readings=replace(readings, var=readings.var / by_equation(self.gate, readings) ** 2),
            ends=ends,
            level=np.cos(elevation * flat),
            rise=np.nan_to_num(rise) * by_heights,
            rise_var=links.rise_var[readings.link] * by_heights,
            offset=radios.range_offset[ends].sum(axis=1),
            raised=np.isnan(rise) & (elevation == 0) & (self.anchors[ends].sum(axis=1) == 1),
            folded=radios.linear_array[ends] & np.isfinite(readings.value[:, ANGLES]),
            span=float(np.ptp(np.percentile(ranges, [5, 95]))) if len(ranges) else 0.0,
            rank=np.repeat(rank, np.diff(np.r_[starts, len(ends)])),
        )

    @property
    def moving(self) -> Mask:
        """Mark the poses of mobile nodes."""
        return np.isfinite(self.times)

    @property
    def stand_ins(self) -> Mask:
        """Mark the sensors that are held where they are, in place of the rest of the network."""
        return np.array([config.is_source for config in self.configs]) & ~self.anchors

    @cached_property
    def measured(self) -> Mask:
        """Mark the radios (nodes, 2) that have a part in a range, and those that have an angle."""
        seen, count = self.observations, len(self.configs)
        has, ends = np.isfinite(seen.readings.value), self.radio[seen.ends]
        chosen = ends[has[:, RANGE]].ravel(), ends[has[:, ANGLES]]
        return np.stack([np.bincount(nodes, minlength=count) > 0 for nodes in chosen], axis=1)

    @cached_property
    def columns(self) -> Indices:
        """Return where each node's unknowns (nodes, RADIO_STATE.size) are, among those of all."""
        columns = np.arange(len(self.configs) * RADIO_STATE.size).reshape(-1, RADIO_STATE.size)
        exact = np.array([config.heading_sd == 0 for config in self.configs])
        columns[:, DELAY] = columns[self.radio, DELAY]
        columns[exact, HEADING] = columns[self.radio[exact], HEADING]
        return columns

    @cached_property
    def prior(self) -> tuple[Floats, Floats]:
        """Return the stated means and variances of all unknowns: 0 if exact, infinite if open."""
        mean, sd = np.zeros((2, len(self.configs) * RADIO_STATE.size + SHARED.size))
        mean[self.columns[:, XY]] = [config.anchor or (0, 0) for config in self.configs]
        sd[self.columns] = [
            (
                *[c.anchor_sd if c.anchor else np.inf] * 2,
                c.heading_sd,
                c.range_offset_sd,
                c.height_var**0.5,
            )
            for c in self.configs
        ]
        sd[self.columns[:, [DELAY, HEADING]][~self.measured[self.radio]]] = 0
        return mean, sd**2

    @cached_property
    def typical(self) -> Floats:
        """Return the median deviations of a range and of an angle."""
        readings = self.observations.readings
        sd = np.where(np.isfinite(readings.value), np.sqrt(readings.var), np.nan)
        parts = (part[np.isfinite(part)] for part in (sd[:, RANGE], sd[:, ANGLES]))
        return np.array([np.median(part) if len(part) else np.inf for part in parts])
