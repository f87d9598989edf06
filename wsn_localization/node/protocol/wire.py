"""The working state of a belief, as it is packed into its `doubles` and `singles`.

Every byte is air time. So `doubles` holds only coordinates that need all their digits, and
`singles` the rest, in this order: the radio, the stages' means about the first two `doubles`, the
state of placement, the noise probes, and the corrections of the sender's surfaces. The flags of
`layout` say which are there. A `TRACKED` node ends `doubles` with its motion, and sends its radio
even if it has no state.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np

from wsn_localization.core.limits import MAX_COORDINATE
from wsn_localization.core.model import (
    Floats,
    Indices,
    Mask,
    NodeConfig,
)
from wsn_localization.core.network import stages
from wsn_localization.core.probes import PROBES
from wsn_localization.core.results import UNLOCALIZED, Height
from wsn_localization.core.search.neighborhood import Places
from wsn_localization.core.variables.body import (
    HEADING,
    ORIENTATION,
    POSE,
    POSITION,
    XY,
    X,
    Y,
    covering,
    planar_var,
    recast,
)
from wsn_localization.core.variables.variable import Variable
from wsn_localization.node.protocol import placement_row, surface_row
from wsn_localization.node.protocol.messages import Belief, Refused
from wsn_localization.node.protocol.radio import RADIO_NUMBERS, unpack_radio

# The bits of `layout`: `stages.LAYOUT`, these flags, and then the hops of `with_fitted_hops`.
_VERSION = 0x3F
WITH_CLOCK, TRACKED, WITH_HEADING, PLACEMENT, EXACT_PROBES, FLOATING = (0x40 << b for b in range(6))
WITH_MAP, LACKS_MAP = 0x1000, 0x2000  # the sender has one of its own; it asks for a neighbor's
WITH_HEIGHT, HEIGHT_FOLLOWS = 0x4000, 0x8000
AXES = WITH_HEADING | WITH_CLOCK | WITH_HEIGHT  # the flags that say which axes the sender estimates
_FLAGS = AXES | PLACEMENT | EXACT_PROBES | FLOATING | WITH_MAP  # those that change the layout
_HOPS_SHIFT, _NO_HOPS = 16, 2**16 - 1
# A node's state has a row for each axis of its variable. Its columns are those of the stages, its
# lag, and a floating anchor's displacement in the last stage.
LAG = stages.COLUMNS
DISPLACEMENT = slice(LAG + 1, LAG + 2 + PROBES)
WIDTH = DISPLACEMENT.stop
_AXIS_FLAGS = WITH_HEADING, WITH_CLOCK, WITH_HEIGHT
_NONE = np.zeros(0)
_MOTION = POSE.size + 2  # numbers: the velocity, between the time and the request
_LARGEST = 100 * MAX_COORDINATE
# Two probes share a number, as 15-bit steps of their row's largest. No such pair is a NaN.
_MIDDLE, _STEPS = 16384, 16000
_POSE_MEANS = stages.MEANS[stages.START :]


def blank_states(count: int, variable: Variable) -> Floats:
    """Return states (count, size, WIDTH) at the origin, whose headings need no correction."""
    states = np.zeros((count, variable.size, WIDTH))
    states[:, X, : stages.START] = 1
    return states


def flags_of(free: Mask) -> int:
    """Return the flags of a node that estimates these axes."""
    return sum(flag for flag, is_free in zip(_AXIS_FLAGS, free[HEADING:], strict=True) if is_free)


def free_axes(layout: int) -> list[bool]:
    """Undo `flags_of`."""
    return [True] * POSITION.size + [bool(layout & flag) for flag in _AXIS_FLAGS]


def with_height(layout: int, doubles: Floats, height: Height | None) -> tuple[int, Floats]:
    """Return the two fields as they are sent. The message has no other place for a height."""
    return (layout | HEIGHT_FOLLOWS, np.r_[doubles, height]) if height else (layout, doubles)


def without_height(layout: int, doubles: Floats) -> tuple[int, Floats, Height | None]:
    """Undo `with_height`."""
    if layout & _VERSION != stages.LAYOUT or not layout & HEIGHT_FOLLOWS or len(doubles) < 2:
        return layout, doubles, None
    return layout & ~HEIGHT_FOLLOWS, doubles[:-2], Height(*doubles[-2:].tolist())


@dataclass(frozen=True)
class Motion:
    """What a tracked node adds to its belief."""

    time: float  # that the mean is true for
    velocity: Floats  # (3,): of the mean
    request: int  # above 0, it needs its neighbors' working states; see `nearest_dependent`


def is_tracked(belief: Belief) -> bool:
    """Say whether a belief is a tracker's."""
    return belief.method == "bp" and bool(belief.layout & TRACKED)


