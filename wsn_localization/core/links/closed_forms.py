"""The poses at which a few paths' segments cross, in closed form."""

from __future__ import annotations

import math

import numpy as np

from wsn_localization.core.algebra import apply, inverse, transposed, wrap
from wsn_localization.core.factors.bounce import segments
from wsn_localization.core.links.pairing import LinkPaths
from wsn_localization.core.model import Floats, Indices
from wsn_localization.core.variables.body import HEADING, POSE, POSITION


def _lines(paths: LinkPaths, turn: Floats) -> Floats:
    """Return the lines (links, subsets, paths, 4) of paths (paths, links, subsets) at a turn.

    The columns multiply the offset D, a length that is added to every range, and 1.
    """
    s = segments(paths, np.multiply.outer(turn, np.eye(POSE.size)[HEADING]))
    return np.moveaxis(np.stack([-s.sin_m, s.cos_m, -s.sin_h, -s.height], axis=-1), 0, -2)


def crossing(paths: LinkPaths, turn: Floats, with_length: bool) -> Floats:
    """Return where the lines of paths (paths, links, subsets) cross, in the least squares.

    That is D (links, subsets, 2), and `with_length` a third entry that is added to every range.
    """
    lines, size = _lines(paths, turn), POSITION.size + with_length
    normal = transposed(lines) @ lines
    return -apply(inverse(normal[..., :size, :size] + 1e-9 * np.eye(size)), normal[..., :size, -1])


def turns_from_four(paths: LinkPaths) -> tuple[Floats, Floats]:
    """Return the two turns at which paths (4, links, subsets) cross, with some length added.

    Their lines' determinant is a + b cos(turn - c), so three samples give its roots. Where noise
    leaves it none, both turns are where it is smallest.
    """
    turns = np.arange(3) * math.tau / 3
    samples = np.stack([np.linalg.det(_lines(paths, turn)) for turn in turns], axis=-1)
    wave = 2 * (samples * np.exp(1j * turns)).mean(axis=-1)
    swing = np.arccos(np.clip(-samples.mean(axis=-1) / (np.abs(wave) + 1e-100), -1, 1))
    return wrap(np.angle(wave) - swing), wrap(np.angle(wave) + swing)


def turn_from_three(paths: LinkPaths, triples: Indices) -> tuple[Floats, Floats]:
    """Return the offset, as x + iy, and the turn (links, triples) that make three paths bounces.

    `triples` (triples, 3) indexes the paths (paths, links, 1).
    In the frame turned by half the turn f, the line is linear in (D, sin(f/2), cos(f/2)):
    n . D + d cos h sin(f/2) - d sin h cos(f/2) = 0. Three of them leave one null vector.
    """
    s = segments(paths, np.zeros((1, 1, POSITION.size)))
    rows = np.concatenate([-s.sin_m, s.cos_m, s.half, -s.height], axis=-1)[triples]
    rows = rows.transpose(2, 0, 1, 3)
    x, y, sine, cosine = ((-1) ** i * np.linalg.det(np.delete(rows, i, -1)) for i in range(4))
    half_turn = np.arctan2(sine, cosine)
    offset = (x + 1j * y) / (np.hypot(sine, cosine) + 1e-12) * np.exp(1j * half_turn)
    return offset, wrap(2 * half_turn)
