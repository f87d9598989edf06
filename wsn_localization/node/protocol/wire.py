"""The working state of a belief, as it is packed into the fields `stages` and `probes`.

Every byte is air time. So `stages` holds only coordinates that need all their digits, and `probes`
the rest in single precision, in this order: the radio, the stages' means about the first two of
`stages`, the noise probes, and the state of placement. The flags of `layout` say which are there.
A `TRACKED` node ends `stages` with its motion, and sends its radio even if it has no state.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np

from wsn_localization.core.limits import MAX_COORDINATE, MAX_RANGE, MIN_SD
from wsn_localization.core.model import (
    SYNCHRONIZED,
    UNKNOWN_CLOCK,
    Floats,
    Indices,
    NodeConfig,
    Noise,
)
from wsn_localization.core.network import stages
from wsn_localization.core.probes import PROBES
from wsn_localization.node.protocol import placement_row
from wsn_localization.node.protocol.messages import Belief, Refused

WITH_HEADING, PLACEMENT, EXACT_PROBES, FLOATING = 0x100, 0x200, 0x400, 0x800
TRACKED = 0x80
_MOTION = 5  # numbers
# A node's state is the stages' columns, its lag, and a floating anchor's displacement in the last.
LAG = stages.COLUMNS
DISPLACEMENT = slice(LAG + 1, LAG + 2 + PROBES)
WIDTH = DISPLACEMENT.stop
_NONE = np.zeros(0)
_FLAGS, _HOPS_SHIFT, _NO_HOPS = 0xF00, 12, 2**20 - 1
RADIO = 6  # numbers
_LARGEST = 100 * MAX_COORDINATE
# Two probes share a number, as 15-bit steps of their row's largest. No such pair is a NaN.
_MIDDLE, _STEPS = 16384, 16000
_POSE_MEANS = stages.MEANS[stages.START :]
_BLANK = np.zeros((3, WIDTH))
_BLANK[0, : stages.START] = 1  # a heading that needs no correction


def pack_radio(config: NodeConfig, noise: Noise) -> Floats:
    """Return what a neighbor must know of this radio to fit their link as this node does."""
    noise = config.noise or noise
    flags = config.clockwise, config.linear_array, config.clock == UNKNOWN_CLOCK
    bits = sum(flag << i for i, flag in enumerate((*flags, config.height is not None)))
    numbers = config.height or 0, config.range_offset, config.range_offset_sd
    return np.array([bits, noise.range_sd, noise.angle_sd, *numbers], np.float32)


def radio_of(belief: Belief) -> NodeConfig:
    """Return the radio of a belief that has one; of another, the default one."""
    if not (belief.anchor or is_tracked(belief) or belief.method == "paper"):
        return NodeConfig()
    bits, range_sd, angle_sd, height, offset, offset_sd = belief.singles[:RADIO].tolist()
    return NodeConfig(
        clockwise=bool(int(bits) & 1),
        linear_array=bool(int(bits) & 2),
        clock=UNKNOWN_CLOCK if int(bits) & 4 else SYNCHRONIZED,
        height=height if int(bits) & 8 else None,
        noise=Noise(*(min(max(sd, MIN_SD), MAX_RANGE) for sd in (range_sd, angle_sd))),
        range_offset=offset,
        range_offset_sd=abs(offset_sd),
    )


@dataclass(frozen=True)
class Motion:
    """What a tracked node adds to its belief."""

    time: float  # that the mean is true for
    velocity: Floats  # (3,): of the mean
    request: int  # above 0, it needs its neighbors' working states; see `nearest_dependent`


def is_tracked(belief: Belief) -> bool:
    """Say whether a belief is a tracker's."""
    return belief.method == "bp" and bool(belief.layout & TRACKED)


def with_motion(belief: Belief, radio: Floats, motion: Motion) -> Belief:
    """Mark a belief as a tracker's."""
    if not belief.anchor:
        belief = replace(belief, layout=stages.LAYOUT, doubles=_NONE, singles=radio)
    fine = np.concatenate([belief.doubles, [motion.time], motion.velocity, [motion.request]])
    return replace(belief, layout=belief.layout | TRACKED, doubles=fine)


def motion_of(belief: Belief) -> Motion | None:
    """Return the motion in a checked belief, if it is a tracker's."""
    if not is_tracked(belief):
        return None
    numbers = belief.doubles[-_MOTION:]
    return Motion(time=float(numbers[0]), velocity=numbers[1:4], request=int(numbers[4]))


@dataclass(frozen=True)
class _Layout:
    """Which rows and columns of a state are sent, where they lie, and the two fields' lengths."""

    rows: int
    plain_columns: Indices
    noise_columns: Indices
    plain: slice
    scales: slice
    placement: slice
    noise: slice
    sizes: tuple[int, int]


