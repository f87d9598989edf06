"""What a sensor says of itself: its belief, its estimate, and why it is unlocalized."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from wsn_localization.core.algebra import wrap
from wsn_localization.core.model import VALUES, Floats, NodeConfig
from wsn_localization.core.network import status
from wsn_localization.core.results import ANCHOR, LOCALIZED, UNLOCALIZED, Height
from wsn_localization.core.variables.body import HEADING, POSE, XY
from wsn_localization.node.estimators.estimator import Payload
from wsn_localization.node.neighbors.link_table import Route
from wsn_localization.node.protocol.messages import Belief
from wsn_localization.node.rounds.stepper import Stepper
from wsn_localization.node.timing.dating import Date

_OVERDUE = 1.4  # heartbeats
_NOTHING = Payload(
    pose=np.zeros(POSE.size),
    covariance=np.zeros((POSE.size, POSE.size)),
    layout=0,
    doubles=np.zeros(0),
    singles=np.zeros(0, np.float32),
)


@dataclass(frozen=True)
class Estimate:
    """An antenna's pose, or a base's. A `moving` one is true only for when it was `measured`."""

    mean: Floats  # (3,): x, y and heading
    covariance: Floats  # (3, 3)
    moving: bool
    measured: Date | None  # of the newest measurement that it rests on, if any
    height: Height | None = None  # if it is estimated


class Composer:
    """Reads a stepper, and changes nothing in it."""

    def __init__(self, stepper: Stepper) -> None:
        """Start with no estimate."""
        self._stepper, self._payload = stepper, _NOTHING

    def _marginal(self, config: NodeConfig) -> tuple[str, Floats, Floats]:
        """Return the status, the mean (3,) and the covariance (3, 3)."""
        mean = self._payload.pose.copy()
        mean[HEADING] = math.remainder(mean[HEADING] + config.heading, math.tau)
        covariance = self._payload.covariance
        if config.anchor is not None:
            if not (config.anchor_sd and self._stepper.pacer.started):
                mean[XY] = config.anchor
            return ANCHOR, mean, covariance
        if not self._stepper.pacer.started or self._payload.reason:
            return UNLOCALIZED, _NOTHING.pose, _NOTHING.covariance
        return LOCALIZED, mean, covariance

    def _height(self, config: NodeConfig) -> tuple[float, float]:
        return self._payload.height or (0.0, config.height_var)

    def belief(self, config: NodeConfig, sequence: int, now: float, stepped: bool) -> Belief:
        """Return the present belief. `stepped` says whether the state has changed."""
        stepper = self._stepper
        settings, pacer, estimator = stepper.settings, stepper.pacer, stepper.estimator
        measured = [link for link in stepper.link_table.links.values() if link.measured]
        alive = [k for k in measured if k.neighbor.alive(now, settings.neighbor_timeout)]
        if stepped or not pacer.started:
            has_state = pacer.started or estimator.hears_priors
            self._payload = estimator.payload(len(measured)) if has_state else _NOTHING
        label, mean, covariance = self._marginal(config)
        idle = pacer.resting if pacer.started else not stepper.support.route.anchor
        route = stepper.support.route if pacer.started else Route()
        return Belief(
            node=settings.name,
            method=settings.method,
            status=label,
            mean=mean,
            covariance=covariance,
            settled=idle and all(link.confirmed(stepper.incarnation) for link in alive),
            overdue=not all(k.neighbor.alive(now, _OVERDUE * settings.heartbeat) for k in alive),
            quiet_rounds=pacer.quiet_rounds,
            neighbors=len(measured),
            heard=len(alive),
            incarnation=stepper.incarnation,
            sequence=sequence,
            round=pacer.round,
            follows=pacer.follows,
            anchor=route.anchor,
            pulse=route.pulse,
            hops=route.hops,
            mobile_hops=route.mobile_hops,
            layout=self._payload.layout,
            doubles=self._payload.doubles,
            singles=self._payload.singles,
            height=None if label == UNLOCALIZED else Height.of(config, *self._height(config)),
        )

    def estimate(self, belief: Belief, config: NodeConfig) -> Estimate:
        """Return what a belief that is not unlocalized says, with the time that it is true for."""
        names, mean = self._stepper.support.beliefs, belief.mean.copy()
        measured, link = self._stepper.link_table.newest(names) if names else (None, None)
        moving = config.mobile and config.anchor is None
        if moving and link:  # its IMU may have turned since
            mean[HEADING] = wrap(mean[HEADING] - config.heading + link.heading[0])
        return Estimate(mean, belief.covariance, moving, measured, belief.height)

    def reason(self) -> str:
        """Say why the node is unlocalized."""
        stepper = self._stepper
        if stepper.pacer.started:
            return self._payload.reason
        links = stepper.link_table.links.values()
        lists = [link.measurements for link in links if link.measured]
        if not lists:
            return status.EXPIRED if stepper.link_table.ever_measured else status.NO_LINKS
        partial = (
            len(both) == 1 and np.isnan(both[0].paths[:, VALUES]).any(1).all() for both in lists
        )
        if stepper.settings.method != "bp" and all(partial):
            return status.SKIPPED
        return status.NOT_YET if stepper.support.route.anchor else status.NO_ROUTE
