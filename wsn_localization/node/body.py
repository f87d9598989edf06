"""A node as a whole: a sensor for each of its antennas, and what they have in common."""

from __future__ import annotations

import math
import random
from dataclasses import replace

import numpy as np

from wsn_localization.core.antennas import lift, mounts, radio
from wsn_localization.core.limits import MAX_COORDINATE, MAX_RANGE
from wsn_localization.core.model import ANY_ZERO, Floats, NodeConfig
from wsn_localization.core.network.bodies import body_pose
from wsn_localization.core.results import Height
from wsn_localization.core.tracking.origin import Origin
from wsn_localization.core.variables.body import HEADING, XY
from wsn_localization.node.output.composer import Estimate
from wsn_localization.node.protocol.messages import Now, Refused
from wsn_localization.node.sensor import Sensor
from wsn_localization.node.settings import Settings


class Body:
    """Its first sensor is the `lead`, which has the tracker of a mobile node, and the warnings."""

    def __init__(self, settings: Settings, rng: random.Random | None = None) -> None:
        """`rng` draws incarnations."""
        self.settings, self._mounts = settings, mounts(settings.name, settings.config)
        first, *others = self._mounts
        self.lead = Sensor(settings, rng, first)
        self.sensors = {first: self.lead} | {a: Sensor(settings, rng, a, self.lead) for a in others}
        self._fitted: tuple[list[Estimate | None], Estimate | None] = [], None

    def set_heading(self, heading: float, heading_sd: float, stamp: float, now: Now) -> None:
        """Take an IMU's heading."""
        for sensor in self.sensors.values():
            sensor.watch_clock(now)
            sensor.set_heading(heading, heading_sd, stamp)

    def _stated(self, pose: Floats, covariance: Floats) -> NodeConfig:
        """Return the settings of a node that starts at a pose. A variance of 0 is none."""
        var = float(covariance[XY, XY].diagonal().max()), float(covariance[HEADING, HEADING])
        near = math.hypot(*pose[XY]) < MAX_COORDINATE
        if not (near and covariance.diagonal().min() >= 0 and sum(var) < math.inf):
            raise Refused("invalid", "an initial pose with NaN, or a number out of range")
        config = self.settings.config
        sd = min(math.sqrt(var[0]), MAX_RANGE) or config.start_sd
        config = replace(config, start=tuple(pose[XY].tolist()), start_sd=sd)
        if not self.settings.tracked:
            return config
        heading_sd = math.sqrt(var[1]) if var[1] < 1 else math.inf
        config = replace(config, heading=pose[HEADING], heading_sd=heading_sd)
        return replace(config, heading_stated=True, imu_zero=ANY_ZERO)  # it overrules an IMU

    def relocate(self, stamp: float, pose: Floats, covariance: Floats, now: Now) -> None:
        """Take the user's word for the base's pose (3,), as a `start` at that stamp."""
        config = self._stated(pose, covariance)
        for name, sensor in self.sensors.items():
            sensor.watch_clock(now)
            sensor.restart_at(radio(config, name))
        if self.lead.rover:
            self.lead.rover.relocate(stamp, Origin.of(config), now)

    def reset(self) -> None:
        """Forget all links and the estimate."""
        for sensor in self.sensors.values():
            sensor.reset()

    def recover(self, error: Exception) -> None:
        """Count and report an error that nothing expected, and start afresh."""
        for sensor in self.sensors.values():
            sensor.recover(error)

    def _height(self) -> Height | None:
        """Return the base's, by the antenna that knows its own best."""
        found = {a: s.estimate.height for a, s in self.sensors.items() if s.estimate}
        heights = [h.raised(-lift(self.settings.config, a)) for a, h in found.items() if h]
        return min(heights, key=lambda height: height.var, default=None)

    @property
    def estimate(self) -> Estimate | None:
        """Return that of the base, if it has no tracker. It is a new one only if a sensor's is."""
        parts, (held, fitted) = [s.estimate for s in self.sensors.values()], self._fitted
        if not self.settings.config.antennas:
            return parts[0]
        if list(map(id, parts)) != list(map(id, held)):
            found = [(e, at) for e, at in zip(parts, self._mounts.values(), strict=True) if e]
            found, fitted = found[: 1 if self.settings.config.anchor else None], None
            if found:
                columns = zip(*((e.mean, e.covariance, at) for e, at in found), strict=True)
                mean, covariance = body_pose(*map(np.array, columns))
                newest = max(found, key=lambda f: f[0].measured.stamp if f[0].measured else 0)[0]
                fitted = replace(newest, mean=mean, covariance=covariance, height=self._height())
            self._fitted = parts, fitted
        return fitted
