"""When a node may stop, and when it must go on again.

A slow drift of the whole network leaves each node a tiny residual, and has far to go. So a node
watches how far its estimate has moved lately, over a window as long as the slowest drift takes.
That follows from its *lag*: where it would end up if every node but the anchors had a residual of
one. Nodes find it by one more column of the same iteration.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from wsn_localization.core.algebra import inverse, outer, quadratic, transposed
from wsn_localization.core.factors.prior import Priors
from wsn_localization.core.model import Floats, Indices
from wsn_localization.core.network import stages
from wsn_localization.core.variables.body import (
    HEADING,
    XY,
    X,
    Y,
    apart,
    conditioned,
    has_heading,
    planar_trace,
    recast,
)
from wsn_localization.core.variables.variable import Variable


@dataclass(frozen=True)
class SettlingModel:
    """Residuals are in standard deviations of where a node's neighbors put it."""

    drift: float = 0.1  # of the reported standard deviation, within the window
    persistence: float = 0.2  # the share of its age for which a drift is expected to go on
    oldest: int = 400  # rounds of age that count
    unfinished: float = 5.0  # times the expected drift, by which an ellipse is widened meanwhile
    residual: float = 0.6  # over the root of the lag, that wakes a node
    twist: float = 0.6  # rad that go with that residual of 1 m, as a network can also turn slowly
    lags: tuple[float, float] = (100.0, 4000.0)  # that count, at least and at most
    probes: float = 0.03  # the weight of a probe's squared residual beside a mean's
    lag_residual: float = 0.3  # up to which the lag counts as found
    rounds: int = 6  # and so hops, that must be quiet at least; more than between two reweighings
    breadth: float = 0.75  # times the root of the lag: about the hops across a network
    stale: float = 0.05  # by which a link's pose may move before the link is weighed again
    strict_every: int = 6  # reweighings, at the last of which it may not move at all
    rough: float = 0.02  # the tolerance in placement, which only finds a start
    # In one process, weights last for this share of the rounds so far, as weighing is slow.
    weights_last: float = 0.15
    wake: float = 1.4  # times the norm at which a node rests; with less, it would dither
    # Rad, at most; a heading that the links leave open still turns their offsets.
    turn_sd: float = 0.03
    displaced: float = 0.04  # standard deviations by which the anchor's displacement wakes a node


SETTLING = SettlingModel()
WATCHED: Indices = np.arange(stages.MEANS[stages.FINAL])  # the columns that the weights depend on
_SAMPLE = slice(stages.COLUMNS - 4, stages.COLUMNS)  # of the last stage's probes


def lag_push(priors: Priors, variable: Variable) -> Floats:
    """Return the residual (nodes, size, 1) whose effect is the lag."""
    push = np.c_[np.ones_like(priors.anchor), SETTLING.twist * (priors.heading_var > 0)]
    return recast(push * ~priors.anchors[:, None], variable)[..., None]


def lag_length(lag: Floats) -> Floats:
    """Return how long each node's lag (nodes, size, 1) counts as."""
    size = np.abs(lag[..., 0])
    return np.minimum(np.maximum(size[:, X], size[:, Y]), SETTLING.lags[1])


def quiet_needed(lag: Floats) -> int:
    """Return for how many rounds and hops all must be quiet, given the lags of a neighborhood.

    A node that rested while a far part of the network still drifts would hold that part back, until
    it seemed still too.
    """
    return max(SETTLING.rounds, round(SETTLING.breadth * float(lag_length(lag).max()) ** 0.5))


def residual_norm(information: Floats, residual: Floats, lag: Floats) -> Floats:
    """Return each node's largest residual over its tolerance, so that under 1 is quiet.

    `information` (nodes, stages, size, size) is that of a node's own links, `residual` is
    (nodes, size, columns), and `lag` is (nodes, size, 1).
    """
    squared = np.abs(quadratic(information, transposed(residual[..., stages.MEANS]))).max(axis=-1)
    probes = residual[..., _SAMPLE]
    scattered = np.abs(((information[:, stages.FINAL] @ probes) * probes).sum(axis=(1, 2)))
    squared = np.maximum(squared, scattered * SETTLING.probes)
    return np.sqrt(squared * np.maximum(lag_length(lag), SETTLING.lags[0])) / SETTLING.residual


