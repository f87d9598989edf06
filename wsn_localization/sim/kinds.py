"""The kinds of radio, and what each reports of a link."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.core.model import Floats, Indices, Noise, Paths, take
from wsn_localization.sim.radio import Radio, concatenate, measure
from wsn_localization.sim.rays import Rays, join, reverse, through

BLOCKED_SHARE = 1 / 12  # of real radios' links
BLOCKED_EXCESS = 0.5, 2.4  # m by which such a link is too long


@dataclass(frozen=True)
class Kind:
    """What a kind of radio measures, and how well it usually does."""

    ranges: bool
    angles: bool
    noise: Noise


_UWB = Noise(range_sd=0.15, angle_sd=math.radians(8.0))
KINDS = {
    "multipath": Kind(ranges=True, angles=True, noise=Noise()),
    "range-angle": Kind(ranges=True, angles=True, noise=_UWB),
    "range": Kind(ranges=True, angles=False, noise=_UWB),
    "bearing": Kind(ranges=False, angles=True, noise=replace(_UWB, angle_sd=math.radians(9.0))),
}
MULTIPATH, RANGE_ANGLE, RANGE, BEARING = range(4)  # indices into `KINDS`


def block(rng: np.random.Generator, rays: Rays, positions: Floats, share: float) -> Rays:
    """Replace a share of the direct paths by reflections that are somewhat longer."""
    hit = (rays.bounces == 0) & (rng.random(len(rays.length)) < share)
    lost = take(rays, hit)
    start, end = positions[lost.first], positions[lost.second]
    # The reflector lies on an ellipse with the two ends as its foci.
    length = lost.length + rng.uniform(*BLOCKED_EXCESS, len(start))
    phase = rng.uniform(-math.pi, math.pi, len(start))
    offset = length * np.cos(phase) + 1j * np.sqrt(length**2 - lost.length**2) * np.sin(phase)
    offset *= np.exp(1j * lost.first_angle) / 2
    corner = (start + end) / 2 + np.c_[offset.real, offset.imag]
    detours = through(lost.first, lost.second, np.stack([start, corner, end], axis=1))
    return join([take(rays, ~hit), detours])


def report(
    rng: np.random.Generator,
    ids: tuple[str, ...],
    rays: Rays,
    headings: Floats,
    kinds: Indices,
    radios: list[Radio],
    both_ends: float,
) -> Paths:
    """Return what nodes of several `kinds` log. `radios` has the faults of each kind.

    Two multipath radios report all their paths. Any other link has one ray, which the end that
    can tell more measures, and with the chance `both_ends` the other end too.
    """
    rich = (kinds[rays.first] == MULTIPATH) & (kinds[rays.second] == MULTIPATH)
    tables = [measure(rng, ids, take(rays, rich), headings, radios[MULTIPATH])]
    rays = take(rays, ~rich)
    count = len(rays.length)
    ability = np.array([kind.ranges + kind.angles for kind in KINDS.values()])[kinds]
    leads = ability[rays.first] - ability[rays.second] + rng.uniform(-0.5, 0.5, count) > 0
    both = rng.random(count) < both_ends
    heard = join([take(rays, leads | both), reverse(take(rays, ~leads | both))])
    for index, (kind, radio) in enumerate(zip(KINDS.values(), radios, strict=True)):
        own = _falsified(rng, take(heard, kinds[heard.first] == index), radio.false)
        table = measure(rng, ids, own, headings, replace(radio, false=0.0, aoa_only=False))
        absent = ["aod"] + ["range"] * (not kind.ranges) + ["aoa"] * (not kind.angles)
        for name in absent:
            getattr(table, name)[:] = np.nan
        tables.append(table)
    paths = concatenate(tables)
    return take(paths, np.lexsort((paths.neighbor, paths.node)))


def _falsified(rng: np.random.Generator, rays: Rays, share: float) -> Rays:
    """Put a false path in the place of a share of the rays."""
    count = len(rays.length)
    false = rng.random(count) < share
    return replace(
        rays,
        length=rays.length * np.where(false, rng.uniform(0.5, 2.0, count), 1.0),
        first_angle=np.where(false, rng.uniform(-math.pi, math.pi, count), rays.first_angle),
        bounces=np.where(false, -1, rays.bounces),
    )
