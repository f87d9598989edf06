"""One node's share of `bp`."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from wsn_localization.core.factors.prior import Priors
from wsn_localization.core.links.models import LONGEST_DETOUR
from wsn_localization.core.model import NodeConfig
from wsn_localization.core.network import stages, status
from wsn_localization.core.network.settling import SETTLING, unfinished
from wsn_localization.core.network.starts import overruled
from wsn_localization.core.network.strain import FOLDED, strained
from wsn_localization.core.results import ANCHOR
from wsn_localization.core.search.ambiguity import Ambiguity
from wsn_localization.core.search.modes import OPEN_HEADING_VAR
from wsn_localization.core.search.wavefront import solved_places
from wsn_localization.core.variables.body import (
    HEADING,
    HEIGHT,
    RAISED_POSE,
    XY,
    distance,
    has_heading,
    has_height,
    planar_trace,
    recast,
    recast_matrix,
)
from wsn_localization.node.alerts import Alert, start_alerts
from wsn_localization.node.estimators import link_fits
from wsn_localization.node.estimators.cascade import Cascade
from wsn_localization.node.estimators.estimator import Fitted, Payload
from wsn_localization.node.estimators.health import Health
from wsn_localization.node.estimators.heights import Heights
from wsn_localization.node.estimators.mapper import Mapper
from wsn_localization.node.estimators.placer import Placer
from wsn_localization.node.estimators.star import Star
from wsn_localization.node.neighbors.link import Link
from wsn_localization.node.protocol import surface_row, wire
from wsn_localization.node.protocol.messages import Belief
from wsn_localization.node.protocol.radio import pack_radio
from wsn_localization.node.settings import Settings

_RESOLUTION = 0.005  # of the node's standard deviation given its neighbors, for the probes it sends


class BpEstimator:
    """Puts together a node's link fits, its cascade of stages, its placer, mapper and health.

    A node runs a placer once it, or any node that it has heard of, has needed one. In the same way
    the anchor is pinned for good once any node has heard of a second one.
    """

    hears_priors = False
    check = staticmethod(wire.check)

    def __init__(self, settings: Settings, mapper: Mapper) -> None:
        """Start with no links."""
        self._settings, self._mapper = settings, mapper
        self._radio = pack_radio(settings.config, settings.noise)
        self._fits: dict[str, link_fits.LinkFit] = {}
        self._health = Health(settings)
        self.configure(settings.config)
        self.clear()

    def configure(self, config: NodeConfig) -> None:
        """Take what the node knows by itself."""
        self._health.configure(config)
        self._stated = Priors.of((self._settings.name,), [config])
        self._connected: object = None  # what the star was made from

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
        self._connected = None
        return result

    def forget(self, name: str) -> None:
        """Drop the fit of a link."""
        self._fits.pop(name, None)
        self._mapper.held.pop(name, None)

    def clear(self) -> None:
        """Drop the state, and keep the fits."""
        self._cascade, self._heights, self._remapped = Cascade(), Heights(), False
        self._mapper.clear()
        self._placer: Placer | None = None
        self._folded = False
        self._overruled: str | None = None  # the warning of a wrong start
        self._star = Star(self._settings.name, self._stated, [], [], [], placing=False)
        self._hops, self._fitted_hops, self._recounted = 0, math.inf, False
        self._connected = None

    def _orient(self, beliefs: Sequence[Belief]) -> list[bool]:
        """Count the hops to an anchor over links with hypotheses, as `fit_graph` does.

        Returns, for each link that only guesses, whether both its ends have such a way.
        """
        models = [self._fits[belief.node].model for belief in beliefs]
        heard, before = [wire.fitted_hops(belief) for belief in beliefs], self._fitted_hops
        over = [hops for hops, model in zip(heard, models, strict=True) if not model.partial[0]]
        own, anchor = min(over, default=math.inf) + 1, self._settings.config.anchor is not None
        self._hops = 0 if anchor else min((belief.hops for belief in beliefs), default=0) + 1
        self._fitted_hops = own if own <= self._hops + LONGEST_DETOUR else math.inf
        if anchor and not self._stated.loose_anchors[0]:
            self._fitted_hops = 0
        self._recounted = self._fitted_hops != before
        return [
            bool(model.assumed_direct[0]) and hops + self._fitted_hops < math.inf
            for hops, model in zip(heard, models, strict=True)
        ]

    def _connect(self, beliefs: Sequence[Belief]) -> bool:
        """Set up for other neighbors, other fits or other axes, and say whether there were any."""
        oriented = self._orient(beliefs)
        placing = self._placer is not None or any(b.layout & wire.PLACEMENT for b in beliefs)
        inputs = [(belief.node, belief.layout & wire.AXES) for belief in beliefs], oriented
        if self._connected == (inputs, placing):
            return False
        fits = [self._fits[belief.node] for belief in beliefs]
        self._star = star = Star(
            self._settings.name, self._stated, beliefs, fits, oriented, placing
        )
        self._connected = inputs, placing or star.needs_placement
        self._health.invalidate()
        self._cascade.connect(star)
        self._mapper.connect(star)
        if star.needs_placement:
            self._placer = self._placer or Placer()
            self._placer.connect(star)
        return True

    def _load(self, beliefs: Sequence[Belief]) -> bool:
        """Put the neighbors' states beside this node's. Say whether all must be weighed anew."""
        changed, anchor = self._connect(beliefs), self._settings.config.is_source
        if placer := self._placing:
            placer.hear([wire.unpack_placement(belief) for belief in beliefs])
        self._remapped = self._mapper.hear(beliefs)
        if self._mapper.links is not self._cascade.walled.links:
            self._cascade.take_views(self._mapper.links)
            changed = True
        if self._mapper.links:
            self._cascade.walled.hear(wire.unpack_surfaces(beliefs))
        states = wire.unpack(beliefs, self._star.variable)
        anchors = {belief.anchor for belief in beliefs}
        hops = [(belief.mobile_hops, belief.hops) for belief in beliefs]
        pinned = (
            self._placer is not None
            or len(anchors) > 1
            or (self._cascade.floating and anchor and self._cascade.adrift)
            or (anchor and (0, 0) in hops)
            or not all(belief.layout & wire.FLOATING for belief in beliefs)
        )
        changed |= pinned and self._cascade.floating
        self._cascade.hear(states, hops.index(min(hops)) if hops else 0, bool(pinned))
        return changed

    @property
    def _placing(self) -> Placer | None:
        return self._placer if self._star.edges else None

    def _weigh(self, starting: bool) -> None:
        placed = self._placing.poses if self._placing else np.zeros(self._cascade.state.shape[:2])
        if has_height(self._cascade.state, -2):
            placed = self._heights.raised(self._star, placed)
        self._cascade.weigh(placed, starting)

    def _confirm(self, placer: Placer) -> bool:
        information = self._star.priors.of_poses(self._cascade.information[:, stages.FINAL])
        pose, cov = self._cascade.marginal()
        solved = solved_places(recast(pose, self._star.flat), cov, information)
        return placer.confirm(solved, information)

    def _leaned_on(self, beliefs: Sequence[Belief]) -> Sequence[Belief]:
        """Keep an anchor from following a moving node, which follows it and is not in step."""
        anchor = self._settings.config.anchor is not None
        return [belief for belief in beliefs if not belief.mobile_hops] if anchor else beliefs

    def start(self, beliefs: Sequence[Belief]) -> None:
        """Solve each stage in turn from the neighbors' states."""
        self._load(self._leaned_on(beliefs))
        if placer := self._placing:
            placer.examine(reweigh=True, starting=True)
            placer.leapt = False
        self._weigh(starting=True)
        if placer:
            self._confirm(placer)

    def examine(self, beliefs: Sequence[Belief], reweigh: bool) -> float:
        """Find where the neighbors put the node. Returns a norm at which 1 wakes it."""
        beliefs = self._leaned_on(beliefs)
        reweigh, norm, leapt = self._load(beliefs) or reweigh, 0.0, False
        if (placer := self._placing) and (edges := self._star.edges):
            norm = placer.examine(reweigh)
            leapt, placer.leapt = placer.leapt and not len(edges.kinds[0]), False
        if reweigh or leapt:
            self._weigh(starting=leapt)
        norm = max(norm, self._cascade.examine(), 2.0 * (self._recounted or self._remapped))
        if placer and (placer.levels_changed() or reweigh) and self._confirm(placer):
            norm = max(norm, 2.0)
        if beliefs and self._health.is_due(quiet=reweigh and norm < 1 / SETTLING.wake):
            norm = max(norm, 2.0 * self._review(beliefs))
        return norm

    def _strained(self, beliefs: Sequence[Belief]) -> bool:
        """Say whether the links show a fold. Among anchors alone, they would be to blame."""
        placer, edges = self._placing, self._star.edges
        if not (placer and edges) or sum(belief.status != ANCHOR for belief in beliefs) < 2:
            return False
        # The last stage alone is far off for a while in any large network.
        both = placer.poses, stages.pose(self._cascade.state)
        return all(strained(edges, poses)[0] for poses in both)

    def _review(self, beliefs: Sequence[Belief]) -> bool:
        """Look for surfaces, or if they stand check the links. Say whether anything has changed."""
        cascade, mapper = self._cascade, self._mapper
        if mapper.refit(cascade.state, beliefs):
            self._health.postpone()
            cascade.take_views(mapper.links, refitted=True)
            cascade.walled.hear(wire.unpack_surfaces(beliefs))
            self._weigh(starting=False)
            cascade.examine()
            return True
        self._folded = self._strained(beliefs)
        height = recast(cascade.marginal()[0], RAISED_POSE)[0, HEIGHT]
        return self._health.update(
            self._star.fits, beliefs, *cascade.marginals(), bool(mapper.links), height
        )

    def advance(self, age: int, hops: int, behind: Mapping[str, int]) -> None:
        """Move toward there, with momentum that grows with `age`."""
        rounds = np.array([behind.get(name, 0) for name in self._star.names], float)
        if placer := self._placing:
            # While poses move far, two ends linearize their link apart, and momentum is unstable.
            age = min(age, placer.calm)
            placer.advance(age, hops, rounds)
        self._cascade.advance(age, hops, rounds)

    def payload(self, neighbors: int) -> Payload:
        """Return what to broadcast."""
        cascade, placer, star = self._cascade, self._placing, self._star
        (pose, cov), reason, anchor = cascade.marginal(), "", self._settings.config.is_source
        height = None
        if self._stated.height_var[0]:
            cov = cov + self._heights.added(star, *cascade.bodies())
            height = float(pose[0, HEIGHT]), float(cov[0, HEIGHT, HEIGHT])
        positions = cascade.state[:, XY, stages.MEANS[stages.FINAL]]
        facing = not has_heading(pose) or cov[0, HEADING, HEADING] < OPEN_HEADING_VAR
        if placer or anchor or not (facing and star.has_angles[0]):
            reach = distance(positions - positions[0]).max(keepdims=True)
            rivals = placer.rivals if placer else Ambiguity.none(1)
            found = status.marginals(pose, cov, self._stated, star.has_angles, reach, rivals)
            pose, cov, reason = found.pose, found.covariance, found.reasons.get(0, "")
        pose, cov = recast(pose), recast_matrix(cov)
        if widening := self._health.check.widening:
            cov = widening.applied(cov, self._stated)
        if star.edges and not (reason or anchor):
            vague = status.too_uncertain(cov, self._hops, star.edges, positions)[0]
            reason = status.TOO_UNCERTAIN if vague else ""
        if np.isfinite(self._stated.start_var[0]):
            start = self._stated.start, self._stated.start_var
            resting = cascade.quiet and not reason
            self._overruled = (
                overruled([self._settings.name], *start, pose, cov) if resting else None
            )
        if not (cascade.quiet or anchor):
            cov[:, XY, XY] += unfinished(cascade.drift())
        own, mapper = cascade.information[0, stages.FINAL], self._mapper
        layout, fine, coarse = wire.pack(
            self._radio,
            cascade.state[0],
            placer.rows[0] if placer else None,
            surface_row.pack(cascade.walled.surfaces[0], mapper.own.version)
            if mapper.own
            else None,
            flags=star.flags | wire.FLOATING * cascade.floating | wire.LACKS_MAP * mapper.lacking,
            resolution=_RESOLUTION / (float(planar_trace(own)) + 1e-12) ** 0.5,
        )
        return Payload(
            pose=pose[0],
            covariance=cov[0],
            layout=wire.with_fitted_hops(layout, self._fitted_hops),
            doubles=fine,
            singles=coarse,
            reason=reason,
            height=height,
        )

    def alerts(self) -> list[Alert]:
        """Return what the node's links say is wrong."""
        fold = [Alert(summary="network folded", detail=FOLDED)] * self._folded
        return (fold or self._health.alerts()) + start_alerts(self._overruled)

    @property
    def deserved_heading_sd(self) -> float:
        """Return the deviation that the heading deserves, if the links contradict it."""
        return self._health.deserved_heading_sd

    @property
    def quiet_needed(self) -> int:
        """Return for how many rounds, and so hops, all must be quiet before the node rests."""
        return self._cascade.quiet_needed

    def rejected(self) -> int:
        """Return how many paths of the links in use are left out."""
        last = self._cascade.terms[stages.FINAL]
        if not (last and last.gaussians and self._star.edges and self._connected):
            return 0
        return self._star.rejected(
            last.gaussians, stages.pose(self._cascade.state), self._mapper.used
        )
