"""Which links and paths an estimate rests on."""

from __future__ import annotations

import numpy as np

from wsn_localization.core.model import Floats, Indices, Mask
from wsn_localization.core.network.edges import Edges
from wsn_localization.core.network.mixtures import MIXTURE, LinkGaussians
from wsn_localization.core.network.partial import fitting_readings


def inliers(gaussians: LinkGaussians) -> Mask:
    """Mark the links that the others do not overrule."""
    return gaussians.inlier_weight > MIXTURE.trusted


def accepted_paths(link: Indices, uses: Mask, index: Indices, gaussians: LinkGaussians) -> Mask:
    """Mark the paths of the trusted links' leading hypotheses. `index` lists the judged links."""
    best = np.full(link.max(initial=-1) + 1, -1)
    best[index] = np.where(inliers(gaussians), gaussians.best, -1)
    accepted: Mask = (best[link] >= 0) & uses[np.arange(len(link)), best[link]]
    return accepted


def accept_partial(
    accepted: Mask, edges: Edges, poses: Floats, epoch: Indices | None = None
) -> None:
    """Correct `accepted` (paths,) for the partial links, by how they fit `poses` (nodes, size)."""
    readings = edges.readings_for(poses)
    if len(readings.link):
        fitting = fitting_readings(readings, edges.relative(poses)[edges.kinds[1]], epoch)
        accepted[readings.path] = False
        accepted[readings.path[fitting]] = True
