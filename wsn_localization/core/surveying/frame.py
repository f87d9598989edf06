"""The frame in which a survey gives its places, and their deviations in it."""

from __future__ import annotations

import cmath
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wsn_localization.core.calibration.adjustment import Adjustment
from wsn_localization.core.errors import InputError
from wsn_localization.core.model import Floats, Indices
from wsn_localization.core.variables.body import XY
from wsn_localization.core.variables.frames import as_complex

_CLEAR = 3.0  # deviations by which a node must be off a point or a line, to set an axis or a side


@dataclass(frozen=True)
class Frame:
    """Takes places (x + iy) from a fit's own frame."""

    origin: complex
    turn: float
    mirrored: bool
    words: str  # how it was chosen
    held: tuple[str, ...]  # the nodes that set it
    shift: complex = 0j
    stated: bool = False  # by their stated positions

    @property
    def by_axis(self) -> bool:
        """Say whether one node holds the origin, and another the x axis."""
        return len(self.held) == 2 and not self.stated

    def of(self, place: Floats) -> Floats:
        """Return places in this frame."""
        place = place - self.origin
        return (place.conjugate() if self.mirrored else place) * cmath.rect(
            1, self.turn
        ) + self.shift


class Placed(NamedTuple):
    """A fixed node in a fit's own frame."""

    place: complex
    sd: float


def spread_out(places: Mapping[str, complex], first: str) -> tuple[str, ...]:
    """Return one node, the farthest from it, and the farthest from their line, if there are any."""
    about = {name: place - places[first] for name, place in places.items()}
    second = max(about, key=lambda name: abs(about[name]))
    third = max(about, key=lambda name: abs((about[name] * about[second].conjugate()).imag))
    return tuple(dict.fromkeys((first, second, third)))


def by_nodes(nodes: Mapping[str, Placed], names: Sequence[str], handed: bool, given: bool) -> Frame:
    """Put one node at the origin, the next on the x axis and a third to its left.

    Angles make a network `handed`, and leave no mirror image. The user may have `given` the nodes.
    """
    (origin, sd), (second, second_sd) = nodes[names[0]], nodes[names[1]]
    if given and abs(second - origin) < _CLEAR * (sd + second_sd):
        raise InputError(f"--frame: {names[1]!r} is too near {names[0]!r} to set an axis")
    turn, words = (
        -cmath.phase(second - origin),
        f"{names[0]!r} is at the origin, and {names[1]!r} on the x axis",
    )
    third, third_sd = nodes[names[-1]]
    left = ((third - origin) * cmath.rect(1, turn)).imag
    if abs(left) <= _CLEAR * third_sd + 1e-9:
        if given:
            cause = (
                f"{names[2]!r} is too near the line through the other two to tell left from right"
            )
            raise InputError(f"--frame: {cause}; name another")
        return Frame(origin, turn, False, f"{words}; all stand in that line", tuple(names[:2]))
    if handed:
        if given and left < 0:
            raise InputError(
                f"--frame: the measured angles put {names[2]!r} to the right; swap the first two"
            )
        return Frame(
            origin, turn, False, f"{words}; the angles leave no mirror image", tuple(names[:2])
        )
    words += (
        f". Ranges fit a mirror image as well: this one has {names[2]!r} to the left, seen from "
        f"{names[0]!r} toward {names[1]!r}. If it is to the right, swap those two in --frame"
    )
    return Frame(origin, -turn if left < 0 else turn, left < 0, words, tuple(names[:2]))


def by_places(
    nodes: Mapping[str, Placed], stated: Mapping[str, complex], handed: bool, turns: bool
) -> Frame:
    """Fit nodes to the `stated` places of some. Unless the network `turns`, it is only shifted."""
    own, there = np.array([nodes[name].place for name in stated]), np.array(list(stated.values()))
    plain, image = (
        np.vdot(side, there - there.mean())
        for side in (own - own.mean(), (own - own.mean()).conj())
    )
    # How much better one side fits, as a sum of squares, against what the deviations allow.
    lead, noise = (
        2 * (abs(image) - abs(plain)),
        (_CLEAR * max(nodes[name].sd for name in stated)) ** 2,
    )
    words, mirrored = (
        "it is fitted to the positions that the network file states",
        not handed and lead > 0,
    )
    if not handed and abs(lead) <= noise:
        names = spread_out({name: node.place for name, node in nodes.items()}, next(iter(stated)))
        side = by_nodes(nodes, names, False, False)
        order = ", ".join(map(repr, names))
        words += f". Those leave a mirror image open: in this one, {order} run counter-clockwise"
        mirrored = side.mirrored
    turn = cmath.phase(image if mirrored else plain) * turns
    return Frame(
        complex(own.mean()), turn, bool(mirrored), words, tuple(stated), complex(there.mean()), True
    )


def deviations(
    fit: Adjustment,
    nodes: Indices,
    pins: Indices | None = None,
    axis: bool = False,
    turns: bool = True,
) -> Floats:
    """Return those of some nodes' places along each axis, in the frame that fits them best.

    Or it fits the `pins`, or with `axis` two of those hold its origin and x axis. Unless it
    `turns`, its axes are the fit's own.
    """
    columns, normal = fit.model.survey.columns[:, XY], fit.normal
    place = as_complex(fit.model.poses)
    place = place - place[nodes].mean()
    motions = np.stack([np.ones(len(place)), np.full(len(place), 1j), 1j * place], axis=1)
    held = np.zeros_like(motions)  # what the frame keeps at zero, by these weights on each move
    motions[:, 2] *= turns
    pins = nodes if pins is None else pins
    if axis:
        held[pins[0], :2] = 1, 1j
        held[pins, 2] = np.array([-1j, 1j]) * np.diff(place[pins])
    else:
        held[pins] = motions[pins]
    held = held @ np.linalg.pinv((motions.conj().T @ held).real)
    weights, cross = np.zeros((2, len(fit.model.state), motions.shape[1]))
    weights[columns] = np.stack([held.real, held.imag], axis=1)
    cross[normal.free] = normal.solve(weights[normal.free])
    moves = np.stack([motions.real, motions.imag], axis=1)[nodes]
    change = moves * (moves @ (weights.T @ cross) - 2 * cross[columns[nodes]])
    return np.sqrt(np.abs(fit.variances[columns[nodes]] + change.sum(axis=-1)).mean(axis=1))
