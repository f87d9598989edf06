"""A radio's settings, with which the working state of every belief begins."""

from __future__ import annotations

import math

import numpy as np

from wsn_localization.core.limits import MAX_RANGE, MIN_SD
from wsn_localization.core.model import (
    CLOCKS,
    Floats,
    NodeConfig,
    Noise,
)

RADIO_NUMBERS = 7


def pack_radio(config: NodeConfig, noise: Noise) -> Floats:
    """Return what a neighbor must know of this radio to fit their link as this node does."""
    noise = config.noise or noise
    flags = (
        config.clockwise,
        config.linear_array,
        math.isfinite(config.nominal_height),
        CLOCKS.index(config.clock),
    )
    bits = sum(flag << i for i, flag in enumerate(flags))
    height = np.nan_to_num(config.nominal_height), math.sqrt(3 * config.height_var)
    numbers = *height, config.range_offset, config.range_offset_sd
    return np.array([bits, noise.range_sd, noise.angle_sd, *numbers], np.float32)


def unpack_radio(numbers: Floats) -> NodeConfig:
    """Undo `pack_radio`."""
    bits, range_sd, angle_sd, height, half, offset, offset_sd = numbers[:RADIO_NUMBERS].tolist()
    return NodeConfig(
        clockwise=bool(int(bits) & 1),
        linear_array=bool(int(bits) & 2),
        clock=CLOCKS[(int(bits) >> 3) % len(CLOCKS)],
        height=height if int(bits) & 4 and not half > 0 else None,
        height_range=(height - half, height + half) if half > 0 else None,
        noise=Noise(*(min(max(sd, MIN_SD), MAX_RANGE) for sd in (range_sd, angle_sd))),
        range_offset=offset,
        range_offset_sd=abs(offset_sd),
    )
