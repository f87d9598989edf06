"""One sensor's state machine, wired to the topics of its ROS node."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from sensor_msgs.msg import Imu
from std_msgs.msg import Header
from std_srvs.srv import Trigger

from wsn_localization import msg
from wsn_localization.core.names import id_problem
from wsn_localization.core.results import UNLOCALIZED
from wsn_localization.launching.parameters import sensor_settings
from wsn_localization.node.messages import Belief, Now, Refused
from wsn_localization.node.sensor import Sensor
from wsn_localization.ros import conversions, topics
from wsn_localization.ros.diagnostics import diagnostic_status
from wsn_localization.ros.robot import RobotOutputs

EARLY = 0.001  # s by which a sensor may be ticked before its time
_IDLE_POLL = 0.15  # s
_BELIEFS_HELD = 64
_WARN_EVERY = 5.0  # s
_DIAGNOSTICS_EVERY = 1.0  # s
_ESTIMATE_EVERY = 0.5  # s
_ESTIMATE_AGAIN = 1.5  # s; observers need not know the heartbeat to tell that a node is alive
_SAME_CLOCK = 2.0  # s; a stamp further from the node's clock is taken to be of another clock


class WiredSensor:
    """Call `tick` at `wake_at`. `on_input` is called whenever that may have come nearer."""

    def __init__(
        self,
        node: Node,
        values: Mapping[str, Any],
        clock: Callable[[], float],
        on_input: Callable[[float], None],
    ) -> None:
        self._node, self._values, self._clock, self._on_input = node, values, clock, on_input
        self.sensor = Sensor(sensor_settings(values), on_drop=self._warn)
        self._name = values["node_id"]
        self._root = topics.root_of(node, self._name)
        self._robot = RobotOutputs(node, values, self.sensor.refuse)
        self._neighbors: dict[str, tuple[topics.Mailbox, Any]] = {}
        self._posed: Belief | None = None
        self._announced: Belief | None = None
        self.wake_at = self._warned_at = -math.inf
        self._posed_at = self._announced_at = self._diagnosed_at = -math.inf
        self._last_stamp = self._last_clock = 0.0

        # Beliefs go out reliably, for tools that ask for it. Neighbors take them best-effort.
        self._beliefs = topics.publisher(node, msg.Belief, self._topic("belief"), topics.qos(2))
        self._estimates = topics.publisher(
            node, msg.Belief, f"{self._root}/{topics.ESTIMATES}", topics.qos(1)
        )
        self._diagnostics = topics.publisher(
            node, DiagnosticArray, topics.DIAGNOSTICS, topics.qos(1)
        )
        self._listen(msg.LinkReport, self._topic("links"), self._on_report, 256)
        self._listen(Imu, self._topic("imu"), self._on_imu, 1)
        node.create_service(Trigger, self._topic("reset"), self._on_reset)
        measurements = self._topic("measurements")
        topics.subscribe_to_any(
            node, msg.MultipathMeasurement, measurements, self._guard(self._on_measurement)
        )

    def _topic(self, leaf: str, name: str | None = None) -> str:
        return topics.topic(self._root, name or self._name, leaf)

    def _wake(self) -> None:
        self.wake_at = min(self.wake_at, self.sensor.wake_at)
        self._on_input(self.wake_at)

    def _guard(self, callback: Callable[[Any], None]) -> Callable[[Any], None]:
        def guarded(message: Any) -> None:
            try:
                callback(message)
            except Refused as refusal:
                self.sensor.refuse(refusal)
            self._wake()

        return guarded

    def _listen(self, kind: Any, name: str, callback: Callable[[Any], None], depth: int) -> Any:
        profile = topics.qos(depth, reliable=False)
        return topics.subscription(self._node, kind, name, self._guard(callback), profile)

    def _now(self) -> Now:
        # Simulated time is 0 until the first /clock, which may come after the first measurement.
        return Now(time.monotonic(), self._clock() or self._last_stamp)

    def _warn(self, refusal: Refused) -> None:
        if time.monotonic() - self._warned_at >= _WARN_EVERY:
            self._warned_at = time.monotonic()
            self._node.get_logger().warning(
                f"dropped {refusal} ({self.sensor.dropped.total()} dropped in all)"
            )

    def _check_name(self, neighbor: str) -> None:
        """Refuse a new neighbor whose topics could not be created."""
        if neighbor not in self._neighbors and not id_problem(neighbor):
            self._topic("belief", neighbor)

    def _on_measurement(self, message: Any) -> None:
        measurement = conversions.from_measurement(message)
        self._check_name(measurement.neighbor)
        self._last_stamp = self._last_stamp or measurement.stamp
        self.sensor.measure(measurement, self._now())

    def _on_report(self, message: Any) -> None:
        report = conversions.from_report(message)
        self._check_name(report.measurement.node)
        self.sensor.hear_report(report, self._now())

    def _hear(self, name: str, now: Now) -> None:
        for message in self._neighbors[name][0].take():
            try:
                if message.node != name:
                    detail = f"a belief of {message.node[:64]!r} on the topic of {name!r}"
                    raise Refused("stranger", detail)
                self.sensor.hear(conversions.from_belief(message), now.steady)
            except Refused as refusal:
                self.sensor.refuse(refusal)

    def _collect(self, now: Now) -> None:
        """Take the neighbors' beliefs; while one that a round needs is missing, only that one's."""
        for name in self.sensor.awaited & self._neighbors.keys():
            self._hear(name, now)
            if name in self.sensor.awaited and now.steady < self.sensor.wake_at:
                return
        for name in self._neighbors:
            self._hear(name, now)

    def _on_imu(self, message: Any) -> None:
        variance = message.orientation_covariance[8]
        if message.orientation_covariance[0] == -1:
            raise Refused("invalid", "an IMU message that has no orientation")
        deviation = math.sqrt(variance) if 0 <= variance < math.inf else math.nan
        self.sensor.set_heading(conversions.to_yaw(message.orientation), deviation)

    def _on_reset(self, _: Any, response: Any) -> Any:
        self.sensor.reset()
        self._wake()
        response.success, response.message = True, "forgot all links and the estimate"
        return response

    def _connect(self) -> None:
        """Subscribe to the beliefs of exactly the present neighbors."""
        links = self.sensor.link_table.links
        if links.keys() == self._neighbors.keys():
            return
        for name in self._neighbors.keys() - links.keys():
            beliefs, reports = self._neighbors.pop(name)
            beliefs.close()
            self._node.destroy_publisher(reports)
        for name in links.keys() - self._neighbors.keys():
            self._neighbors[name] = (
                topics.Mailbox(self._node, msg.Belief, self._topic("belief", name), _BELIEFS_HELD),
                topics.publisher(
                    self._node, msg.LinkReport, self._topic("links", name), topics.qos(1, False)
                ),
            )

    def _pose(self, belief: Belief, now: Now) -> None:
        if belief.status == UNLOCALIZED:
            self._robot.withdraw()
        elif belief is not self._posed and self._pose_wait(now) <= 0:
            self._posed, self._posed_at = belief, now.steady
            measured = self.sensor.support.stamp
            in_time = self.sensor.config.mobile and abs(now.clock - measured) < _SAME_CLOCK
            self._robot.publish(belief, measured if in_time else now.clock, measured)

    def _pose_wait(self, now: Now) -> float:
        return float(self._posed_at + 1 / self._values["pose_rate"] - now.steady)

    def _announce(self, belief: Belief, now: Now) -> None:
        """Tell observers, who need no working state and no more than a few messages a second."""
        last = self._announced
        urgent = last is None or (last.status, last.settled) != (belief.status, belief.settled)
        pause = _ESTIMATE_AGAIN if belief is last else _ESTIMATE_EVERY
        if urgent or now.steady - self._announced_at >= pause:
            self._announced, self._announced_at = belief, now.steady
            self._estimates.publish(
                conversions.to_belief(belief, self._header(now), working_state=False)
            )
        if now.steady - self._diagnosed_at >= 0.92 * _DIAGNOSTICS_EVERY:
            self._diagnosed_at = now.steady
            if not self._diagnostics.get_subscription_count():
                return
            dropping = now.steady - self._warned_at < 2 * _WARN_EVERY
            status = diagnostic_status(self.sensor, belief, self._topic("")[:-1], dropping)
            self._diagnostics.publish(DiagnosticArray(header=self._header(now), status=[status]))

    def _step(self, now: Now) -> None:
        outbox = self.sensor.step(now)
        self._connect()
        for report in outbox.reports:
            if neighbor := self._neighbors.get(report.measurement.neighbor):
                neighbor[1].publish(conversions.to_report(report))
        for belief in outbox.beliefs:
            self._beliefs.publish(conversions.to_belief(belief, self._header(now)))

    def _header(self, now: Now) -> Any:
        return Header(stamp=conversions.to_stamp(now.clock), frame_id=self._values["map_frame"])

    def tick(self) -> None:
        """Take beliefs, step the sensor if it is due, and publish what it says."""
        now = self._now()
        if now.clock < self._last_clock:
            self._robot.restart()
        self._last_clock = now.clock
        self._connect()  # after a reset, the old neighbors' beliefs would count as strangers'
        self._collect(now)
        if self.sensor.wake_at <= now.steady + EARLY:
            self._step(now)
        latest, period = self.sensor.belief, 1 / self.sensor.settings.rate
        assert latest is not None
        self._pose(latest, now)
        self._announce(latest, now)
        pause = min(_IDLE_POLL, self.sensor.settings.heartbeat / 4) if latest.settled else period
        if latest is not self._posed and latest.status != UNLOCALIZED:
            pause = min(pause, self._pose_wait(now))
        self.wake_at = min(self.sensor.wake_at, now.steady + min(pause, _DIAGNOSTICS_EVERY / 4))
