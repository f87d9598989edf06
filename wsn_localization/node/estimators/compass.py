"""The heading that a node takes as given, and how far it trusts that."""

from __future__ import annotations

import math
from dataclasses import replace

from wsn_localization.core.model import NodeConfig
from wsn_localization.node.rounds.stepper import Stepper


class Compass:
    """Keeps `config` up to date with the IMU and with the estimator's doubt."""

    def __init__(self, config: NodeConfig) -> None:
        """Start with the configured heading."""
        self._configured = self._stated = config
        self._first: float | None = None  # of the IMU's headings
        self.forget_deserved_sd()

    def forget_deserved_sd(self) -> None:
        """Be ready for a new estimator."""
        self.config, self._deserved_sd, self._told_sd = self._stated, 0.0, self._stated.heading_sd

    def _tell(self, stepper: Stepper, tolerance: float) -> None:
        self.config = replace(
            self._stated, heading_sd=max(self._stated.heading_sd, self._deserved_sd)
        )
        if not math.isclose(self.config.heading_sd, self._told_sd, rel_tol=tolerance):
            self._told_sd = self.config.heading_sd
            stepper.estimator.configure(self.config)
            stepper.pacer.news = True

    def take_imu(self, heading: float, heading_sd: float, stepper: Stepper) -> bool:
        """Take a reading, for the links that are measured from now on. Say if it is the first."""
        # Drivers give huge variances for "no idea", and a full turn says as much.
        first, zero = self._first is None, heading if self._first is None else self._first
        self._stated = self._configured.with_heading(heading, min(heading_sd, math.tau), zero)
        self._tell(stepper, tolerance=0.2)
        self._first = zero
        if first:  # links measured before it had no heading
            for link in stepper.link_table.links.values():
                link.take_heading(self.config)
        return first

    def take_start(self, config: NodeConfig) -> None:
        """Take the start of other settings."""
        self._configured, self._stated, self.config = (
            replace(own, start=config.start, start_sd=config.start_sd)
            for own in (self._configured, self._stated, self.config)
        )

    def take_deserved_sd(self, stepper: Stepper) -> None:
        """Trust the heading no more than the estimator does, also on the links already held."""
        if (sd := stepper.estimator.deserved_heading_sd) != self._deserved_sd:
            self._deserved_sd, before = sd, self.config.heading_sd
            self._tell(stepper, tolerance=0.0)
            if self.config.heading_sd != before:
                for link in stepper.link_table.links.values():
                    link.take_heading(replace(self.config, heading=link.heading[0]))
