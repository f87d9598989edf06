"""What each node knows by itself, and its own least-squares terms in a stage."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.core.algebra import inverse
from wsn_localization.core.factors.prior import Priors
from wsn_localization.core.model import Floats, Mask
from wsn_localization.core.network import stages
from wsn_localization.core.search.wavefront import heeded
from wsn_localization.core.variables.body import (
    HEADING,
    HEIGHT,
    POSE,
    XY,
    has_heading,
    has_height,
    recast,
    variable_of,
)
from wsn_localization.core.variables.variable import Variable

# An anchor that does not know its heading is held this loosely, or its network could spin freely.
_LOOSE_ANCHOR_VAR = 1e3


@dataclass(frozen=True)
class NodeTerms:
    """For each node and coordinate: either it is `target`, or it is drawn there with `weight`."""

    fixed: Mask  # (nodes, size)
    weight: Floats
    target: Floats  # (nodes, size, the stage's columns)

    def first(self, columns: int) -> NodeTerms:
        """Keep so many columns. Of the last stage's terms, that leaves those of any pose stage."""
        return NodeTerms(self.fixed, self.weight, self.target[..., :columns])

    def added_to(self, own: Floats) -> Floats:
        """Return each node's block (nodes, size, size), given the sum of its links' blocks.

        A coordinate that is fixed, or of which neither a link nor a prior says anything, gets a
        unit row, which only keeps the block regular.
        """
        unit = np.eye(own.shape[-1])
        block = own + self.weight[..., None] * unit
        free = ~self.fixed & (np.einsum("nii->ni", block) != 0)
        return np.where(free[:, :, None] & free[:, None, :], block, unit)


def _variances(priors: Priors, variable: Variable) -> Floats:
    """Return the prior variances (nodes, size); infinite where there is no prior."""
    position = np.where(priors.anchors, priors.anchor_var, priors.start_var)
    heading = np.where(priors.loose_anchors, _LOOSE_ANCHOR_VAR, priors.heading_var)
    axes = [position, position, heading, np.where(priors.tdoa, np.inf, 0), priors.height_var]
    return np.stack(axes[: variable.size], axis=1)


def _terms(var: Floats, target: Floats) -> NodeTerms:
    return NodeTerms(fixed=var == 0, weight=1 / np.where(var == 0, np.inf, var), target=target)


def pose_terms(priors: Priors, variable: Variable, heading: Floats, probes: int = 0) -> NodeTerms:
    """Return the terms of a stage of poses. `heading` (nodes,) is the target of the heading."""
    var = _variances(priors, variable)
    target = np.zeros((*var.shape, 1 + probes))
    target[:, XY, 0] = np.nan_to_num(np.fmax(priors.anchor, priors.start))
    if has_heading(var):
        target[:, HEADING, 0] = heading
    if probes:
        noise = priors.draws[:, : variable.size, :probes]
        target[..., 1:] = np.sqrt(np.where(np.isfinite(var), var, 0))[..., None] * noise
    return _terms(var, target)


def _node_terms(
    stage: int, priors: Priors, state: Floats, placed: Floats, floating: bool = False
) -> NodeTerms:
    """Return the nodes' own terms for a stage. `placed` is as for `link_terms`.

    A `floating` anchor has none on its position.
    """
    span = stages.SPANS[stage]
    if stage >= stages.START:
        heading = -stages.heading(state) * ~priors.loose_anchors
        probes = span.stop - span.start - 1
        if np.isfinite((priors := heeded(priors, placed)).start_var).any():
            # It has had its say in placement. Here it would draw on ranges that nothing checks.
            priors = replace(priors, start=placed[:, XY] + 0 * priors.start)
        terms = pose_terms(priors, variable_of(state, -2), heading, probes)
        if has_height(placed):  # all of a span is as likely, and its middle must not draw a height
            terms.target[:, HEIGHT, 0] = placed[:, HEIGHT]
        if floating:
            terms.fixed[:, XY], terms.weight[:, XY] = False, 0
        return terms
    start = placed[:, HEADING] * priors.loose_anchors
    target = recast(np.c_[np.cos(start), np.sin(start)], variable_of(state, -2))
    var = _variances(priors, POSE)[:, HEADING, None]
    return _terms(np.broadcast_to(var, target.shape), target[..., None])


def terms_by_stage(
    priors: Priors, own: Callable[[], Floats], placed: Floats, floating: bool, first: int
) -> Iterator[tuple[int, NodeTerms]]:
    """Yield each stage from the `first`, and its `_node_terms` at the nodes' `own` states then."""
    for stage in range(first, stages.START):
        yield stage, _node_terms(stage, priors, own(), placed)
    if first <= stages.FINAL:
        terms = _node_terms(stages.FINAL, priors, own(), placed, floating)
        for stage in range(max(first, stages.START), stages.FINAL + 1):
            nodes = terms.first(stages.WIDTHS[stage])
            if stage == stages.START and has_height(placed):  # it only makes the heights known
                nodes = replace(nodes, fixed=nodes.fixed | (np.arange(placed.shape[1]) == HEIGHT))
            yield stage, nodes


def local_solution(own: Floats, rhs: Floats, nodes: NodeTerms) -> tuple[Floats, Floats]:
    """Solve each node's equations for its state, given the sums of its links' blocks.

    Returns `gain` and `base`: state = base + gain @ (the sum of coupling @ neighbor's state).
    """
    free, held = ~nodes.fixed, nodes.target * nodes.fixed[..., None]
    gain = inverse(nodes.added_to(own)) * (free[:, :, None] & free[:, None, :])
    return gain, held + gain @ (rhs + nodes.weight[..., None] * nodes.target - own @ held)
