"""What each radio is like, and how its raw readings become lengths and angles in the map."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wsn_localization.core.limits import MIN_SD
from wsn_localization.core.model import (
    SYNCHRONIZED,
    TDOA,
    Floats,
    Indices,
    Mask,
    NodeConfig,
    Noise,
    Paths,
)

_FINEST = 2e-5  # rad, and share of a range; with finer noise, weights would outrun the precision


@dataclass(frozen=True)
class Radios:
    """One array element for each node."""

    heading: Floats  # nominal
    clockwise: Mask
    linear_array: Mask
    height: Floats  # nominal; NaN: not given
    height_var: Floats
    range_sd: Floats
    angle_sd: Floats
    range_offset: Floats
    range_offset_sd: Floats
    unknown_clock: Mask  # of either kind
    tdoa: Mask

    @classmethod
    def of(cls, configs: Sequence[NodeConfig], noise: Noise) -> Radios:
        """Collect the nodes' settings. `noise` is that of the nodes that state none."""
        noises = [config.noise or noise for config in configs]
        return cls(
            heading=np.array([c.heading for c in configs], float),
            clockwise=np.array([c.clockwise for c in configs], bool),
            linear_array=np.array([c.linear_array for c in configs], bool),
            height=np.array([c.nominal_height for c in configs], float),
            height_var=np.array([c.height_var for c in configs], float),
            range_sd=np.array([n.range_sd for n in noises], float),
            angle_sd=np.array([n.angle_sd for n in noises], float),
            range_offset=np.array([c.range_offset for c in configs], float),
            range_offset_sd=np.array([c.range_offset_sd for c in configs], float),
            unknown_clock=np.array([c.clock != SYNCHRONIZED for c in configs], bool),
            tdoa=np.array([c.clock == TDOA for c in configs], bool),
        )

    def rises(self, first: Indices, second: Indices) -> tuple[Floats, Floats]:
        """Return how much higher the second nodes are, or NaN, and the variances of that.

        Beside a height that is estimated, one that is not given is 0.
        """
        var, level = self.height_var[first] + self.height_var[second], np.nan_to_num(self.height)
        known = (var > 0) | np.isfinite(self.height[first] + self.height[second])
        return np.where(known, level[second] - level[first], np.nan), var


def finest_range_sd(length: Any) -> Any:
    """Return the least noise that ranges of some lengths are taken to have."""
    return _FINEST * (abs(length) + 5)


def corrected(paths: Paths, radios: Radios) -> tuple[Floats, Floats]:
    """Return the values and variances (rows, 3) of each row's range, `aoa` and `aod`.

    The range is without the antenna delays, and still slant. The angles are counter-clockwise
    from the map's x axis; a linear array's are on its front side. NaN stays NaN.
    """
    ends = np.stack([paths.node, paths.neighbor], axis=1)
    angles = np.stack([paths.aoa, paths.aod], axis=1)
    if radios.clockwise.any():
        angles = np.where(radios.clockwise[ends], -angles, angles)
    if radios.linear_array.any():
        angles = np.where(radios.linear_array[ends], np.arcsin(np.sin(angles)), angles)
    length = paths.range - radios.range_offset[ends].sum(axis=1)
    value = np.c_[length, angles + radios.heading[ends]]

    # Ranging takes both radios, so a range is as noisy as the noisier one.
    stated = np.c_[radios.range_sd[ends].max(axis=1), radios.angle_sd[ends]]
    sd = np.c_[paths.range_sd, paths.aoa_sd, paths.aod_sd]
    timed = np.nan_to_num(length) * ~radios.unknown_clock[ends].any(axis=1)
    finest = np.c_[finest_range_sd(timed), np.full((len(paths), 2), _FINEST)]
    return value, np.maximum(np.maximum(np.where(sd > 0, sd, stated), finest), MIN_SD) ** 2
