"""One sensor's state machine, wired to the topics of its ROS node."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from rclpy.node import Node
from sensor_msgs.msg import Imu
from std_msgs.msg import Header
from std_srvs.srv import Trigger

from wsn_localization import msg
from wsn_localization.launching.node_settings import sensor_settings
from wsn_localization.node.protocol.messages import Belief, Now, Refused
from wsn_localization.node.sensor import Sensor
from wsn_localization.ros import conversions, diagnostics, topics
from wsn_localization.ros.neighbors import NeighborTopics
from wsn_localization.ros.robot import RobotOutputs

EARLY = 0.001  # s by which a sensor may be ticked before its time
_IDLE_POLL = 0.15  # s
_ESTIMATE_EVERY = 0.5  # s
_BELIEFS_PER_ESTIMATE = 4
_ESTIMATE_AGAIN = 1.5  # s; observers need not know the heartbeat to tell that a node is alive


class WiredSensor:
    """Call `tick` at `wake_at`. `on_input` is called whenever that may have come nearer.

    No error leaves a tick or a callback, because other sensors may share the process.
    """

    def __init__(
        self,
        node: Node,
        values: Mapping[str, Any],
        clock: Callable[[], float],
        on_input: Callable[[float], None],
    ) -> None:
        self._node, self._clock, self._on_input = node, clock, on_input
        self.sensor = Sensor(sensor_settings(values))
        name, self._frame = values["node_id"], values["map_frame"]
        root = topics.root_of(node, name)
        own = partial(topics.topic, root, name)
        self._robot = RobotOutputs(node, values, self.sensor)
        self._neighbors = NeighborTopics(node, self.sensor, partial(topics.topic, root))
        self._diagnostics = diagnostics.Diagnostics(node, self.sensor, own("")[:-1], self._frame)
        self._announced: Belief | None = None
        self.wake_at = self._announced_at = self._next_poll = -math.inf
        self._last_stamp = 0.0

        # Beliefs go out reliably, for tools that ask for it. Neighbors take them best-effort.
        self._beliefs = topics.publisher(node, msg.Belief, own("belief"), topics.qos(2))
        self._estimates = topics.publisher(
            node, msg.Belief, f"{root}/{topics.ESTIMATES}", topics.qos(1)
        )
        self._listen(msg.LinkReport, own("links"), self._on_report, 256)
        self._listen(Imu, own("imu"), self._on_imu, 1)
        if values["tf"] == "odom" or self.sensor.settings.tracked:
            from nav_msgs.msg import Odometry

            self._listen(Odometry, own("odom"), self._on_odometry, 50)
        node.create_service(Trigger, own("reset"), self._on_reset)
        on_measurement = partial(self._take, self._on_measurement)
        topics.subscribe_to_any(node, msg.MultipathMeasurement, own("measurements"), on_measurement)

    def _guarded(self, action: Callable[..., None], *arguments: Any) -> None:
        try:
            action(*arguments)
        except Refused as refusal:
            self.sensor.refuse(refusal)
        except Exception as error:
            self.sensor.recover(error)

    def _take(self, callback: Callable[..., None], *message: Any) -> None:
        self._guarded(callback, *message)
        self.wake_at = min(self.wake_at, self.sensor.wake_at)
        self._on_input(self.wake_at)

    def _listen(self, kind: Any, name: str, callback: Callable[[Any], None], depth: int) -> None:
        profile = topics.qos(depth, reliable=False)
        topics.subscription(self._node, kind, name, partial(self._take, callback), profile)

    def _now(self) -> Now:
        # Simulated time is 0 until the first /clock, which may come after the first measurement.
        return Now(steady=time.monotonic(), clock=self._clock() or self._last_stamp)

    def _on_measurement(self, message: Any) -> None:
        measurement = conversions.from_measurement(message)
        self._neighbors.check_name(measurement.neighbor)
        self._last_stamp = measurement.stamp or self._last_stamp
        self.sensor.measure(measurement, self._now())

    def _on_report(self, message: Any) -> None:
        report = conversions.from_report(message)
        self._neighbors.check_name(report.measurement.node)
        self.sensor.hear_report(report, self._now())

    def _on_imu(self, message: Any) -> None:
        variance = message.orientation_covariance[8]
        if message.orientation_covariance[0] == -1:
            raise Refused("invalid", "an IMU message that has no orientation")
        deviation = math.sqrt(variance) if 0 <= variance < math.inf else math.nan
        stamp = max(conversions.to_seconds(message.header.stamp), 0.0)
        self.sensor.watch_clock(self._now())
        self.sensor.set_heading(conversions.to_yaw(message.orientation), deviation, stamp)

    def _on_odometry(self, message: Any) -> None:
        self._robot.on_odometry(message, self._now())

    def _on_reset(self, _: Any, response: Any) -> Any:
        self._take(self.sensor.reset)
        response.success, response.message = True, "forgot all links and the estimate"
        return response

    def _header(self, now: Now) -> Any:
        return Header(stamp=conversions.to_stamp(now.clock), frame_id=self._frame)

    def _announce(self, belief: Belief, now: Now) -> None:
        """Tell observers, who need no working state and no more than a few messages a second."""
        last = self._announced
        urgent = last is None or (last.status, last.settled) != (belief.status, belief.settled)
        # On a busy host or a slow link, these would otherwise cost as much as the rounds.
        fresh = last is not None and belief.sequence - last.sequence >= _BELIEFS_PER_ESTIMATE
        pause = _ESTIMATE_EVERY if fresh else _ESTIMATE_AGAIN
        if urgent or now.steady - self._announced_at >= pause:
            self._announced, self._announced_at = belief, now.steady
            self._estimates.publish(
                conversions.to_belief(belief, self._header(now), working_state=False)
            )

    def _step(self, now: Now) -> None:
        outbox = self.sensor.step(now)
        self._neighbors.connect()
        for report in outbox.reports:
            self._neighbors.send(report)
        if outbox.walls:
            self._neighbors.send_walls(outbox.walls)
        if outbox.belief:
            self._beliefs.publish(conversions.to_belief(outbox.belief, self._header(now)))

    def _work(self, now: Now) -> None:
        sensor = self.sensor
        sensor.watch_clock(now)
        self._neighbors.connect()  # after a reset, old neighbors' beliefs would count as strangers'
        self._neighbors.collect(now)
        self._neighbors.listen_for_twin(self._beliefs, now)
        if sensor.wake_at <= now.steady + EARLY:
            self._step(now)
        latest, settings = sensor.belief, sensor.settings
        assert latest is not None
        output_at = self._robot.publish(now)
        self._announce(latest, now)
        pause = min(_IDLE_POLL, settings.heartbeat / 4) if latest.settled else 1 / settings.rate
        poll_at = max(now.steady + pause, self._next_poll)
        self.wake_at = min(self.wake_at, sensor.wake_at, output_at, poll_at)

    def tick(self, next_poll: float) -> None:
        """Take beliefs, step the sensor if it is due, and publish what it says.

        It will not ask for a tick before `next_poll` only to look for beliefs.
        """
        now, self._next_poll = self._now(), next_poll
        self.wake_at = now.steady + diagnostics.PERIOD / 4
        for job in (self._work, self._diagnostics.log, self._diagnostics.publish):
            self._guarded(job, now)
