"""What other places would fit a node as well as the solver's: a mirror image, a ring or a ray."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from wsn_localization.core.algebra import apart, outer
from wsn_localization.core.model import Floats, Indices, Mask
from wsn_localization.core.placement.neighborhood import Neighborhood, Places
from wsn_localization.core.placement.search import find_modes
from wsn_localization.core.placement.wavefront import agreeing


@dataclass(frozen=True)
class AmbiguitySettings:
    """Which rival places count."""

    rare: float = 0.03  # one that is this unlikely does not widen a 95% ellipse
    widest: float = 0.35  # their spread, over the distance to the neighbors, that an ellipse takes


AMBIGUITY = AmbiguitySettings()


@dataclass(frozen=True)
class Ambiguity:
    """One array element for each node."""

    shift: Floats  # (nodes, 2): from the solver's position to the mean of all that fit
    spread: Floats  # (nodes, 2, 2): the covariance that rival positions add
    heading_var: Floats  # what rival headings add
    open: Mask  # the rivals are too far apart for an ellipse
    two_sided: Mask  # and there are just two
    unanchored: Mask  # no neighbor has a place to lean on

    @classmethod
    def none(cls, nodes: int) -> Ambiguity:
        """Return that of nodes that have one place each."""
        return cls(
            shift=np.zeros((nodes, 2)),
            spread=np.zeros((nodes, 2, 2)),
            heading_var=np.zeros(nodes),
            open=np.zeros(nodes, bool),
            two_sided=np.zeros(nodes, bool),
            unanchored=np.zeros(nodes, bool),
        )


def find_rivals(around: Neighborhood, nodes: Indices, confirmed: Places, pose: Floats) -> Ambiguity:
    """Search around each of `nodes`, which the solver has at `pose` (nodes, 3)."""
    result, anywhere = Ambiguity.none(len(nodes)), np.full(len(nodes), np.inf)
    fixed = around.fixed_by_one(nodes, anywhere, confirmed) & ~around.pooling(nodes)
    wanted = np.flatnonzero(~fixed & ~around.priors.anchors[nodes])
    result.open[wanted] = result.unanchored[wanted] = True
    queries, asked, _ = around.queries(nodes[wanted], anywhere[wanted], confirmed, pose[wanted])
    if not len(asked):
        return result
    modes, asked = find_modes(queries), wanted[asked]
    share = modes.share**3 / (modes.share**2 + AMBIGUITY.rare**2)
    share /= share.sum(axis=1, keepdims=True)
    rival, offset = ~agreeing(modes, pose[asked]), apart(modes.pose, pose[asked, None])
    turn, offset = offset[..., 2], offset[..., :2] * rival[..., None]
    shift = np.einsum("qm,qmi->qi", share, offset)
    between = np.einsum("qm,qmij->qij", share, outer(offset - shift[:, None]))
    within = np.einsum("qm,qmij->qij", share * rival, modes.covariance[..., :2, :2])
    # The ellipse must hold the solver's place even if the links around it prefer another.
    result.shift[asked], result.spread[asked] = shift, between + within + outer(shift) / 3
    other_way = rival | (turn**2 > 16 * modes.covariance[..., 2, 2])
    result.heading_var[asked] = (share * turn**2 * other_way).sum(axis=1)
    too_wide = np.einsum("qii->q", between) > (AMBIGUITY.widest * modes.scale) ** 2
    result.open[asked] = too_wide & ~around.fixed_by_one(nodes[asked], anywhere[asked], confirmed)
    result.two_sided[asked], result.unanchored[asked] = share[:, :2].sum(axis=1) > 0.95, False
    return result
