"""A node and the neighbors that it leans on, as a small network whose row 0 is the node."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wsn_localization.core.factors.prior import Priors
from wsn_localization.core.links.models import stack_models
from wsn_localization.core.model import Floats, take
from wsn_localization.core.network import acceptance
from wsn_localization.core.network.edges import Edges
from wsn_localization.core.network.mixtures import LinkGaussians
from wsn_localization.core.network.partial import fitting_readings
from wsn_localization.core.variables.body import HEADING, HEIGHT, covering
from wsn_localization.node.estimators.link_fits import LinkFit
from wsn_localization.node.protocol import wire
from wsn_localization.node.protocol.messages import Belief


class Star:
    """The links in use. Its `variable` has the axes that the node or some neighbor estimates."""

    def __init__(
        self,
        name: str,
        stated: Priors,
        beliefs: Sequence[Belief],
        fits: Sequence[LinkFit],
        oriented: list[bool],
        placing: bool,
    ) -> None:
        """`oriented` is as for `LinkModels.between`. A node that is `placing` has a heading."""
        self.names, self.fits = [belief.node for belief in beliefs], fits
        self.end = np.array([other < name for other in self.names], int)  # which the node is
        models = (
            stack_models([fit.model for fit in fits]).between(np.array(oriented)) if fits else None
        )
        angles = models is not None and models.angles[np.arange(len(fits)), self.end].any()
        self.has_angles = np.array([angles])
        self.priors = stated.facing(self.has_angles)
        self.flags = wire.flags_of(self.priors.free[0])
        free = self.priors.free | [wire.free_axes(0), *(wire.free_axes(b.layout) for b in beliefs)]
        self.needs_placement = models is not None and (
            placing or models.need_placement or bool(self.priors.loose_anchors[0])
        )
        self.priors = self.priors.starting(self.needs_placement)
        # A link may have been fitted when a heading was less certain than it is now.
        free[0, HEADING] |= self.needs_placement or bool(models and models.fits.turn_var.any())
        free[0, HEIGHT] |= bool(models and models.readings.any_sloped)
        self.variable, self.edges = covering(free), None
        self.flat = covering(free[:, :HEIGHT])  # in which it is placed
        if models:
            rows, size = np.arange(1, len(fits) + 1), self.variable.size
            self.edges = Edges(
                first=rows * self.end,
                second=rows * (1 - self.end),
                models=replace(models, fits=models.fits.recast(self.variable)),
                draws=np.array([fit.draws[:size] for fit in fits]),
                free=free[1:, :size],
            )

    def all_priors(self) -> Priors:
        """Return the priors of every row. Of a neighbor, only that of its heading is known."""
        priors = take(self.priors, np.zeros(len(self.names) + 1, int))
        priors.anchor[1:], priors.tdoa[1:] = np.nan, False
        priors.heading_var[1:] = [fit.ends[1].heading_sd ** 2 for fit in self.fits]
        return priors

    def rejected(self, gaussians: LinkGaussians, poses: Floats, viewed: dict[int, int]) -> int:
        """Return how many paths the last stage's `gaussians` leave out, at poses (rows, size).

        Links that have given way to a view use as many as they are `viewed` with.
        """
        assert self.edges is not None
        (fitted, partial), used = self.edges.kinds, np.zeros(len(self.fits))
        for link in fitted:
            used[link] = (
                self.fits[link].used[gaussians.best[link]] * acceptance.inliers(gaussians)[link]
            )
        if len(partial):
            readings, seen = self.edges.readings_for(poses), self.edges.relative(poses)[partial]
            used[partial] = np.bincount(readings.link, fitting_readings(readings, seen))
        used[list(viewed)] = list(viewed.values())
        return sum(int(max(fit.paths - n, 0)) for fit, n in zip(self.fits, used, strict=True))
