"""The state machine of one sensor or anchor, put together from its parts."""

from __future__ import annotations

import math
import random
import traceback
from dataclasses import dataclass, replace

import numpy as np

from wsn_localization.core.antennas import radio
from wsn_localization.core.model import Floats, NodeConfig
from wsn_localization.core.network.status import for_node
from wsn_localization.core.results import LOCALIZED, UNLOCALIZED
from wsn_localization.core.tracking.origin import Origin
from wsn_localization.node.alerts import Alert, Alerts
from wsn_localization.node.estimators.compass import Compass
from wsn_localization.node.estimators.rover import Rover
from wsn_localization.node.neighbors.jumps import JumpWatch
from wsn_localization.node.neighbors.link_table import Support, is_indifferent
from wsn_localization.node.output.composer import Composer, Estimate
from wsn_localization.node.protocol.admission import Admission
from wsn_localization.node.protocol.broadcaster import Broadcaster
from wsn_localization.node.protocol.messages import (
    Belief,
    Measurement,
    Now,
    Refused,
    Report,
    check_belief,
    check_heading,
)
from wsn_localization.node.protocol.radio import pack_radio
from wsn_localization.node.protocol.relay import Forwarder, nearest_dependent
from wsn_localization.node.protocol.twins import TwinWatch, twin_alert
from wsn_localization.node.protocol.walls import LocalMap, MapSender, check_map, names
from wsn_localization.node.protocol.wire import has_map, lacks_map
from wsn_localization.node.rounds.stepper import Stepper
from wsn_localization.node.settings import Settings
from wsn_localization.node.timing.clock import ClockWatch
from wsn_localization.node.timing.inbox import IMU, ODOMETRY, Input

_GREETING = 1.0  # s for which a new neighbor's reports are answered with a belief
_UNHEEDED = 0.25  # s between a robot's beliefs while no neighbor leans on it


@dataclass(frozen=True)
class Outbox:
    """What to send."""

    belief: Belief | None
    reports: list[Report]
    walls: LocalMap | None = None  # goes out before the belief, which names it