def radio_of(belief: Belief) -> NodeConfig:
    """Return the radio of a belief that has one; of another, the default one."""
    has_one = belief.anchor or is_tracked(belief) or belief.method == "paper"
    return unpack_radio(belief.singles) if has_one else NodeConfig()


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
    return Motion(time=float(numbers[0]), velocity=numbers[1:-1], request=int(numbers[-1]))


@dataclass(frozen=True)
class _Layout:
    """Which rows and columns of a state are sent, where they lie, and the two fields' lengths."""

    rows: int
    columns: tuple[Indices, Indices]  # the plain ones, and those of noise
    order: Indices  # of a state's columns among those, which the columns that are not sent follow
    unsent: Floats  # (rows, columns)
    plain: slice
    scales: slice
    placement: slice
    noise: slice
    surfaces: slice
    sizes: tuple[int, int]


@cache
def _layout(number: int) -> _Layout:
    variable, placed = covering(np.array([free_axes(number)])), bool(number & PLACEMENT)
    rows, headings = variable.size, stages.MEANS[: stages.START * (ORIENTATION in variable)]
    displacement = np.arange(WIDTH)[DISPLACEMENT] if number & FLOATING else np.zeros(0, int)
    plain = np.r_[_POSE_MEANS, headings, LAG, displacement[:1]]
    noise = np.r_[stages.PROBE_COLUMNS, displacement[1:]]
    numbers = rows * len(noise) // (1 if number & EXACT_PROBES else 2)
    ends = np.cumsum(
        [
            RADIO_NUMBERS,
            rows * len(plain),
            rows,
            len(placement_row.COARSE) * placed,
            numbers,
            surface_row.LENGTH * bool(number & WITH_MAP),
        ]
    )
    parts = [slice(start, end) for start, end in pairwise(ends.tolist())]
    unsent = np.setdiff1d(np.arange(WIDTH), np.r_[plain, noise])
    return _Layout(
        rows=rows,
        columns=(plain, noise),
        order=np.argsort(np.r_[plain, noise, unsent]),
        unsent=blank_states(1, variable)[0][:, unsent],
        plain=parts[0],
        scales=parts[1],
        placement=parts[2],
        noise=parts[3],
        surfaces=parts[4],
        sizes=(POSITION.size + len(placement_row.FINE) * placed, int(ends[-1])),
    )


def pack(
    radio: Floats,
    state: Floats,
    placement: Floats | None,
    surfaces: Floats | None,
    flags: int,
    resolution: float,
) -> tuple[int, Floats, Floats]:
    """Return the layout and the two fields for a state (size, WIDTH), with any further rows.

    Those are the placer's and a `surface_row`. The probes are rounded if they keep a `resolution`
    in m.
    """
    layout, origin = _layout(flags), state[XY, stages.MEANS[stages.FINAL]]
    plain, noise = (state[: layout.rows].take(c, 1) for c in layout.columns)
    plain[XY, : len(_POSE_MEANS)] -= origin[:, None]
    step = (np.abs(noise).max(axis=1, keepdims=True) / _STEPS + 1e-30).astype(np.float32)
    exact = bool(step[X, 0] + step[Y, 0] > resolution)
    if not exact:
        noise = (noise / step + (_MIDDLE + 0.5)).astype(np.uint16).ravel().view(np.float32)
    fine, coarse = (_NONE, _NONE) if placement is None else placement_row.split(placement)
    flags |= stages.LAYOUT | PLACEMENT * (placement is not None) | EXACT_PROBES * exact
    parts = [radio, plain.ravel(), step.ravel(), coarse, noise.ravel()]
    if surfaces is not None:
        flags, parts = flags | WITH_MAP, [*parts, surfaces]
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
    known, tracked = belief.layout & _VERSION == stages.LAYOUT, is_tracked(belief)
    layout = _layout(belief.layout & _FLAGS)
    sizes = (0, RADIO_NUMBERS) if tracked and not belief.anchor else layout.sizes
    if not known or sizes != (len(belief.doubles) - _MOTION * tracked, len(belief.singles)):
        detail = f"a belief of {belief.node!r}, whose working state has another layout"
        raise Refused("other method", detail)
    plain = belief.singles[
        : layout.noise.stop if belief.layout & EXACT_PROBES else layout.noise.start
    ]
    if belief.layout & WITH_MAP:
        plain = np.r_[plain, belief.singles[layout.surfaces][surface_row.PLAIN]]
    if not np.abs(plain).max() <= _LARGEST:
        raise Refused("invalid", f"a belief of {belief.node!r} with NaN or a number out of range")


