"""One node's share of `bp`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from wsn_localization.core.links.models import stack_models
from wsn_localization.core.model import Floats, Indices, NodeConfig, take
from wsn_localization.core.network import momentum, outcome, probes, stages, status
from wsn_localization.core.network.edges import Edges
from wsn_localization.core.network.pooled import fitting_readings
from wsn_localization.core.network.priors import Priors, node_terms
from wsn_localization.core.network.terms import LinkTerms, link_terms
from wsn_localization.core.placement.ambiguity import Ambiguity
from wsn_localization.core.placement.search import OPEN_HEADING_VAR
from wsn_localization.core.placement.wavefront import solved_places
from wsn_localization.node import link_fits, placement_row, wire
from wsn_localization.node.estimator import Fitted, Payload
from wsn_localization.node.link import Link
from wsn_localization.node.local_system import local_system
from wsn_localization.node.messages import Belief
from wsn_localization.node.placer import Placer
from wsn_localization.node.settings import Settings

_STAGES = len(stages.MEANS)
_RESOLUTION = 0.005  # of the node's standard deviation given its neighbors, for the probes it sends


class BpEstimator:
    """Row 0 of the state is this node's, and the other rows are its neighbors'.

    A node runs a placer once it, or any node that it has heard of, has needed one.
    """

    hears_priors = False
    check = staticmethod(wire.check)

    def __init__(self, settings: Settings) -> None:
        """Start with no links."""
        self._settings = settings
        self._radio = wire.pack_radio(settings.config, settings.noise)
        self._fits: dict[str, link_fits.LinkFit] = {}
        self._end: Indices = np.zeros(0, int)  # of each link, the one that this node is
        self._velocity, self._residual, self._base = np.zeros((3, 3, stages.COLUMNS))
        self._linear: Floats = np.zeros((stages.COLUMNS, 3, 0))
        self.clear()
        self.configure(settings.config)

    def configure(self, config: NodeConfig) -> None:
        """Take what the node knows by itself."""
        self._stated = Priors.of((self._settings.name,), [config])
        self._names: list[str] | None = None

    def fit(self, links: dict[str, Link]) -> dict[str, Fitted]:
        """Fit links whose measurements have changed."""
        result = {}
        for name, new in link_fits.fit(self._settings, links).items():
            old, self._fits[name] = self._fits.get(name), new
            result[name] = Fitted(
                revision=links[name].revision,
                usable=bool(new.model.usable[0]),
                readiness=new.start_rate,
                jumped=old is not None and new.contradicts(old),
            )
        self._names = None
        return result

    def forget(self, name: str) -> None:
        """Drop the fit of a link."""
        self._fits.pop(name, None)

    def clear(self) -> None:
        """Drop the state, and keep the fits."""
        self._state: Floats = np.zeros((1, 3, stages.COLUMNS))
        self._information = np.zeros((1, _STAGES, 3, 3))
        self._last: LinkTerms | None = None
        self._placer: Placer | None = None
        self._names = None

    def _connect(self, names: list[str]) -> None:
        """Set up for other neighbors, or other fits."""
        self._names, count = names, len(names)
        self._state = np.concatenate([self._state[:1], np.zeros((count, 3, stages.COLUMNS))])
        self._end = np.array([name < self._settings.name for name in names], int)
        self._has_angles = np.zeros(1, bool)
        if count:
            rows, chosen = np.arange(1, count + 1), [self._fits[name] for name in names]
            models, draws = stack_models([c.model for c in chosen]), [c.draws for c in chosen]
            self._edges = Edges(rows * self._end, rows * (1 - self._end), models, np.array(draws))
            self._has_angles[0] = models.angles[rows - 1, self._end].any()
        self._priors = self._stated.facing(self._has_angles)

    def _load(self, beliefs: Sequence[Belief]) -> bool:
        """Put the neighbors' states beside this node's. Say whether they are other neighbors."""
        names = [belief.node for belief in beliefs]
        if changed := names != self._names:
            self._connect(names)
        wire.unpack(beliefs, self._state[1:])
        if not names:
            return changed
        if self._placer is None:
            needed = len(self._edges.kinds[1]) or self._priors.loose_anchors[0]
            if not (needed or any(belief.layout & wire.PLACEMENT for belief in beliefs)):
                return changed
            self._placer, changed = Placer(), True
        if changed:
            heading_var = [self._priors.heading_var[0], *(self._fits[n].heading_var for n in names)]
            priors = take(self._priors, np.zeros(len(heading_var), int))
            priors.anchor[1:], priors.heading_var[:] = np.nan, heading_var
            self._placer.connect(self._edges, self._end, names, priors)
        rows = [wire.unpack_placement(belief) for belief in beliefs]
        self._placer.hear(
            [
                placement_row.unplaced(stages.pose(state)) if row is None else row
                for row, state in zip(rows, self._state[1:], strict=True)
            ]
        )
        return changed

    @property
    def _placing(self) -> Placer | None:
        return self._placer if len(self._end) else None

    def _weigh(self, starting: bool) -> None:
        count, links = len(self._end), None
        placed = self._placing.poses if self._placing else np.zeros((count + 1, 3))
        linear = np.zeros((_STAGES, 3, 3 * count))
        for stage in stages.stage_range(3):
            span = stages.SPANS[stage]
            nodes = node_terms(stage, self._priors, self._state[:1], placed[:1])
            if count and not (stage < stages.START and nodes.fixed.all()):
                links = link_terms(stage, self._edges, self._state, placed, links)
            system = local_system(links, self._end, nodes)
            self._information[0, stage], linear[stage] = system.information, system.linear
            self._base[:, span] = system.base
            if starting:
                heard = self._state[1:, :, span].reshape(3 * count, span.stop - span.start)
                self._state[0, :, span] = system.base + system.linear @ heard
        self._linear, self._last = linear[stages.STAGE_OF_COLUMN], links

    def _marginal(self) -> tuple[Floats, Floats]:
        """Return the last stage's pose (1, 3) and its covariance (1, 3, 3)."""
        return stages.pose(self._state[:1]), probes.covariance(stages.probes_of(self._state[:1]))

    def _confirm(self, placer: Placer) -> bool:
        information = self._information[:, stages.FINAL]
        return placer.confirm(solved_places(*self._marginal(), information), information)

    def start(self, beliefs: Sequence[Belief]) -> None:
        """Solve each stage in turn from the neighbors' states."""
        self._load(beliefs)
        if placer := self._placing:
            placer.examine(reweigh=True, starting=True)
            placer.leapt = False
        self._weigh(starting=True)
        self._velocity[:] = 0
        if placer:
            self._confirm(placer)

    def examine(self, beliefs: Sequence[Belief], reweigh: bool) -> float:
        """Find where the neighbors put the node. Returns the residual norm; under 1 is quiet."""
        reweigh, norm, leapt = self._load(beliefs) or reweigh, 0.0, False
        if placer := self._placing:
            norm = placer.examine(reweigh)
            leapt, placer.leapt = placer.leapt and not len(self._edges.kinds[0]), False
        if leapt:
            self._velocity[:] = 0
        if reweigh or leapt:
            self._weigh(starting=leapt)
        if placer and (placer.levels_changed() or reweigh) and self._confirm(placer):
            norm = max(norm, 2.0)
        heard = self._state[1:].reshape(-1, stages.COLUMNS)
        self._residual = self._base + np.einsum("cik,kc->ic", self._linear, heard) - self._state[0]
        return max(norm, float(momentum.residual_norm(self._information, self._residual[None])[0]))

    def advance(self, age: int, hops: int) -> None:
        """Move toward there, with momentum that grows with `age`."""
        velocity = self._velocity * (age > 0)
        self._state[0], self._velocity = momentum.advance(
            self._state[0], velocity, self._residual, np.array(age), np.array(hops)
        )
        if placer := self._placing:
            placer.advance(age, hops)

    def _row(self) -> Floats | None:
        """Return what to send of placement. An anchor with no links has only itself to tell."""
        return self._placer.rows[0] if self._placing and self._placer else None

    def payload(self, neighbors: int) -> Payload:
        """Return what to broadcast."""
        (pose, cov), reason = self._marginal(), ""
        plain = self._has_angles[0] and cov[0, 2, 2] < OPEN_HEADING_VAR
        if self._placing or not plain or self._priors.anchors[0]:
            away = self._state[:, :2, stages.MEANS[stages.FINAL]] - pose[:, :2]
            reach = np.hypot(*away.T).max(keepdims=True)
            rivals = self._placing.rivals if self._placing else Ambiguity.none(1)
            found = status.marginals(pose, cov, self._stated, self._has_angles, reach, rivals)
            pose, cov, reason = found.pose, found.covariance, found.reasons.get(0, "")
        own = self._information[0, stages.FINAL]
        layout, fine, coarse = wire.pack(
            self._radio,
            self._state[0],
            self._row(),
            turning=bool(self._priors.heading_var[0]),
            resolution=_RESOLUTION / (own[0, 0] + own[1, 1] + 1e-12) ** 0.5,
        )
        return Payload(
            pose=pose[0],
            covariance=cov[0],
            layout=layout,
            stages=fine,
            probes=coarse,
            reason=reason,
        )

    def rejected(self) -> int:
        """Return how many paths of the links in use are left out."""
        factors = self._last and self._last.factors
        if not (factors and self._names):
            return 0
        fits, (fitted, pooled) = [self._fits.get(name) for name in self._names], self._edges.kinds
        used = np.zeros(len(fits))
        for i in fitted:
            fit = fits[i]
            used[i] = fit.used[factors.best[i]] * outcome.inliers(factors)[i] if fit else 0
        if len(pooled):
            readings, seen = self._edges.readings, self._edges.relative(stages.pose(self._state))
            used[pooled] = np.bincount(readings.link, fitting_readings(readings, seen[pooled]))
        return sum(int(max(fit.paths - n, 0)) for fit, n in zip(fits, used, strict=True) if fit)
