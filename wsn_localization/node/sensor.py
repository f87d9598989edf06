"""The state machine of one sensor or anchor."""

from __future__ import annotations

import math
import random
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from wsn_localization.core.algebra import wrap
from wsn_localization.core.network import outcome
from wsn_localization.core.results import ANCHOR, LOCALIZED, UNLOCALIZED
from wsn_localization.node.bp import BpEstimator
from wsn_localization.node.estimator import Estimator, Payload
from wsn_localization.node.link_table import LinkTable, Route, Support
from wsn_localization.node.messages import (
    Belief,
    Measurement,
    Now,
    Refused,
    Report,
    check_belief,
    check_heading,
    check_measurement,
    check_report,
)
from wsn_localization.node.pacing import Pacer
from wsn_localization.node.paper import PaperEstimator, check_working_state
from wsn_localization.node.settings import Settings

_CLOCK_JUMP = 0.5  # s; also how long before a jump is seen that new data may arrive
_REPEAT_AFTER = 3  # periods without a round, after which the last two are sent again
_OVERDUE = 1.4  # heartbeats
_HURRIED = 0.2  # heartbeats between broadcasts while someone's neighbor is overdue
_NOTHING = Payload(np.zeros(3), np.zeros((3, 3)), np.zeros(0), np.zeros(0, np.float32))
_NO_SUPPORT = Support({}, Route(), False, (), 0.0, 0.0)


@dataclass
class Outbox:
    """What to send. The newest belief comes last."""

    beliefs: list[Belief] = field(default_factory=list)
    reports: list[Report] = field(default_factory=list)


