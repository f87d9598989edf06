"""Starts for a whole network from the lengths of its links, with no need of an anchor nearby.

Classical scaling lays out the shortest ways. That shape is relaxed with room in a third dimension,
through which a fold can open, and squeezed flat. Only then is it fitted to the anchors.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix, diags
from scipy.sparse.csgraph import connected_components, dijkstra

from wsn_localization.core.algebra import run_starts
from wsn_localization.core.model import Floats, Indices, Mask
from wsn_localization.core.solvers.sparse import factorize
from wsn_localization.core.variables.body import POSITION, XY
from wsn_localization.core.variables.frames import as_complex


@dataclass(frozen=True)
class ScalingModel:
    """How starts are made."""

    landmarks: int = 8  # nodes from which the ways are measured; each start draws its own
    steps: int = 40  # of each of the three relaxations
    momentum: float = 0.7
    squeeze: tuple[float, float] = (0.002, 0.1)  # share of the third dimension lost in a step
    # Share of its length by which a link pushes at most, first and last, since it may be blocked.
    push: tuple[float, float] = (0.1, 0.005)
    doubt: float = 1.0  # each start scales that for each link, by e to a draw of this deviation
    shake: float = 2.0  # likewise, in a start that is only shaken
    mirrored: float = 0.25  # share of starts that take the side which fits the anchors worse


SCALING = ScalingModel()
_SPACE = POSITION.size + 1


class Scaling:
    """Shapes are arrays (nodes, 3, starts). Each connected part of the network has its own."""

    def __init__(self, ends: Indices, length: Floats, pinned: Mask, rank: Indices) -> None:
        """Take links' `ends` (2, links). `pinned` nodes stay, and `rank` orders the draws."""
        self._rank, self._rng = rank, np.random.default_rng(0)
        links, nodes = len(length), len(pinned)
        self._ends, self._length, self._pinned = ends, length[:, None], pinned
        self._ways = csr_matrix((length, tuple(ends)), (nodes, nodes))
        self._part = connected_components(self._ways, False)[1]
        self._link_part, self._sizes = self._part[ends[0]], np.bincount(self._part)
        self._sum = csr_matrix((np.ones(nodes), (self._part, np.arange(nodes))))
        signs = np.repeat([-1.0, 1.0], links), (np.tile(np.arange(links), 2), ends.ravel())
        self._along = csr_matrix(signs, (links, nodes))
        self._back = self._along.T.tocsr()
        self._free, self._held = (
            factorize((self._back @ self._along + diags(hold + 1e-3)).tocsc(), "MMD_AT_PLUS_A")
            for hold in (0.0 * pinned, 1e3 * pinned)
        )

    def _offsets(self, shape: Floats) -> tuple[Floats, Floats]:
        offset = (self._along @ shape.reshape(len(shape), -1)).reshape(-1, *shape.shape[1:])
        return offset, np.sqrt((offset * offset).sum(axis=1)) + 1e-9

    def _scaled(self) -> Floats:
        """Return a shape (nodes, 3) by landmark scaling."""
        part, sizes = self._part, self._sizes[:, None]
        order = np.lexsort((self._rng.random(len(part))[self._rank], part))
        landmarks = order[run_starts(part[order])[:, None] + np.arange(SCALING.landmarks) % sizes]
        squared = np.square(
            [dijkstra(self._ways, False, at, min_only=True) for at in landmarks.T]
        ).T
        squared -= (self._sum @ squared / sizes)[part]
        inner = squared.mean(axis=1, keepdims=True) - squared
        gram = self._sum @ (inner[:, :, None] * inner[:, None]).reshape(len(part), -1)
        values, axes = np.linalg.eigh(gram.reshape(len(sizes), *[SCALING.landmarks] * 2))
        axes = (axes / (np.abs(values) + 1e-12 * values[:, -1:] + 1e-30)[:, None] ** 0.25)[
            ..., ::-1
        ]
        shape: Floats = np.einsum("nl,nla->na", inner, axes[part, :, :_SPACE])
        wanted, found = (
            np.bincount(self._link_part, length[:, 0], len(sizes)) + 1e-9
            for length in (self._length, self._offsets(shape[..., None])[1])
        )
        return shape * (wanted / found)[part, None]

    def _relaxed(self, shape: Floats, squeeze: Floats, factors: Any, trust: Floats) -> Floats:
        """Take steps of stress majorization, each of which loses a share of the third axis."""
        velocity = np.zeros_like(shape)
        for lost, most in zip(squeeze, np.geomspace(*SCALING.push, len(squeeze)), strict=True):
            ahead = shape + SCALING.momentum * velocity
            offset, length = self._offsets(ahead)
            push = np.minimum(self._length - length, most * trust * self._length) / length
            force = self._back @ (offset * push[:, None]).reshape(len(offset), -1)
            ahead += factors.solve(force).reshape(shape.shape)
            ahead[:, -1] *= 1 - lost
            shape, velocity = ahead, ahead - shape
        return shape

    def _fitted(self, shape: Floats, target: Floats, weight: Floats, worse: Mask) -> Floats:
        """Turn, shift and mirror shapes onto positions (nodes, 2), which count by their weights."""
        part, weight = self._part, (weight / (self._sum @ weight)[self._part])[:, None]
        own, there = as_complex(shape.swapaxes(1, 2)), as_complex(target)[:, None]
        centre = (self._sum @ (weight * there))[part]
        own = own - (self._sum @ (weight * own))[part]
        plain, mirrored = (
            (self._sum @ (weight * (there - centre) * side.conj()))[part]
            for side in (own, own.conj())
        )
        flipped = (np.abs(mirrored) > np.abs(plain)) ^ worse
        own = np.where(flipped, own.conj(), own)
        own = own * np.exp(1j * np.angle(np.where(flipped, mirrored, plain))) + centre
        height = shape[:, -1] - (self._sum @ (weight * shape[:, -1]))[part]
        fitted = np.stack([own.real, own.imag, height], axis=1)
        fitted[self._pinned] = np.c_[target, np.zeros(len(target))][self._pinned, :, None]
        return fitted

    def _trust(self, count: int, deviation: float) -> Floats:
        """Draw a factor (links, count) for each link, whatever the order of the links."""
        order = np.argsort(np.lexsort(np.sort(self._rank[self._ends], axis=0)))
        return np.exp(deviation * self._rng.normal(size=(len(order), count)))[order]

    def shaken(self, count: int, position: Floats) -> Floats:
        """Return starts near some positions (nodes, 2), in which other links have given way."""
        shape = np.zeros((len(position), _SPACE, count))
        shape[:, XY], trust = position[..., None], self._trust(count, SCALING.shake)
        return self._relaxed(shape, np.ones(SCALING.steps), self._held, trust)[:, XY].swapaxes(1, 2)

    def starts(self, count: int, target: Floats, weight: Floats) -> Floats:
        """Return positions (nodes, count, 2) that are fitted to a `target`; see `_fitted`.

        Each kind of start opens folds that the others keep: flat from the outset, flat before the
        fit, and flat only after it.
        """
        shape = np.stack([self._scaled() for _ in range(count)], axis=-1)
        kind, steps = np.arange(count) % 3, SCALING.steps
        squeeze = np.geomspace(*SCALING.squeeze, steps)
        trust = self._trust(count, SCALING.doubt)
        shape[:, -1, kind == 0] = 0
        shape = self._relaxed(shape, squeeze[:, None] * (kind == 1), self._free, trust)
        shape = self._fitted(shape, target, weight, self._rng.random(count) < SCALING.mirrored)
        shape = self._relaxed(shape, np.r_[squeeze, np.ones(steps)], self._held, trust)
        return shape[:, XY].swapaxes(1, 2)
