"""One node's last stage among walls, whose unknowns are its own row and its surfaces."""

from __future__ import annotations

import numpy as np

from wsn_localization.core.model import Floats, Indices
from wsn_localization.core.network import stages
from wsn_localization.core.network.mapped import MappedLinks
from wsn_localization.core.network.priors import NodeTerms, local_solution
from wsn_localization.core.network.terms import LinkTerms
from wsn_localization.core.walls.equations import DAMPING
from wsn_localization.core.walls.terms import AXES
from wsn_localization.node.estimators.heavy_ball import HeavyBall

_LAST, _WIDTH = stages.SPANS[stages.FINAL], stages.WIDTHS[stages.FINAL]


class WalledStage:
    """`surfaces` (rows, AXES, the last stage's columns) goes with the rows of a cascade's state."""

    def __init__(self) -> None:
        """Start with no views."""
        self.links: MappedLinks | None = None
        self.surfaces, self._ball = np.zeros((1, AXES, _WIDTH)), HeavyBall()

    def take(self, links: MappedLinks | None, refitted: bool) -> None:
        """Take other views. If the node has `refitted` its surfaces, their corrections are void."""
        self.links = links
        self.surfaces[0] *= not refitted
        self._ball.halt()

    def hear(self, surfaces: Floats) -> None:
        """Take the neighbors'."""
        self.surfaces = np.concatenate([self.surfaces[:1], surfaces])

    def weigh(self, links: LinkTerms, end: Indices, nodes: NodeTerms, state: Floats) -> None:
        """Set up the node's equations, from its `links` and its own terms in that stage."""
        assert self.links is not None
        (rows, size), ends = state.shape[:2], self.links.ends
        block = size + AXES
        matrix, sides = np.zeros((rows * block,) * 2), np.zeros((rows * block, _WIDTH))
        own, couplings, rhs = self.links.others(links).blocks_at(end)
        matrix[:size, :size], sides[:size] = own.sum(axis=0), rhs.sum(axis=0)
        matrix[:size].reshape(size, rows, block)[:, 1:, :size] = -couplings.swapaxes(0, 1)
        start, axes = block * ends[..., None], np.arange(block)
        columns = np.c_[start[0] + axes[:size], start[1] + axes[:size], start[0] + axes[size:]]
        information, pulls = self.links.blocks(state)
        np.add.at(matrix, (columns[..., None], columns[:, None]), information)
        np.add.at(sides, columns, pulls)
        nodes = NodeTerms(
            fixed=np.pad(nodes.fixed, ((0, 0), (0, AXES))),
            weight=np.pad(nodes.weight, ((0, 0), (0, AXES)), constant_values=DAMPING),
            target=np.pad(nodes.target, ((0, 0), (0, AXES), (0, 0))),
        )
        gain, base = local_solution(matrix[None, :block, :block], sides[:block], nodes)
        self._base, self._linear = base[0], -gain[0] @ matrix[:block, block:]

    def examine(self, state: Floats) -> Floats:
        """Return how far the node's own row is from where the neighbors put it."""
        self._state = np.concatenate([state[..., _LAST], self.surfaces], axis=1)
        implied = self._linear @ self._state[1:].reshape(-1, _WIDTH)
        self._residual: Floats = self._base + implied - self._state[0]
        return self._residual[:-AXES]

    def advance(self, age: int, friction: Floats, behind: Floats) -> Floats:
        """Move the surfaces, and return the node's own row a round later."""
        linear = np.broadcast_to(self._linear, (_WIDTH, *self._linear.shape))
        moved = self._ball.advance(self._state, linear, self._residual, age, friction, behind)
        self.surfaces[0] = moved[-AXES:]
        return moved[:-AXES]