class Sensor:
    """One antenna's end of the protocol. Hand it messages, and call `step` at `wake_at`."""

    def __init__(
        self,
        settings: Settings,
        rng: random.Random | None = None,
        antenna: str = "",
        lead: Sensor | None = None,
    ) -> None:
        """Take a node's settings. Its further antennas have a `lead`. `rng` draws incarnations."""
        self._whole, self._lead, config = settings, lead or self, settings.config
        name = antenna or settings.name
        self.settings = settings = replace(settings, name=name, config=radio(config, name))
        self._compass, self._twins = Compass(settings.config), TwinWatch()
        self.warnings: Alerts = lead.warnings if lead else Alerts()
        self.errors = self.clock_jumps = 0
        self._admission, self._clock = Admission(settings, self.warnings), ClockWatch()
        self.dropped, self.refuse = self._admission.dropped, self._admission.refuse
        self._rng, self._now = rng or random.SystemRandom(), Now(0.0, 0.0)
        self._rover: Rover | None = None
        self._radio = pack_radio(settings.config, settings.noise)
        self.reset()

    def reset(self, rewound: bool = False) -> None:
        """Forget all links and the estimate. A robot is at its start again only if `rewound`."""
        incarnation = self._rng.getrandbits(63) + 1
        self._compass.forget_deserved_sd()
        self._stepper = Stepper(replace(self.settings, config=self.config), incarnation)
        self.link_table, self._pacer = self._stepper.link_table, self._stepper.pacer
        self._composer, self._broadcaster = Composer(self._stepper), Broadcaster(self._stepper)
        self._failed_at = self.wake_at = -math.inf
        self._told: object = None  # the tracker's pose that the last belief had
        self._map_sender = MapSender(self.settings.heartbeat)
        self._forwarder, self._dependent, self._hailed = Forwarder(), 0, False
        if self.settings.tracked and self._lead is self:
            left = self._rover and not rewound and self._rover.origin
            self._rover = Rover(self._whole, left or Origin.of(self._whole.config))
        still = self.settings.method == "bp" and not self.config.mobile
        self._jumps = JumpWatch(self.settings) if still else None
        self.estimate: Estimate | None = None  # None while unlocalized, and with a rover

    def recover(self, error: Exception) -> None:
        """Count and report an error that nothing expected, and start afresh."""
        self.errors += 1
        summary = "started afresh after an internal error"
        trace = "".join(traceback.format_exception(error)).rstrip()
        detail = f"{summary} ({self.errors} in all); please report it:\n{trace}"
        self.warnings.add(Alert(summary=summary, detail=detail, error=True))
        self._compass = Compass(self.settings.config)
        self.reset()

    def _wake(self) -> None:
        self.wake_at = min(self.wake_at, self._pacer.stepped_at + 0.9 / self.settings.rate)

    def watch_clock(self, now: Now) -> None:
        """Start afresh if the clock has jumped back."""
        self._now = now
        if self._lead is not self:
            self._lead.watch_clock(now)
        if self._clock.jumped_back(now):
            self.clock_jumps += 1
            self.reset(rewound=True)
            for measurement in self._clock.take_early(now):
                self.measure(measurement, now)

    def measure(self, measurement: Measurement, now: Now) -> None:
        """Take a measurement from the node's own radio."""
        with self._admission:
            self.watch_clock(now)
            self._admission.check_measurement(measurement)
            stamped = self.link_table.epochs.stamped(
                measurement.unscaled(self.settings.range_scale), now
            )
            rover = self.rover
            shared = not (rover and not self._dependent and self.link_table.spares(stamped, now))
            if shared:
                self._forwarder.add(
                    stamped, self.link_table.measure(stamped, self.config, now), now
                )
            self._clock.remember(measurement, now)
            if rover:
                rover.measure(stamped, now)
            if shared or not (rover and rover.fixes.is_driven(now)):  # or odometry will wake it
                self._wake()

    def hear_report(self, report: Report, now: Now) -> None:
        """Take a neighbor's report on the link to it."""
        with self._admission:
            self.watch_clock(now)
            self._admission.check_report(report)
            link = self.link_table.hear(report, self.config, now)
            self._hailed |= report.wants_reply and now.steady - link.opened_at < _GREETING
            if self.rover:
                self.rover.measure(report.measurement, Now(now.steady, now.clock - report.age))
            self._wake()

    def hear(self, belief: Belief, steady: float) -> None:
        """Take a neighbor's belief, or one that bears this node's own id."""
        if belief.node == self.settings.name:
            self._look_for_twins(self._twins, belief, steady)
            return
        with self._admission:
            link = self.link_table.links.get(belief.node)
            if link is None:
                raise Refused("stranger", f"a belief of {belief.node[:64]!r}, which is no neighbor")
            self._admission.check_belief(belief, self._stepper.estimator)
            self._look_for_twins(link.neighbor.twins, belief, steady)
            self._map_sender.wanted |= lacks_map(belief)
            if link.neighbor.hear(belief, steady):
                self._pacer.notice(belief, steady)
                self.wake_at = min(self.wake_at, self._pacer.lockstep.goes_on_at)
                if not self.awaited:
                    self._wake()
            if self.rover and link.neighbor.latest is belief:
                self.rover.hear(belief, self._now.clock)

    def hear_walls(self, walls: LocalMap) -> None:
        """Take a neighbor's map."""
        with self._admission:
            if walls.node not in self.link_table.links:
                raise Refused("stranger", f"a map of {walls.node[:64]!r}, which is no neighbor")
            check_map(walls)
            self._stepper.mapper.held[walls.node], self._pacer.news = walls, True
            self._wake()

    def _look_for_twins(self, watch: TwinWatch, belief: Belief, steady: float) -> None:
        if watch.hear(belief, steady, self.settings):
            self.warnings.add(twin_alert(belief.node, own=watch is self._twins))

    def set_heading(self, heading: float, heading_sd: float, stamp: float = 0.0) -> None:
        """Take an IMU's heading. A zero stamp is the time that `watch_clock` saw last."""
        with self._admission:
            check_heading(heading, heading_sd)
            if self._compass.take_imu(heading, heading_sd, self._stepper):
                self._wake()
            if self._rover:
                values = np.array([heading, heading_sd])
                self._rover.inbox.add(
                    Input(kind=IMU, values=values, stamp=stamp, arrived=self._now)
                )

    def drive(self, stamp: float, pose: Floats, now: Now) -> None:
        """Take the base's pose (3,) in the odometry's frame. Only a tracked node uses it."""
        self.watch_clock(now)
        if self.rover:
            self.rover.inbox.add(Input(kind=ODOMETRY, values=pose, stamp=stamp, arrived=now))
            if self.rover.fixes.awaits(stamp, now):
                self._wake()

    def restart_at(self, config: NodeConfig) -> None:
        """Take the start of some settings. A node with no tracker searches for itself anew."""
        if not self.rover:
            self._compass.take_start(config)
            self._stepper.estimator.configure(self.config)
            self._stepper.give_up()
        self._wake()

    def _compose(self, now: Now, stepped: bool) -> Belief:
        sequence = self._broadcaster.next_sequence
        return self._composer.belief(self.config, sequence, now.steady, stepped)

    def _advance(self, now: Now) -> tuple[bool, Belief]:
        """Step and compose. Input that is within its limits can still break the arithmetic."""
        if now.steady - self._failed_at >= self.settings.heartbeat:
            try:
                with np.errstate(all="ignore"):
                    idle = self.rover is not None and not self._dependent
                    stepped = self._stepper.step(now, self.config.is_source, idle)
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

    def _pose_due(self, rover: Rover) -> float:
        """Return when to broadcast a tracker's newest pose, unless that has been done."""
        if rover.fixes.newest is self._told:
            return math.inf
        unheeded = all(map(is_indifferent, self.link_table.links.values()))
        return self._broadcaster.sent_at + _UNHEEDED if unheeded else -math.inf

    def step(self, now: Now) -> Outbox:
        """Do what is due, and return what to send."""
        self.watch_clock(now)
        self._compass.take_deserved_sd(self._stepper)
        with self._admission:
            self.link_table.align(self.config, now)
        links, incarnation, rover = self.link_table.links, self._stepper.incarnation, self.rover
        reports = self.link_table.maintain(incarnation, now)
        reports = self._forwarder.reports(reports, links, incarnation, now) + reports
        if rover:
            self._dependent = nearest_dependent(links, now, self.settings.neighbor_timeout)
        jumped = self._jumps.update(links, self.config, self.belief, now) if self._jumps else []
        stepped, belief = self._advance(now)
        for alert in jumped + self._stepper.estimator.alerts():
            self.warnings.add(alert)
        if rover:
            rover.advance(self.settings.name, links, now)
            stepped |= self._pose_due(rover) <= now.steady
            belief = rover.belief(
                belief, self._radio, request=self._dependent * (belief.mobile_hops != 1)
            )
        # A newcomer, such as a robot that passes by, must not wait for the next heartbeat.
        greeting, self._hailed = self._hailed and not self._pacer.working, False
        sent, pause = self._broadcaster.offer(belief, stepped or greeting, now.steady)
        self.wake_at = min(now.steady + pause, self.link_table.epochs.wake_at)
        if rover:
            self._told = rover.fixes.newest if sent else self._told
            self.wake_at = min(self.wake_at, rover.wake_at, self._pose_due(rover))
        elif belief.status == UNLOCALIZED:
            self.estimate = None
        elif self._pacer.rests_on(self.support) if self.support.moving else sent:
            self.estimate = self._composer.estimate(belief, self.config)
        if sent:
            self._look_for_twins(self._twins, belief, now.steady)
        self.warnings.update(now.steady)
        return Outbox(sent, reports, self._map_sender.offer(self.walls, now.steady))

    @property
    def rover(self) -> Rover | None:
        """Return the tracker's part of a tracked node, which its antennas share."""
        return self._lead._rover

    @property
    def config(self) -> NodeConfig:
        """Return what the node knows by itself, with its present heading."""
        return self._compass.config

    @property
    def belief(self) -> Belief | None:
        """Return the last belief that was sent."""
        return self._broadcaster.latest

    @property
    def walls(self) -> LocalMap | None:
        """Return the surfaces that the node has found, if any."""
        if self.rover:
            return self._rover.walls if self._rover else None
        return self._stepper.mapper.own

    @property
    def lacking_maps(self) -> set[str]:
        """Return the neighbors whose last beliefs name a map that has not come."""
        held, links = self._stepper.mapper.held, self.link_table.links
        beliefs = [] if self.config.mobile else [link.neighbor.latest for link in links.values()]
        return {b.node for b in beliefs if b and has_map(b) and not names(b, held.get(b.node))}

    @property
    def support(self) -> Support:
        """Return the neighbors that the node leans on."""
        return self._stepper.support

    @property
    def awaited(self) -> set[str]:
        """Return the neighbors whose beliefs the next round waits for."""
        return self._pacer.lockstep.awaited

    @property
    def rejected_paths(self) -> int:
        """Return how many paths of the links in use the estimate leaves out."""
        return self._stepper.estimator.rejected() if self._pacer.started else 0

    @property
    def reason(self) -> str:
        """Say why the node is unlocalized."""
        return (
            self.rover.estimate.reason
            if self.rover
            else for_node(self._composer.reason(), self.config)
        )
