"""The links between the rows of a state, and the Gaussians that each stage makes of them."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from wsn_localization.core.algebra import by_entry
from wsn_localization.core.factors.factor import ZERO
from wsn_localization.core.factors.reading import Readings
from wsn_localization.core.links.hypotheses import LinkFits
from wsn_localization.core.links.models import LinkModels
from wsn_localization.core.model import Floats, Indices, Mask, take
from wsn_localization.core.network.mixtures import LinkGaussians
from wsn_localization.core.variables.body import POSITION, apart, has_height
from wsn_localization.core.variables.frames import between
from wsn_localization.core.variables.variable import Variable


@dataclass(frozen=True)
class Edges:
    """Modelled links between rows of a state."""

    first: Indices
    second: Indices
    models: LinkModels
    draws: Indices  # (links, size, probes): unit noise
    free: Mask  # (links, size): the axes that are estimated at either end

    def select(self, index: Indices) -> Edges:
        """Keep some links, in rising order."""
        return replace(take(self, index), models=self.models.select(index))

    def recast(self, variable: Variable) -> Edges:
        """Return the links between bodies of another variable, which `draws` and `free` cover."""
        size, models = variable.size, replace(self.models, fits=self.models.fits.recast(variable))
        return replace(self, models=models, draws=self.draws[:, :size], free=self.free[:, :size])

    @property
    def ends(self) -> Indices:
        """Return the rows (2, links) of the first ends and of the second."""
        return np.stack([self.first, self.second])

    @cached_property
    def kinds(self) -> tuple[Indices, Indices]:
        """Return the indices of the links that have hypotheses, and of the partial ones."""
        return np.flatnonzero(~self.models.partial), np.flatnonzero(self.models.partial)

    @cached_property
    def fits(self) -> LinkFits:
        """Return the hypotheses of the links that have some."""
        return (self.models.select(self.kinds[0]) if len(self.kinds[1]) else self.models).fits

    @cached_property
    def readings(self) -> Readings:
        """Return the readings of the partial links, numbered among those."""
        return self.models.readings.of_links(self.kinds[1], len(self.first))

    def readings_for(self, poses: Floats) -> Readings:
        """Return those that suit some bodies (..., size): in space, if they have heights."""
        return self.readings.in_space if has_height(poses) else self.readings

    def merge(self, fitted: LinkGaussians, partial: LinkGaussians) -> LinkGaussians:
        """Put the Gaussians of the two kinds of link in the order of the links."""
        order = np.argsort(np.concatenate(self.kinds))
        columns = {
            f.name: np.concatenate([getattr(fitted, f.name), getattr(partial, f.name)])[order]
            for f in fields(LinkGaussians)
        }
        return LinkGaussians(**columns)

    def held(self, gaussians: LinkGaussians) -> LinkGaussians:
        """Condition the partial links' Gaussians on the axes that are not free, and decouple those.

        Such a link then draws the same noise whichever axes other nodes leave open.
        """
        if not len(partial := self.kinds[1]) or self.free[partial].all():
            return gaussians
        pose, cov = gaussians.pose.copy(), gaussians.covariance.copy()
        for axis in range(POSITION.size, pose.shape[1]):
            index = partial[~self.free[partial, axis]]
            gain = cov[index, :, axis] / cov[index, axis, axis, None]
            pose[index] -= gain * apart(pose[index], ZERO)[:, axis, None]
            cov[index] -= gain[..., None] * cov[index, None, axis]
            cov[index, axis, axis] = 1.0
        return replace(gaussians, pose=pose, covariance=cov)

    def relative(self, poses: Floats) -> Floats:
        """Return each link's second end in the frame of its first, given poses (nodes, size)."""
        return by_entry(between(poses.take(self.first, 0), poses.take(self.second, 0)))
