"""A stage's equations for a whole network, as sparse matrices."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import bsr_matrix, csr_matrix

from wsn_localization.core.model import Floats, Indices, Mask
from wsn_localization.core.network.edges import Edges
from wsn_localization.core.network.priors import NodeTerms
from wsn_localization.core.network.terms import LinkTerms
from wsn_localization.core.network.walled import Maps

Sums = tuple[Floats, Floats, Floats]


@dataclass(frozen=True)
class Optimum:
    """The last stage's poses (nodes, size), and the terms that they minimize."""

    pose: Floats
    covariance: Floats  # (nodes, size, size)
    information: Floats  # likewise: what a node's own links say, if its neighbors are exact
    judged: Indices  # the edges that have terms
    terms: LinkTerms
    maps: Maps | None


class Adjacency:
    """Which node listens to which, prepared for summing the blocks of `LinkTerms`."""

    def __init__(self, edges: Edges, listens: Mask, nodes: int) -> None:
        """Take `listens` (2, links): whether the first end uses the second, and the reverse."""
        own, other = np.r_[edges.first, edges.second], np.r_[edges.second, edges.first]
        heard = np.flatnonzero(listens.ravel())
        self.order = heard[np.argsort(own[heard] * np.int64(nodes) + other[heard])]
        self.own, self.other, self.nodes = own[self.order], other[self.order], nodes
        self._starts = np.searchsorted(self.own, np.arange(nodes + 1))
        self._adder = csr_matrix((np.ones(len(heard)), self.order, self._starts), (nodes, len(own)))

    def _total(self, blocks: Floats) -> Floats:
        flat = blocks.reshape(2 * blocks.shape[1], blocks.shape[2] * blocks.shape[3])
        return np.asarray(self._adder @ flat).reshape(self.nodes, *blocks.shape[2:])

    def sums(self, terms: LinkTerms) -> Sums:
        """Return each node's own block, the couplings (ordered as `own`) and right-hand side."""
        own, coupling, rhs = terms.blocks()
        couplings = coupling.reshape(-1, *own.shape[2:]).take(self.order, 0)
        return self._total(own), couplings, self._total(rhs)

    def equations(self, sums: Sums, nodes: NodeTerms) -> Sums:
        """Add the nodes' own terms to those of their links, with fixed coordinates set aside."""
        own, couplings, rhs = sums
        free = ~nodes.fixed
        held, fixed = nodes.target * nodes.fixed[..., None], nodes.fixed.sum(axis=1) > 0
        rhs = rhs + nodes.weight[..., None] * nodes.target - own @ held
        near = np.flatnonzero(fixed[self.own] | fixed[self.other])
        rows, columns = self.own[near], self.other[near]
        np.add.at(rhs, rows, couplings[near] @ held[columns])
        own, couplings = nodes.added_to(own), couplings.copy()
        couplings[near] *= free[rows, :, None] & free[columns, None, :]
        return own, couplings, np.where(free[..., None], rhs, held)

    def whole(self, own: Floats, couplings: Floats) -> csr_matrix:
        """Return the matrix of such equations."""
        return _block_diagonal(own) - self.matrix(couplings)

    def matrix(self, couplings: Floats) -> csr_matrix:
        """Place blocks that are in the order of `own`."""
        side = self.nodes * couplings.shape[-1]
        return bsr_matrix((couplings, self.other, self._starts), (side, side)).tocsr()


def _block_diagonal(blocks: Floats) -> csr_matrix:
    """Place one block for each node."""
    count, size = blocks.shape[:2]
    return bsr_matrix((blocks, np.arange(count), np.arange(count + 1)), (count * size,) * 2).tocsr()