def _states(beliefs: Sequence[Belief], number: int) -> Floats:
    """Return the states (beliefs, rows, WIDTH) of beliefs that have the same flags."""
    layout, numbers = _layout(number), np.array([belief.singles for belief in beliefs], np.float32)
    shape, noise = (len(beliefs), layout.rows, -1), numbers[:, layout.noise]
    plain, sent = len(layout.columns[0]), sum(map(len, layout.columns))
    columns = np.empty((*shape[:2], WIDTH))
    columns[..., :plain], columns[..., sent:] = (
        numbers[:, layout.plain].reshape(shape),
        layout.unsent,
    )
    columns[:, XY, : len(_POSE_MEANS)] += np.array([b.doubles[XY] for b in beliefs])[..., None]
    if not number & EXACT_PROBES:
        steps = np.ascontiguousarray(noise).view(np.uint16).reshape(shape)
        noise = (steps - float(_MIDDLE)) * numbers[:, layout.scales, None]
    columns[..., plain:sent] = noise.reshape(shape)
    return columns.take(layout.order, -1)


def unpack(beliefs: Sequence[Belief], variable: Variable) -> Floats:
    """Return the beliefs' states (beliefs, size, WIDTH). `variable` covers their `free_axes`."""
    numbers = [belief.layout & _FLAGS for belief in beliefs]
    if len(set(numbers)) == 1 and _layout(numbers[0]).rows == variable.size:
        return _states(beliefs, numbers[0])
    states = blank_states(len(beliefs), variable)
    for number in set(numbers):
        rows = [row for row, other in enumerate(numbers) if other == number]
        states[rows, : _layout(number).rows] = _states([beliefs[row] for row in rows], number)
    return states


def has_map(belief: Belief) -> bool:
    """Say whether a belief's sender has found surfaces."""
    return belief.method == "bp" and bool(belief.layout & WITH_MAP)


def lacks_map(belief: Belief) -> bool:
    """Say whether it asks for a neighbor's map."""
    return belief.method == "bp" and bool(belief.layout & LACKS_MAP)


def map_version(belief: Belief) -> int:
    """Return the version of the map that a belief's surfaces correct, or 0 if it has none."""
    if not (has_map(belief) and belief.anchor):
        return 0
    return surface_row.version(belief.singles[_layout(belief.layout & _FLAGS).surfaces])


def unpack_surfaces(beliefs: Sequence[Belief]) -> Floats:
    """Return the corrections of the beliefs' surfaces, as `surface_row.unpack` does."""
    rows = np.zeros((len(beliefs), surface_row.LENGTH), np.float32)
    for row, belief in zip(rows, beliefs, strict=True):
        if belief.layout & WITH_MAP:
            row[:] = belief.singles[_layout(belief.layout & _FLAGS).surfaces]
    return surface_row.unpack(rows)


def unpack_placement(belief: Belief) -> Floats:
    """Return a belief's row for the placer. A node that has none may still have a place."""
    if not belief.layout & PLACEMENT:
        if belief.status == UNLOCALIZED:
            return placement_row.unplaced(belief.doubles[XY])
        cov, level = belief.covariance[None], np.array([float(belief.hops)])
        pose = recast(belief.mean[None, XY])
        return placement_row.placed(
            Places.at(pose, planar_var(cov), cov[:, HEADING, HEADING], level)
        )
    return placement_row.assembled(
        belief.doubles[XY.stop : XY.stop + len(placement_row.FINE)],
        belief.singles[_layout(belief.layout & _FLAGS).placement],
    )
