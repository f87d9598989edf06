"""One node's state machines, wired to the topics of its ROS node."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node
from sensor_msgs.msg import Imu
from std_msgs.msg import String
from std_srvs.srv import Trigger

from wsn_localization import msg
from wsn_localization.files.network.announced import announcement
from wsn_localization.launching.node_settings import sensor_settings
from wsn_localization.node.body import Body
from wsn_localization.node.protocol.messages import Now, Refused
from wsn_localization.ros import conversions, diagnostics, topics
from wsn_localization.ros.antenna import WiredAntenna
from wsn_localization.ros.robot import RobotOutputs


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
        self.node, self._clock, self._on_input = node, clock, on_input
        self._body = body = Body(sensor_settings(values))
        name, frame, config = values["node_id"], values["map_frame"], body.settings.config
        root = topics.root_of(node, name)
        own = partial(topics.topic, root, name)
        self._robot = RobotOutputs(node, values, body)
        self._diagnostics = diagnostics.Diagnostics(
            node, body, own("")[:-1], frame, self._robot.missing
        )
        estimates = topics.publisher(node, msg.Belief, f"{root}/{topics.ESTIMATES}", topics.qos(1))
        self._antennas = {
            antenna: WiredAntenna(node, sensor, root, frame, estimates)
            for antenna, sensor in body.sensors.items()
        }
        self._lead = next(iter(self._antennas.values()))
        self.wake_at = self._next_poll = -math.inf
        self._last_stamp, self.tracked = 0.0, body.settings.tracked

        for antenna, wired in self._antennas.items():
            reports = topics.topic(root, antenna, "links")
            self._listen(msg.LinkReport, reports, partial(self._on_report, wired), 256)
        self._listen(Imu, own("imu"), self._on_imu, 1)
        if values["tf"] == "odom" or body.settings.tracked:
            from nav_msgs.msg import Odometry

            self._listen(Odometry, own("odom"), self._on_odometry, 50)
        if config.anchor is None:
            on_pose = partial(self._take, self._on_initial_pose)
            topics.subscribe_to_any(node, PoseWithCovarianceStamped, own("initialpose"), on_pose)
            if config.mobile or config.antennas:
                told = topics.publisher(node, String, f"{root}/{topics.SETTINGS}", topics.latched())
                told.publish(String(data=announcement(name, config, values["range_scale"])))
        node.create_service(Trigger, own("reset"), self._on_reset)
        on_measurement = partial(self._take, self._on_measurement)
        for source in dict.fromkeys((name, *self._antennas)):
            measurements = topics.topic(root, source, "measurements")
            topics.subscribe_to_any(node, msg.MultipathMeasurement, measurements, on_measurement)

    def _guarded(self, action: Callable[..., None], *arguments: Any) -> None:
        try:
            action(*arguments)
        except Refused as refusal:
            self._body.lead.refuse(refusal)
        except Exception as error:
            self._body.recover(error)

    def _take(self, callback: Callable[..., None], *message: Any) -> None:
        self._guarded(callback, *message)
        self._taken()

    def _taken(self) -> None:
        self.wake_at = min(self.wake_at, *(s.wake_at for s in self._body.sensors.values()))
        self._on_input(self.wake_at)

    def _listen(self, kind: Any, name: str, callback: Callable[[Any], None], depth: int) -> None:
        profile, guarded = topics.qos(depth, reliable=False), partial(self._guarded, callback)
        topics.subscription(self.node, kind, name, guarded, profile, then=self._taken)

    def _now(self) -> Now:
        # Simulated time is 0 until the first /clock, which may come after the first measurement.
        return Now(steady=time.monotonic(), clock=self._clock() or self._last_stamp)

    def _on_measurement(self, message: Any) -> None:
        measurement = conversions.from_measurement(message)
        antenna = self._antennas.get(measurement.node, self._lead)
        antenna.neighbors.check_name(measurement.neighbor)
        self._last_stamp = measurement.stamp or self._last_stamp
        antenna.sensor.measure(measurement, self._now())

    def _on_report(self, antenna: WiredAntenna, message: Any) -> None:
        report = conversions.from_report(message)
        antenna.neighbors.check_name(report.measurement.node)
        antenna.sensor.hear_report(report, self._now())

    def _on_imu(self, message: Any) -> None:
        if message.orientation_covariance[0] == -1:
            return  # how an IMU says that it has no orientation
        variance = message.orientation_covariance[8]
        deviation = math.sqrt(variance) if 0 <= variance < math.inf else math.nan
        stamp = max(conversions.to_seconds(message.header.stamp), 0.0)
        self._body.set_heading(
            conversions.to_yaw(message.orientation), deviation, stamp, self._now()
        )

    def _on_odometry(self, message: Any) -> None:
        self._robot.on_odometry(message, self._now())

    def _on_initial_pose(self, message: Any) -> None:
        self._robot.on_initial_pose(message, self._now())

    def _on_reset(self, _: Any, response: Any) -> Any:
        self._take(self._body.reset)
        response.success, response.message = True, "forgot all links and the estimate"
        return response

    def _work(self, now: Now) -> None:
        due = [antenna.work(now, self._next_poll) for antenna in self._antennas.values()]
        self.wake_at = min(self.wake_at, self._robot.publish(now), *due)

    def tick(self, next_poll: float) -> None:
        """Take beliefs, step the sensors that are due, and publish what they say.

        It will not ask for a tick before `next_poll` only to look for beliefs.
        """
        now, self._next_poll = self._now(), next_poll
        self.wake_at = now.steady + diagnostics.PERIOD / 4
        for job in (self._work, self._diagnostics.log, self._diagnostics.publish):
            self._guarded(job, now)
