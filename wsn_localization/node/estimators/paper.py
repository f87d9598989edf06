"""One node's share of `paper` and `pairwise`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from wsn_localization.core.limits import MAX_COORDINATE
from wsn_localization.core.model import Floats, NodeConfig
from wsn_localization.core.network.settling import SETTLING
from wsn_localization.core.paper import algorithm as paper
from wsn_localization.core.variables.body import HEADING, POSE, XY
from wsn_localization.node.alerts import Alert
from wsn_localization.node.estimators.estimator import Fitted, Payload
from wsn_localization.node.estimators.link_fits import merge_links
from wsn_localization.node.neighbors.link import Link
from wsn_localization.node.protocol.messages import Belief, Refused
from wsn_localization.node.protocol.radio import RADIO_NUMBERS, pack_radio
from wsn_localization.node.settings import Settings

_LAYOUT = 2


class PaperEstimator:
    """Algorithm 1. The working state is the mean and covariance, the prior included."""

    deserved_heading_sd, quiet_needed = 0.0, SETTLING.rounds

    def __init__(self, settings: Settings) -> None:
        """Start at the prior."""
        self._settings = settings
        self.hears_priors = settings.method == "paper"
        self._links: dict[str, tuple[Floats, Floats]] = {}
        self._belief: tuple[Floats, Floats] | None = None
        self._next: tuple[Floats, Floats] | None = None
        self.configure(settings.config)

    def check(self, belief: Belief) -> None:
        """Refuse another layout, or a working covariance that is not positive semidefinite."""
        if (belief.layout, len(belief.doubles), len(belief.singles)) != (_LAYOUT, 6, RADIO_NUMBERS):
            detail = f"a belief of {belief.node!r}, whose working state has another layout"
            raise Refused("other method", detail)
        xx, xy, yx, yy = belief.doubles[2:].tolist()
        if not (xx >= 0 and yy >= 0 and xx * yy >= xy * yx and abs(xy - yx) <= 1e-6 * (xx + yy)):
            detail = f"a belief of {belief.node!r} whose covariance is not positive definite"
            raise Refused("invalid", detail)
        if not np.abs(belief.singles).max() <= MAX_COORDINATE:
            raise Refused("invalid", f"a belief of {belief.node!r} with a radio out of range")

    def configure(self, config: NodeConfig) -> None:
        """Take what the node knows by itself."""
        paper.require_exact_heading(self._settings.method, self._settings.name, config)
        self._config = config
        if config.anchor is not None:
            self._belief = np.array(config.anchor), np.zeros((2, 2))

    def fit(self, links: dict[str, Link]) -> dict[str, Fitted]:
        """Fit links whose measurements have changed."""
        merged, names, _ = merge_links(self._settings, links)
        fits = paper.fit_paper_links(merged.paths, len(names), self._settings.noise.range_sd)
        for i, name in enumerate(names):
            sign = 1 if merged.second[i] < len(names) else -1
            self._links[name] = sign * fits.offset[i], fits.covariance[i]
        usable = zip(names, fits.usable.tolist(), strict=True)
        return {
            name: Fitted(revision=links[name].revision, usable=ok, readiness=1.0, jumped=False)
            for name, ok in usable
        }

    def forget(self, name: str) -> None:
        """Drop the fit of a link."""
        self._links.pop(name, None)

    def clear(self) -> None:
        """Go back to the prior, and keep the fits."""
        self._belief = None
        self.configure(self._config)

    def start(self, beliefs: Sequence[Belief]) -> None:
        """Take the first round."""
        self.examine(beliefs, reweigh=True)
        self.advance(0, 0, {})

    def examine(self, beliefs: Sequence[Belief], reweigh: bool) -> float:
        """Find the next belief. Returns how far it is; under 1 is quiet."""
        if self._config.anchor is not None:
            self._next = self._belief
            return 0.0
        if self._settings.method == "pairwise":
            beliefs = [min(beliefs, key=lambda belief: (belief.hops, belief.node))]
        heard = np.array([belief.doubles for belief in beliefs])
        offsets, covs = map(np.array, zip(*(self._links[b.node] for b in beliefs), strict=True))
        covs = covs + heard[:, 2:].reshape(-1, 2, 2)
        mean, cov = paper.update(heard[:, XY] + offsets, covs, np.zeros(1, int))
        self._next = mean[0], cov[0]
        return (
            float(np.abs(mean - self._belief[0]).max()) / paper.TOLERANCE if self._belief else 2.0
        )

    def advance(self, age: int, hops: int, behind: Mapping[str, int]) -> None:
        """Take the next belief as it is."""
        self._belief = self._next

    def payload(self, neighbors: int) -> Payload:
        """Return what to broadcast."""
        if self._belief is None:
            bound = paper.least_alpha(np.array([c for _, c in self._links.values()] or [np.eye(2)]))
            alpha = max(self._settings.alpha, bound)
            mean, cov = np.zeros(2), paper.prior(alpha, np.array(neighbors))
        else:
            mean, cov = self._belief
        full = np.zeros((POSE.size, POSE.size))
        full[XY, XY], full[HEADING, HEADING] = cov, self._config.heading_sd**2
        return Payload(
            pose=np.r_[mean, 0],
            covariance=full,
            doubles=np.r_[mean, cov.ravel()],
            layout=_LAYOUT,
            singles=pack_radio(self._config, self._settings.noise),
        )

    def alerts(self) -> list[Alert]:
        """Return none: these methods check nothing."""
        return []

    def rejected(self) -> int:
        """Return 0: these methods use every path."""
        return 0
