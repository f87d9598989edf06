"""`paper` and `pairwise` for a whole network in one process."""

from __future__ import annotations

import numpy as np

from wsn_localization.core.algebra import run_starts
from wsn_localization.core.errors import InputError
from wsn_localization.core.model import Floats, Mask
from wsn_localization.core.network.problem import Problem, find_routes
from wsn_localization.core.paper import algorithm as paper


class PaperRounds:
    """All nodes' beliefs. A node is `active` once an anchor's information can have reached it."""

    def __init__(self, problem: Problem, method: str, alpha: float | None = None) -> None:
        """Fit the links and set the priors. Without `alpha`, one within the bound is chosen."""
        for name, config in zip(problem.ids, problem.configs, strict=True):
            paper.require_exact_heading(method, name, config)
        links, count = problem.links, len(problem.ids)
        self.fits = paper.fit_paper_links(links.paths, len(links.first), problem.noise.range_sd)
        usable = self.fits.usable
        first, second = links.first[usable], links.second[usable]
        routes = find_routes(problem.configs, first, second)
        self.hops, self.count, self.settled = routes.hops, 0, False

        anchors = self.hops == 0
        own, other = np.r_[first, second], np.r_[second, first]
        rank = np.argsort(sorted(range(count), key=problem.ids.__getitem__))
        order = np.lexsort((rank[other], self.hops[other], own))
        order = order[routes.listens.ravel()[order] & ~anchors[own[order]]]
        if method == "pairwise":
            order = order[run_starts(own[order])]
        self._starts = run_starts(own[order])
        self._sensors, self._other = own[order][self._starts], other[order]
        self._offset = np.r_[-self.fits.offset[usable], self.fits.offset[usable]][order]
        self._link_cov = np.tile(self.fits.covariance[usable], (2, 1, 1))[order]

        least = paper.least_alpha(self.fits.covariance[usable])
        if alpha is not None and not (least <= alpha < np.inf and alpha > 0):
            raise InputError(
                f"alpha must be at least {least:.4g}, twice the largest variance of a link, "
                f"and finite, not {alpha:g}"
            )
        alpha = alpha or max(paper.DEFAULT_ALPHA, least)
        self.position: Floats = np.nan_to_num(problem.priors.anchor)
        self.covariance: Floats = paper.prior(alpha, np.bincount(own, minlength=count))
        self.covariance[anchors] = 0

    @property
    def active(self) -> Mask:
        """Mark the nodes that have a position."""
        return self.hops <= self.count

    def step(self) -> None:
        """Let every sensor hear its neighbors' beliefs and update its own."""
        before = self.position.copy()
        if len(self._sensors):
            self.position[self._sensors], self.covariance[self._sensors] = paper.update(
                before[self._other] + self._offset,
                self.covariance[self._other] + self._link_cov,
                self._starts,
            )
        self.count += 1
        reached = bool((self.active == np.isfinite(self.hops)).all())
        self.settled = reached and bool(np.abs(self.position - before).max() < paper.TOLERANCE)
