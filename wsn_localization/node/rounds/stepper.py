"""One incarnation's estimate: its links, its route, and the rounds that it takes on them."""

from __future__ import annotations

import math
from dataclasses import replace

from wsn_localization.node.estimators.bp import BpEstimator
from wsn_localization.node.estimators.estimator import Estimator
from wsn_localization.node.estimators.mapper import Mapper
from wsn_localization.node.estimators.paper import PaperEstimator
from wsn_localization.node.neighbors.link_table import LinkTable, Route, Support
from wsn_localization.node.protocol.messages import Now
from wsn_localization.node.rounds.pacing import Pacer
from wsn_localization.node.settings import Settings

_PULSE_EVERY = 0.2  # heartbeats, so that every belief that an anchor sends at rest has a new pulse


class Stepper:
    """Chooses the neighbors to lean on, and has the pacer take a round on them."""

    def __init__(self, settings: Settings, incarnation: int) -> None:
        """Start with no links."""
        self.settings, self.incarnation = settings, incarnation
        self.mapper = Mapper(settings, incarnation)
        self.estimator: Estimator = (
            BpEstimator(settings, self.mapper)
            if settings.method == "bp"
            else PaperEstimator(settings)
        )
        self.link_table = LinkTable(settings, self.estimator)
        self.pacer = Pacer(settings, self.estimator, self.link_table)
        self.support = Support()
        self._pulse, self._pulsed_at = 0, -math.inf

    def step(self, now: Now, source: bool, idle: bool = False) -> bool:
        """Take a round if one is due, and say whether the state has changed.

        A `source` fixes the frame, so it is its own route. An `idle` node leans on nobody.
        """
        support = Support() if idle else self.link_table.support(now)
        if source:
            if now.steady - self._pulsed_at >= self.settings.heartbeat * _PULSE_EVERY:
                self._pulse, self._pulsed_at = self._pulse + 1, now.steady
            support = replace(support, route=Route(anchor=self.incarnation, pulse=self._pulse))
        self.support = support
        if not support.route.anchor:
            self.pacer.stop()
            self.pacer.stepped_at = now.steady
            return False
        return self.pacer.step(support, now.steady, source)

    def give_up(self) -> None:
        """Drop the state, and keep the links."""
        self.support = Support()
        self.pacer.stop()
        self.estimator.clear()
