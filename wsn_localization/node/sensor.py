"""The state machine of one sensor or anchor, put together from its parts."""

from __future__ import annotations

import math
import random
import traceback
from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.core.results import LOCALIZED, UNLOCALIZED
from wsn_localization.node.alerts import Alert, Alerts
from wsn_localization.node.broadcaster import Broadcaster
from wsn_localization.node.clock import ClockWatch
from wsn_localization.node.composer import Composer, Estimate
from wsn_localization.node.intake import Intake
from wsn_localization.node.link_table import Support
from wsn_localization.node.messages import (
    Belief,
    Measurement,
    Now,
    Refused,
    Report,
    check_belief,
    check_heading,
)
from wsn_localization.node.settings import Settings
from wsn_localization.node.stepper import Stepper
from wsn_localization.node.twins import TwinWatch, twin_alert


@dataclass(frozen=True)
class Outbox:
    """What to send. The newest belief comes last."""

    beliefs: list[Belief]
    reports: list[Report]


class Sensor:
    """Hand it messages as they come, and call `step` at `wake_at`."""

    def __init__(self, settings: Settings, rng: random.Random | None = None) -> None:
        """`rng` draws incarnations."""
        self.settings = settings
        self._stated = settings.config  # with the IMU's heading, and without the estimator's doubt
        self.warnings, self._twins = Alerts(), TwinWatch()
        self.errors = self.clock_jumps = 0
        self._intake, self._clock = Intake(settings, self.warnings), ClockWatch()
        self.dropped, self.refuse = self._intake.dropped, self._intake.refuse
        self._rng, self._has_imu = rng or random.SystemRandom(), False
        self.reset()

    def reset(self) -> None:
        """Forget all links and the estimate, as after a restart."""
        incarnation = self._rng.getrandbits(63) + 1
        self.config, self._doubt = self._stated, 0.0
        self._stepper = Stepper(replace(self.settings, config=self.config), incarnation)
        self.link_table, self._pacer = self._stepper.link_table, self._stepper.pacer
        self._composer, self._broadcaster = Composer(self._stepper), Broadcaster(self._stepper)
        self._failed_at = self.wake_at = -math.inf
        self._configured_sd = self.config.heading_sd
        self.estimate: Estimate | None = None  # None while unlocalized

    def recover(self, error: Exception) -> None:
        """Count and report an error that nothing expected, and start afresh."""
        self.errors += 1
        summary = "started afresh after an internal error"
        trace = "".join(traceback.format_exception(error)).rstrip()
        detail = f"{summary} ({self.errors} in all); please report it:\n{trace}"
        self.warnings.add(Alert(summary=summary, detail=detail, error=True))
        self._stated, self._has_imu = self.settings.config, False
        self.reset()

    def _wake(self) -> None:
        self.wake_at = min(self.wake_at, self._pacer.stepped_at + 0.9 / self.settings.rate)

    def watch_clock(self, now: Now) -> None:
        """Start afresh if the clock has jumped back."""
        if self._clock.jumped_back(now):
            self.clock_jumps += 1
            self.reset()
            for measurement in self._clock.take_early(now):
                self.measure(measurement, now)

    def measure(self, measurement: Measurement, now: Now) -> None:
        """Take a measurement from the node's own radio."""
        with self._intake.guarded():
            self.watch_clock(now)
            self._intake.check_measurement(measurement)
            link = self.link_table.open(measurement.neighbor, self.config, now)
            link.measure(measurement, self.config, now)
            self._clock.remember(measurement, now)
            self._wake()

    def hear_report(self, report: Report, now: Now) -> None:
        """Take a neighbor's report on the link to it."""
        with self._intake.guarded():
            self.watch_clock(now)
            self._intake.check_report(report)
            link = self.link_table.open(report.measurement.node, self.config, now)
            link.hear(report, self.config, now)
            self._wake()

    def hear(self, belief: Belief, steady: float) -> None:
        """Take a neighbor's belief, or one that bears this node's own id."""
        if belief.node == self.settings.name:
            self._look_for_twins(self._twins, belief, steady)
            return
        with self._intake.guarded():
            link = self.link_table.links.get(belief.node)
            if link is None:
                raise Refused("stranger", f"a belief of {belief.node[:64]!r}, which is no neighbor")
            self._intake.check_belief(belief, self._stepper.estimator)
            self._look_for_twins(link.neighbor.twins, belief, steady)
            if link.neighbor.hear(belief, steady):
                self._pacer.notice(belief)
                if not self._pacer.awaited:
                    self._wake()

    def _look_for_twins(self, watch: TwinWatch, belief: Belief, steady: float) -> None:
        if watch.hear(belief, steady, self.settings):
            self.warnings.add(twin_alert(belief.node, own=watch is self._twins))

    def set_heading(self, heading: float, heading_sd: float) -> None:
        """Take an IMU's heading, for the links that are measured from now on."""
        with self._intake.guarded():
            check_heading(heading, heading_sd)
            # Drivers give huge variances for "no idea", and a full turn says as much.
            self._stated = self.settings.config.with_heading(heading, min(heading_sd, math.tau))
            self._configure(tolerance=0.2)
            if not self._has_imu:  # links measured before the first reading had no heading
                self._has_imu = True
                for link in self.link_table.links.values():
                    link.take_heading(self.config)
                self._wake()

    def _configure(self, tolerance: float) -> None:
        self.config = replace(self._stated, heading_sd=max(self._stated.heading_sd, self._doubt))
        if not math.isclose(self.config.heading_sd, self._configured_sd, rel_tol=tolerance):
            self._configured_sd = self.config.heading_sd
            self._stepper.estimator.configure(self.config)
            self._pacer.news = True

    def _take_doubt(self) -> None:
        """Trust the heading no more than the estimator does, also on the links already held."""
        doubt = self._stepper.estimator.heading_doubt
        if doubt != self._doubt:
            self._doubt, before = doubt, self.config.heading_sd
            self._configure(tolerance=0.0)
            if self.config.heading_sd != before:
                for link in self.link_table.links.values():
                    link.take_heading(replace(self.config, heading=link.heading[0]))

    def _compose(self, now: Now, stepped: bool) -> Belief:
        sequence = self._broadcaster.next_sequence
        return self._composer.belief(self.config, sequence, now.steady, stepped)

    def _advance(self, now: Now) -> tuple[bool, Belief]:
        """Step and compose. Input that is within its limits can still break the arithmetic."""
        if now.steady - self._failed_at >= self.settings.heartbeat:
            try:
                with np.errstate(all="ignore"):
                    stepped = self._stepper.step(now, self.config.is_source)
                    belief = self._compose(now, stepped)
                if stepped:
                    check_belief(belief, exact=belief.status != LOCALIZED)
                    self._stepper.estimator.check(belief)
                return stepped, belief
            except (np.linalg.LinAlgError, Refused):
                self.refuse(Refused("unsolvable", "the estimate, since the input has no solution"))
                self._failed_at = now.steady
                self._stepper.give_up()
        return False, self._compose(now, False)

    def step(self, now: Now) -> Outbox:
        """Do what is due, and return what to send."""
        self.watch_clock(now)
        self._take_doubt()
        reports = self.link_table.maintain(self._stepper.incarnation, now)
        stepped, belief = self._advance(now)
        for alert in self._stepper.estimator.alerts():
            self.warnings.add(alert)
        beliefs, pause = self._broadcaster.offer(belief, stepped, now.steady)
        self.wake_at = now.steady + pause
        if belief.status == UNLOCALIZED:
            self.estimate = None
        elif self._pacer.rests_on(self.support) if self.support.moving else beliefs:
            self.estimate = self._composer.estimate(belief, self.config)
        if beliefs:
            self._look_for_twins(self._twins, belief, now.steady)
        self.warnings.update(now.steady)
        return Outbox(beliefs=beliefs, reports=reports)

    @property
    def belief(self) -> Belief | None:
        """Return the last belief that was sent."""
        return self._broadcaster.latest

    @property
    def support(self) -> Support:
        """Return the neighbors that the node leans on."""
        return self._stepper.support

    @property
    def awaited(self) -> set[str]:
        """Return the neighbors whose beliefs the next round waits for."""
        return self._pacer.awaited

    @property
    def rejected_paths(self) -> int:
        """Return how many paths of the links in use the estimate leaves out."""
        return self._stepper.estimator.rejected() if self._pacer.started else 0

    @property
    def reason(self) -> str:
        """Say why the node is unlocalized."""
        return self._composer.reason()