def sharpness(cov: Floats, information: Floats) -> Floats:
    """Return the inverse of the reported covariances, or for an anchor of what its links say."""
    floor = inverse(information + 1e-12 * np.eye(cov.shape[-1]))
    return inverse(cov + floor / 4)


def window(lag: Floats, friction: Floats, free: bool) -> Floats:
    """Return the rounds by which each node's running mean trails a steady drift.

    A `free` network floats, and has no headings by which to turn slowly about its anchor.
    """
    length = lag_length(lag)
    return (np.sqrt(length) if free else np.maximum(np.sqrt(length), friction * length)) / 2


def follow(trail: Floats, pose: Floats, rounds: Floats) -> Floats:
    """Return the running means (nodes, size) of the reported poses, one round later."""
    return trail + apart(pose, trail) / (1 + rounds)[:, None]


def outlook(rounds: Floats, age: Floats | float) -> Floats:
    """Return how many windows of so many `rounds` a drift is expected to last yet.

    The lag misses some slow modes, such as a turn about the anchor where angles say far less than
    ranges. But a drift that has outlived many rounds is likely to go on for a share of them.
    """
    return np.maximum(1, SETTLING.persistence * np.minimum(age, SETTLING.oldest) / (1 + rounds))


def unfinished(drift: Floats) -> Floats:
    """Return what the expected `drift` (nodes, size) adds to the covariances of the positions.

    The probes carry the noise that a round has not yet averaged out, but not a false link's pull.
    """
    return conditioned(outer(SETTLING.unfinished * drift[:, XY]))


def drift_norm(sharp: Floats, drift: Floats, lag: Floats, growth: Floats | None) -> Floats:
    """Return each node's expected `drift` (nodes, size) over its tolerance; under 1 is quiet.

    Unless the network is free, the window may be too short while the lag has this much `growth`.
    """
    norm = np.sqrt(np.abs(quadratic(sharp, drift))) / SETTLING.drift
    if growth is None:
        return norm
    unknown = lag_length(growth) * (lag_length(lag) < SETTLING.lags[1]) / SETTLING.lag_residual
    return np.maximum(norm, unknown)


def weighed_at(state: Floats, own: Indices, other: Indices) -> Floats:
    """Return what the weights of links depend on (links, entries, watched columns).

    That is the offset between their ends, and then the further axes of the one and of the other.
    """
    columns = state[..., : len(WATCHED)].copy()
    if not has_heading(state, -2):
        offsets: Floats = columns.take(other, 0)
        offsets -= columns.take(own, 0)
        return offsets
    headings = columns[..., : stages.START]
    headings[:, HEADING] = np.arctan2(headings[:, Y], headings[:, X])
    headings[:, XY] = 0
    parts = columns[other, XY] - columns[own, XY], columns[other, XY.stop :]
    return np.concatenate([*parts, columns[own, XY.stop :]], axis=1)


def shifting(before: Floats, after: Floats) -> bool:
    """Say whether any link's weight has changed much between two weighings.

    That of a link in no loop can, although its pose has hardly moved.
    """
    return bool((np.abs(after - before) > SETTLING.stale * after).any())


def staleness(information: Floats, strict: bool) -> Floats:
    """Return by how much (nodes, entries, 1) that may move, given the nodes' own information.

    A link that its two ends weigh differently pushes the network for ever. So a node is `strict`,
    and allows nothing, while its weights are `shifting`, before it rests, and now and then.
    """
    size = information.shape[-1]
    sd = np.sqrt(2 / (planar_trace(information) + 1e-30))[:, None].repeat(size, axis=1)
    if has_heading(sd):
        turn = 1 / np.sqrt(information[:, HEADING, HEADING] + 1e-30)
        sd[:, HEADING] = np.minimum(turn, SETTLING.turn_sd)
    return SETTLING.stale * (not strict) * np.hstack([sd, sd[:, XY.stop :]])[..., None]
