"""What radios report of exact paths: noise, misses and false paths."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields

import numpy as np

from wsn_localization.core.algebra import wrap
from wsn_localization.core.model import Floats, Noise, PathLoss, Paths, take
from wsn_localization.sim.rays import Rays, join, reverse

BOUNCE_LOSS = 6.0  # dB
BOUNCE_LOSS_SD = 4.0
DIRECT_LOSS = PathLoss(at_1m_db=0.0, exponent=2.0, sd_db=BOUNCE_LOSS_SD / 2)  # of a direct path


@dataclass(frozen=True)
class Radio:
    """The faults of the simulated radios."""

    noise: Noise = field(default_factory=Noise)
    uniform_angles: bool = False  # uniform angle noise of the same standard deviation
    missed: float = 0.0  # the chance that an end misses a path
    false: float = 0.0  # the share of reported paths that are false
    aoa_only: bool = False  # each end reports its own list, with no angle of departure
    power: bool = False  # whether each path's power is reported


def _with_false_paths(rng: np.random.Generator, rays: Rays, share: float) -> Rays:
    """Add paths of random angles, about as long as a real one of their link."""
    count = rng.poisson(share / (1 - share), len(rays.length))
    model = take(rays, np.repeat(np.arange(len(count)), count))
    first_angle, second_angle = rng.uniform(-math.pi, math.pi, (2, count.sum()))
    length = model.length * rng.uniform(0.5, 2.0, count.sum())
    bounces = np.full(count.sum(), -1)
    return join([rays, Rays(model.first, model.second, length, first_angle, second_angle, bounces)])


def _one_end(
    rng: np.random.Generator, rays: Rays, headings: Floats, radio: Radio
) -> dict[str, Floats]:
    """Return the columns that the `first` end of each ray reports."""
    rays = _with_false_paths(rng, rays, radio.false)
    rays = take(rays, rng.random(len(rays.length)) >= radio.missed)
    shape = (2, len(rays.length))
    errors = rng.uniform(-1, 1, shape) * 3**0.5 if radio.uniform_angles else rng.normal(size=shape)
    errors *= radio.noise.angle_sd
    aod = wrap(rays.second_angle - headings[rays.second] + errors[1])
    columns = {
        "node": rays.first,
        "neighbor": rays.second,
        "range": np.abs(rays.length + radio.noise.range_sd * rng.normal(size=shape[1])),
        "aoa": wrap(rays.first_angle - headings[rays.first] + errors[0]),
        "aod": np.full_like(aod, np.nan) if radio.aoa_only else aod,
    }
    if radio.power:
        losses = np.where(rays.bounces < 0, 2, rays.bounces)  # a false path is as weak as a double
        loss = rng.normal(BOUNCE_LOSS * losses, BOUNCE_LOSS_SD * np.sqrt(losses + 0.25))
        columns["power_db"] = -20 * np.log10(rays.length + 0.01) - loss
    return columns


def measure(
    rng: np.random.Generator, ids: tuple[str, ...], rays: Rays, headings: Floats, radio: Radio
) -> Paths:
    """Return the table that the radios would log, given each node's true heading."""
    ends = [_one_end(rng, rays, headings, radio)]
    if radio.aoa_only:
        ends.append(_one_end(rng, reverse(rays), headings, radio))
    return Paths.from_columns(ids, **{k: np.concatenate([e[k] for e in ends]) for k in ends[0]})


def concatenate(tables: list[Paths]) -> Paths:
    """Return tables of the same nodes as one."""
    columns = ([getattr(table, f.name) for table in tables] for f in fields(Paths)[1:])
    return Paths(tables[0].ids, *map(np.concatenate, columns))
