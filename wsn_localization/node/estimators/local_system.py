"""One node's rows of a stage's normal equations, solved for its own state."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from wsn_localization.core.model import Floats, Indices
from wsn_localization.core.network.priors import NodeTerms, local_solution
from wsn_localization.core.network.terms import LinkTerms


@dataclass(frozen=True)
class LocalSystem:
    """The node's state is `base` + `linear` @ its neighbors' states, stacked."""

    information: Floats  # (size, size), of its links
    linear: Floats  # (size, size x neighbors)
    base: Floats  # (size, the stage's columns)


def local_system(links: LinkTerms | None, end: Indices, nodes: NodeTerms) -> LocalSystem:
    """Sum the terms of the node's links, of each of which it is that `end`. With none, it stays."""
    size = nodes.fixed.shape[1]
    if links is None:
        return LocalSystem(
            np.zeros((size, size)), np.zeros((size, size * len(end))), nodes.target[0]
        )
    own, couplings, rhs = links.blocks_at(end)
    information = own.sum(axis=0)
    gain, base = local_solution(information[None], rhs.sum(axis=0), nodes)
    linear = (gain @ couplings).transpose(1, 0, 2).reshape(size, -1)
    return LocalSystem(information=information, linear=linear, base=base[0])
