"""Starts in which parts of a network are mirrored about the line through two of its nodes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix, identity, triu

from wsn_localization.core.factors import ranging
from wsn_localization.core.factors.factor import ZERO
from wsn_localization.core.model import Floats, Indices, Mask
from wsn_localization.core.search.rivals import components
from wsn_localization.core.variables.frames import as_complex


@dataclass(frozen=True)
class FlipModel:
    """Which mirror images are worth solving for."""

    slack: float = 0.03  # share of its length that a cut link makes up when the rest gives way
    worst: float = 15.0  # log odds that the cut links may cost before that
    tile: int = 128  # nodes among which parts are sought; the work grows with its square
    most: int = 32  # starts; the likeliest parts go in first


FLIPS = FlipModel()
_AT_ONCE = 400_000  # links times lines; bounds the memory


class Spans(NamedTuple):
    """Links, as far as a mirror image changes them."""

    ends: Indices  # (2, links)
    length: Floats
    var: Floats


class _Flip(NamedTuple):
    log_odds: float
    nodes: Indices
    image: Floats  # complex


def _tiles(nodes: Indices, place: Floats, rng: np.random.Generator) -> Iterator[Indices]:
    """Halve a large network along directions that differ from call to call."""
    if len(nodes) <= FLIPS.tile:
        if len(nodes):
            yield nodes
        return
    order = np.argsort((place[nodes] * np.exp(2j * np.pi * rng.random())).real)
    for half in np.array_split(nodes[order], 2):
        yield from _tiles(half, place, rng)


def _log_density(links: Spans, link: Indices, distance: Floats) -> Floats:
    length, var = links.length[link], links.var[link]
    excess = ranging.usual_excess(length, var)
    fit = ranging.densities(distance - length, var + (FLIPS.slack * length) ** 2, excess, ZERO)
    return np.log(fit.inlier + fit.outlier)


def _about(lines: Indices, links: Spans, place: Floats, movable: Mask) -> Iterator[_Flip]:
    """Yield the parts that can be mirrored about some lines (2, lines)."""
    (first, second), (one, other), count = links.ends, place[lines], lines.shape[1]
    direction = np.exp(1j * np.angle(other - one))
    beside = (place[:, None] - one) * direction.conj()
    image, moves = beside.conj() * direction + one, np.tile(movable[:, None], count)
    moves[lines, np.arange(count)] = False
    now, then = np.abs(place[second] - place[first]), np.abs(image[second] - place[first, None])
    stiff = np.abs(then - now[:, None]) > (2 * FLIPS.slack * links.length)[:, None]
    inner, across = moves[first] & moves[second], beside.imag[first] * beside.imag[second] < 0
    before = _log_density(links, np.arange(len(now)), now)
    far = moves & (np.abs(beside.imag) > 2 * np.sqrt(np.median(links.var)))
    # A part hangs on the two nodes alone, or else is what lies to one side of their line.
    for joined in (inner, inner & stiff & ~across):
        part = components(links.ends, joined, len(place))
        link, line = np.nonzero(part[first] != part[second])
        cost = _log_density(links, link, then[link, line]) - before[link]
        odds = np.bincount(part[links.ends[:, link], line].ravel(), np.tile(cost, 2), part.size)
        worth = (np.bincount(part[far], minlength=part.size) > 0) & (odds > -FLIPS.worst)
        node, line = np.nonzero(worth[part])
        order = np.argsort(part[node, line], kind="stable")
        cuts = np.flatnonzero(np.diff(part[node, line][order])) + 1
        for rows in np.split(order, cuts) if len(order) else ():
            at = node[rows], line[rows]
            yield _Flip(odds[part[at][0]], at[0], image[at])


def flipped(links: Spans, position: Floats, movable: Mask, rng: np.random.Generator) -> Floats:
    """Return starts (nodes, starts, 2), in each of which some parts that lie apart are mirrored."""
    place, count = as_complex(position), len(position)
    near = csr_matrix((np.ones(len(links.length)), tuple(links.ends)), (count, count))
    near = near + near.T + identity(count)
    near = (near @ near).tocsr()
    found: dict[bytes, _Flip] = {}
    for tile in _tiles(np.flatnonzero(movable), place, rng):
        own = np.flatnonzero(np.isin(links.ends, tile).any(axis=0))
        nodes, ends = np.unique(links.ends[:, own].ravel(), return_inverse=True)
        within = Spans(ends.reshape(2, -1), links.length[own], links.var[own])
        lines = np.array(triu(near[nodes][:, nodes], 1).nonzero())
        for some in np.array_split(lines, 1 + lines.shape[1] * len(own) // _AT_ONCE, axis=1):
            for flip in _about(some, within, place[nodes], np.isin(nodes, tile)):
                key = nodes[flip.nodes].tobytes()
                if key not in found or found[key].log_odds < flip.log_odds:
                    found[key] = flip._replace(nodes=nodes[flip.nodes])
    starts, taken = np.tile(place[:, None], FLIPS.most), np.zeros((count, FLIPS.most), bool)
    for _, nodes, image in sorted(found.values(), key=lambda flip: -flip.log_odds):
        for start in np.flatnonzero(~taken[nodes].any(axis=0))[:1]:
            starts[nodes, start], taken[near[nodes].indices, start] = image, True
    starts = starts[:, taken.any(axis=0)]
    return np.stack([starts.real, starts.imag], axis=-1)