class Sensor:
    """Hand it messages as they come, and call `step` at `wake_at`."""

    def __init__(
        self,
        settings: Settings,
        rng: random.Random | None = None,
        on_drop: Callable[[Refused], None] | None = None,
    ) -> None:
        """`rng` draws incarnations. `on_drop` is told of every message that is refused."""
        self.settings, self.config = settings, settings.config
        self.dropped: Counter[str] = Counter()
        self._rng, self._on_drop = rng or random.SystemRandom(), on_drop
        self._clock, self._has_imu = -math.inf, False
        self._recent: deque[tuple[float, Measurement]] = deque(maxlen=1024)
        self.reset()

    def reset(self) -> None:
        """Forget all links and the estimate, as after a restart."""
        settings = replace(self.settings, config=self.config)
        method = BpEstimator if settings.method == "bp" else PaperEstimator
        self._estimator: Estimator = method(settings)
        self.link_table = LinkTable(settings, self._estimator)
        self._pacer = Pacer(settings, self._estimator, self.link_table)
        self._incarnation = self._rng.getrandbits(63) + 1
        self._sequence = self._pulse = 0
        self._sent_at = self._pulsed_at = self._failed_at = self.wake_at = -math.inf
        self._payload, self._configured_sd = _NOTHING, self.config.heading_sd
        self._previous: Belief | None = None
        self.belief: Belief | None = None
        self.support = _NO_SUPPORT

    def refuse(self, refusal: Refused) -> None:
        """Count a message that is dropped."""
        self.dropped[refusal.kind] += 1
        if self._on_drop:
            self._on_drop(refusal)

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except Refused as refusal:
            self.refuse(refusal)

    def _wake(self) -> None:
        self.wake_at = min(self.wake_at, self._pacer.stepped_at + 0.9 / self.settings.rate)

    def measure(self, measurement: Measurement, now: Now) -> None:
        """Take a measurement from the node's own radio."""
        with self._guarded():
            self._watch_clock(now)
            check_measurement(measurement)
            if measurement.node != self.settings.name:
                raise Refused("stranger", f"a measurement by another node, {measurement.node!r}")
            link = self.link_table.open(measurement.neighbor, self.config, now)
            link.measure(measurement, self.config, now)
            self._recent.append((now.steady, measurement))
            self._wake()

    def hear_report(self, report: Report, now: Now) -> None:
        """Take a neighbor's report on the link to it."""
        with self._guarded():
            self._watch_clock(now)
            check_report(report)
            sender, receiver = report.measurement.node, report.measurement.neighbor
            if receiver != self.settings.name:
                raise Refused("stranger", f"a link report for another node, {receiver!r}")
            self.link_table.open(sender, self.config, now).hear(report, self.config, now)
            self._wake()

    def hear(self, belief: Belief, steady: float) -> None:
        """Take a neighbor's belief."""
        with self._guarded():
            link, estimator = self.link_table.links.get(belief.node), self._estimator
            if link is None:
                raise Refused("stranger", f"a belief of {belief.node[:64]!r}, which is no neighbor")
            if belief.method != self.settings.method:
                detail = f"a belief of {belief.node!r}, which runs {belief.method[:16]!r}"
                raise Refused("other method", detail)
            if belief.anchor or estimator.hears_priors:
                shape = belief.layout, len(belief.stages), len(belief.probes)
                if shape != (estimator.layout, *estimator.sizes):
                    detail = f"a belief of {belief.node!r}, whose working state has another layout"
                    raise Refused("other method", detail)
            check_belief(belief, exact=belief.status != LOCALIZED)
            if isinstance(estimator, PaperEstimator) and len(belief.stages) == estimator.sizes[0]:
                check_working_state(belief)
            if link.neighbor.hear(belief, steady):
                self._pacer.notice(belief)
                if not self._pacer.awaited:
                    self._wake()

    def set_heading(self, heading: float, heading_sd: float) -> None:
        """Take an IMU's heading, for the links that are measured from now on."""
        with self._guarded():
            check_heading(heading, heading_sd)
            # Drivers give huge variances for "no idea", and a full turn says as much.
            self.config = self.settings.config.with_heading(heading, min(heading_sd, math.tau))
            if not math.isclose(self.config.heading_sd, self._configured_sd, rel_tol=0.2):
                self._configured_sd = self.config.heading_sd
                self._estimator.configure(self.config)
                self._pacer.news = True
            if not self._has_imu:  # links measured before the first reading had no heading
                self._has_imu = True
                for link in self.link_table.links.values():
                    link.face(self.config)
                self._wake()

    def _watch_clock(self, now: Now) -> None:
        """Start afresh when the clock jumps back, as it does when a bag loops."""
        jumped, self._clock = now.clock < self._clock - _CLOCK_JUMP, now.clock
        if jumped:
            early = [m for at, m in self._recent if now.steady - at < _CLOCK_JUMP]
            self._recent.clear()
            self.reset()
            for measurement in early:
                if measurement.stamp < now.clock + _CLOCK_JUMP:
                    self.measure(measurement, now)

    def _think(self, now: Now) -> bool:
        """Take a round if one is due, and say whether the state has changed."""
        support, source = self.link_table.support(now), self.config.is_source
        if source:
            if now.steady - self._pulsed_at >= self.settings.heartbeat * _HURRIED:
                self._pulse, self._pulsed_at = self._pulse + 1, now.steady
            support = replace(support, route=Route(self._incarnation, self._pulse))
        self.support = support
        if not support.route.anchor:
            self._pacer.stop()
            self._pacer.stepped_at = now.steady
            return False
        return self._pacer.step(support, now.steady, source)

    def _advance(self, now: Now) -> tuple[bool, Belief]:
        """Think and compose. Input that is within its limits can still break the arithmetic."""
        if now.steady - self._failed_at >= self.settings.heartbeat:
            try:
                with np.errstate(all="ignore"):
                    stepped = self._think(now)
                    belief = self._compose(now.steady, stepped)
                if stepped:
                    check_belief(belief, exact=belief.status != LOCALIZED)
                return stepped, belief
            except (np.linalg.LinAlgError, Refused):
                self.refuse(Refused("unsolvable", "the estimate, since the input has no solution"))
                self._failed_at, self.support = now.steady, _NO_SUPPORT
                self._pacer.stop()
                self._estimator.clear()
        return False, self._compose(now.steady, False)

    def _compose(self, now: float, stepped: bool) -> Belief:
        settings, pacer, links = self.settings, self._pacer, self.link_table.links.values()
        measured = [link for link in links if link.measurements]
        alive = [k for k in measured if k.neighbor.alive(now, settings.neighbor_timeout)]
        if stepped or not pacer.started:
            speaks = pacer.started or self._estimator.hears_priors
            self._payload = self._estimator.payload(len(measured)) if speaks else _NOTHING
        payload = self._payload
        mean = payload.pose + np.array([0, 0, self.config.heading])
        mean[2] = wrap(mean[2])
        covariance, status = payload.covariance, LOCALIZED
        if self.config.anchor is not None:
            mean[:2], status = self.config.anchor, ANCHOR
        elif not pacer.started or outcome.heading_open(covariance[2, 2], self.config.heading_sd**2):
            mean, covariance, status = _NOTHING.pose, _NOTHING.covariance, UNLOCALIZED
        idle = pacer.resting if pacer.started else not self.support.route.anchor
        route = self.support.route if pacer.started else Route()
        return Belief(
            settings.name,
            settings.method,
            status,
            mean,
            covariance,
            idle and all(link.confirmed(self._incarnation) for link in alive),
            not all(k.neighbor.alive(now, _OVERDUE * settings.heartbeat) for k in alive),
            pacer.quiet_rounds,
            len(measured),
            len(alive),
            self._incarnation,
            self._sequence + 1,
            pacer.round,
            pacer.follows,
            route.anchor,
            route.pulse,
            route.hops,
            route.mobile_hops,
            self._estimator.layout,
            payload.stages,
            payload.probes,
        )

    def _interval(self, belief: Belief, now: float) -> float:
        """Return how long to keep silent if nothing changes."""
        heartbeat = self.settings.heartbeat
        if self._pacer.started and not self._pacer.resting:
            # Unless messages are being lost, a round is late because the hosts are busy, and
            # repeats would make that worse.
            links = self.link_table.links.values()
            if not any(now - link.neighbor.lost_at < 2 * heartbeat for link in links):
                return heartbeat * 0.7
            waited = now - self._pacer.stepped_at
            return min(max(_REPEAT_AFTER / self.settings.rate, waited / 3), _HURRIED * heartbeat)
        hurried = belief.overdue or any(b.overdue for b in self.support.beliefs.values())
        return heartbeat * (_HURRIED if hurried else 1)

    def step(self, now: Now) -> Outbox:
        """Do what is due, and return what to send."""
        self._watch_clock(now)
        outbox = Outbox(reports=self.link_table.upkeep(self._incarnation, now))
        (stepped, belief), last = self._advance(now), self.belief
        interval = self._interval(belief, now.steady)
        fresh = stepped or last is None or _headline(belief) != _headline(last)
        working = self._pacer.started and not self._pacer.resting
        if fresh or now.steady - self._sent_at >= 0.95 * interval:
            if stepped:
                self._previous = last
            elif working and not fresh and self._previous is not None:
                behind = (b.round <= self._previous.round for b in self.support.beliefs.values())
                outbox.beliefs += [self._previous] * (belief.follows and any(behind))
            outbox.beliefs.append(belief)
            self.belief, self._sequence, self._sent_at = belief, belief.sequence, now.steady
        pause = min(self._sent_at + interval - now.steady, self.settings.heartbeat / 3)
        if self._pacer.awaited:  # a neighbor's next belief ends the wait
            pause = min(pause, _HURRIED * self.settings.heartbeat)
        elif not belief.settled or (self._pacer.started and self._pacer.news):
            pause = min(pause, 1 / self.settings.rate)
        self.wake_at = now.steady + pause
        return outbox

    @property
    def awaited(self) -> set[str]:
        """Return the neighbors whose beliefs the next round waits for."""
        return self._pacer.awaited

    @property
    def rejected_paths(self) -> int:
        """Return how many paths of the links in use the estimate leaves out."""
        return self._estimator.rejected() if self._pacer.started else 0

    @property
    def reason(self) -> str:
        """Say why the node is unlocalized."""
        if self._pacer.started:
            return outcome.NO_HEADING
        lists = [link.measurements for link in self.link_table.links.values() if link.measurements]
        if not lists:
            return outcome.NO_LINKS
        if all(len(both) == 1 and np.isnan(both[0].paths[:, 2]).all() for both in lists):
            return outcome.NO_PATHS
        if self.support.route.anchor:
            return outcome.NOT_YET
        timeout, links = self.settings.neighbor_timeout, self.link_table.links.values()
        offered = any(k.introduced and k.neighbor.routed(self._sent_at, timeout) for k in links)
        unknown = math.isinf(self.config.heading_sd)
        return outcome.NO_HEADING if offered and unknown else outcome.NO_ROUTE


def _headline(belief: Belief) -> tuple[object, ...]:
    """Return what neighbors and observers must hear of at once."""
    return belief.status, belief.settled, belief.overdue, bool(belief.anchor), belief.mobile_hops
