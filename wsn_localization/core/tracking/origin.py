"""What is known of a node's pose without the radio."""

from __future__ import annotations

import math
from typing import NamedTuple

from wsn_localization.core.model import MAP_ZERO, NodeConfig
from wsn_localization.core.tracking.settings import RECKONING


class GivenHeading(NamedTuple):
    """A heading that is known without the radio."""

    heading: float
    var: float
    certain: bool  # or else it may be wrong altogether


class Origin(NamedTuple):
    """What the user says of the base's pose at one time."""

    place: tuple[float, float] | None
    var: float
    heading: GivenHeading | None
    firm: bool = True  # it counts before an IMU's
    time: float = math.inf  # so far, that of the first usable measurement
    reckoned: complex = 0j  # where the odometry then had it

    @classmethod
    def of(cls, config: NodeConfig) -> Origin:
        """Take a node's settings. No robot is put down exactly, and a compass knows better."""
        var = (config.heading_sd or RECKONING.given_sd) ** 2
        heading = GivenHeading(config.heading, var, False) if config.has_heading else None
        return cls(config.start, config.start_sd**2, heading, config.imu_zero != MAP_ZERO)


NO_ORIGIN = Origin(None, 0.0, None)