@cache
def _layout(number: int) -> _Layout:
    rows, placed = 2 + bool(number & WITH_HEADING), bool(number & PLACEMENT)
    displacement = np.arange(WIDTH)[DISPLACEMENT] if number & FLOATING else np.zeros(0, int)
    plain = np.r_[_POSE_MEANS, stages.MEANS[: stages.START * (rows - 2)], LAG, displacement[:1]]
    noise = np.r_[stages.PROBE_COLUMNS, displacement[1:]]
    numbers = rows * len(noise) // (1 if number & EXACT_PROBES else 2)
    ends = np.cumsum([RADIO, rows * len(plain), rows, len(placement_row.COARSE) * placed, numbers])
    parts = [slice(start, end) for start, end in pairwise(ends.tolist())]
    return _Layout(
        rows=rows,
        plain_columns=plain,
        noise_columns=noise,
        plain=parts[0],
        scales=parts[1],
        placement=parts[2],
        noise=parts[3],
        sizes=(2 + len(placement_row.FINE) * placed, int(ends[-1])),
    )


def pack(
    radio: Floats, state: Floats, placement: Floats | None, flags: int, resolution: float
) -> tuple[int, Floats, Floats]:
    """Return the layout and the two fields for a state (3, WIDTH) and a row of the placer.

    The probes are rounded if they keep a `resolution` in m.
    """
    layout, origin = _layout(flags), state[:2, stages.MEANS[stages.FINAL]]
    plain, noise = (state[: layout.rows, c] for c in (layout.plain_columns, layout.noise_columns))
    plain[:2, : len(_POSE_MEANS)] -= origin[:, None]
    step = (np.abs(noise).max(axis=1, keepdims=True) / _STEPS + 1e-30).astype(np.float32)
    exact = bool(step[0, 0] + step[1, 0] > resolution)
    if not exact:
        noise = (noise / step + (_MIDDLE + 0.5)).astype(np.uint16).ravel().view(np.float32)
    fine, coarse = (_NONE, _NONE) if placement is None else placement_row.split(placement)
    flags |= stages.LAYOUT | PLACEMENT * (placement is not None) | EXACT_PROBES * exact
    parts = radio, plain.ravel(), step.ravel(), coarse, noise.ravel()
    return flags, np.concatenate([origin, fine]), np.concatenate(parts, dtype=np.float32)


def with_fitted_hops(layout: int, hops: float) -> int:
    """Put into a layout the hops to an anchor over links with hypotheses, which may be infinite."""
    return layout | int(min(hops, _NO_HOPS)) << _HOPS_SHIFT


def fitted_hops(belief: Belief) -> float:
    """Return those of a belief."""
    hops = belief.layout >> _HOPS_SHIFT
    return hops if hops < _NO_HOPS else math.inf


def check(belief: Belief) -> None:
    """Refuse a working state that `unpack` could not read."""
    known, tracked = belief.layout & 0xFF & ~TRACKED == stages.LAYOUT, is_tracked(belief)
    sizes = (0, RADIO) if tracked and not belief.anchor else _layout(belief.layout & _FLAGS).sizes
    if not known or sizes != (len(belief.doubles) - _MOTION * tracked, len(belief.singles)):
        detail = f"a belief of {belief.node!r}, whose working state has another layout"
        raise Refused("other method", detail)
    plain = None if belief.layout & EXACT_PROBES else _layout(belief.layout & _FLAGS).noise.start
    if not np.abs(belief.singles[:plain]).max() <= _LARGEST:
        raise Refused("invalid", f"a belief of {belief.node!r} with NaN or a number out of range")


def unpack(beliefs: Sequence[Belief]) -> Floats:
    """Return the beliefs' states (beliefs, 3, WIDTH)."""
    states = np.empty((len(beliefs), 3, WIDTH))
    for number in {belief.layout & _FLAGS for belief in beliefs}:
        index = [i for i, belief in enumerate(beliefs) if belief.layout & _FLAGS == number]
        layout, count = _layout(number), len(index)
        numbers = np.array([beliefs[i].singles for i in index], np.float32)
        noise = numbers[:, layout.noise]
        if number & EXACT_PROBES:
            noise = noise.reshape(count, layout.rows, -1)
        else:
            steps = np.ascontiguousarray(noise).view(np.uint16).reshape(count, layout.rows, -1)
            noise = (steps - float(_MIDDLE)) * numbers[:, layout.scales, None]
        part = np.repeat(_BLANK[None], count, axis=0)
        plain = numbers[:, layout.plain].reshape(count, layout.rows, -1)
        part[:, : layout.rows, layout.plain_columns] = plain
        part[:, : layout.rows, layout.noise_columns] = noise
        part[:, :2, _POSE_MEANS] += np.array([beliefs[i].doubles[:2, None] for i in index])
        states[index] = part
    return states


def unpack_placement(belief: Belief) -> Floats:
    """Return a belief's row for the placer."""
    if not belief.layout & PLACEMENT:
        return placement_row.unplaced(np.r_[belief.doubles[:2], 0])
    return placement_row.assembled(
        belief.doubles[2 : 2 + len(placement_row.FINE)],
        belief.singles[_layout(belief.layout & _FLAGS).placement],
    )
