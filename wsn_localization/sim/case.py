"""What a simulation gives."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from wsn_localization.core.model import Floats, Network, OdometryLog, Paths, Truth


@dataclass(frozen=True)
class Case:
    """Everything that `wsn simulate` writes, and the building, to score a floor plan against."""

    paths: Paths
    network: Network
    truth: Truth
    odometry: dict[str, OdometryLog] = field(default_factory=dict)
    walls: Floats = field(default_factory=lambda: np.zeros((0, 2, 2)))  # the two ends of each
    scatterers: Floats = field(default_factory=lambda: np.zeros((0, 2)))  # among the walls
