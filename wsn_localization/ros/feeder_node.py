"""Stands in for the radios' drivers: publishes recorded or simulated measurements."""

from __future__ import annotations

import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu
from std_msgs.msg import Empty
from std_srvs.srv import SetBool

from wsn_localization import msg
from wsn_localization.core.errors import InputError
from wsn_localization.core.names import ros_name
from wsn_localization.files.inputs import Inputs, read_inputs
from wsn_localization.files.recording import Unsaid
from wsn_localization.launching.parameters import FEEDER, checked_id
from wsn_localization.node.protocol.messages import Measurement
from wsn_localization.ros import conversions, topics
from wsn_localization.ros.program import Session, declare, run, seconds_now, steady_timer
from wsn_localization.sim.playback import Event, Heading, Playback

_PERIOD = 0.05  # s between ticks of /clock; a fast clock would cost every node its idle time
_LEAD = 1.0  # s of /clock before the first measurement
_ENCORE = 3.0  # s between the end and the next loop
_COMPLAIN_AFTER = 30.0  # s


def _read(values: dict[str, Any]) -> Inputs:
    if bool(values["paths"]) == bool(values["scene"]):
        raise InputError("give one of the parameters paths and scene")
    if values["paths"]:
        name, odometry = values["node_id"] and checked_id(values["node_id"]), values["odometry"]
        unsaid = Unsaid(name, values["capture_rate"])
        return read_inputs(
            values["paths"], values["network"], odometry=odometry or None, unsaid=unsaid
        )
    from wsn_localization.sim.cases import simulate

    case = simulate(values["scene"], seed=values["seed"])
    return Inputs(case.paths, {}, case.network, Path(), case.odometry)


class FeederNode(Node):
    """Waits until the nodes listen. Data of several times are played under /clock."""

    def __init__(self, session: Session) -> None:
        super().__init__("feeder")
        self._values, self._session = declare(self, FEEDER), session
        inputs = _read(self._values)
        self._timed = inputs.timed
        only = set(map(checked_id, self._values["ids"]))
        self._playback = Playback(
            inputs.paths, inputs.headings, inputs.network, only, inputs.odometry
        )
        root = topics.root_of(self)

        def publishers(kind: Any, leaf: str, names: set[str]) -> dict[str, Any]:
            profile = topics.qos(512)
            return {
                n: topics.publisher(self, kind, topics.topic(root, n, leaf), profile) for n in names
            }

        self._radios = publishers(msg.MultipathMeasurement, "measurements", self._playback.radios)
        self._imus = publishers(Imu, "imu", self._playback.imus)
        self._wheels = publishers(Odometry, "odom", self._playback.wheels)
        if self._timed and not self._values["wait_only"]:
            self._clock_topic = topics.publisher(self, Clock, "/clock", topics.qos(1))
        self._fed = topics.publisher(self, Empty, f"~/{topics.FED}", topics.qos(1))
        self.create_service(SetBool, "~/pause", self._on_pause)
        self._paused = False
        self._ticked_at = self._created_at = time.monotonic()
        self._begin_at: float | None = None
        self._ended_at: float | None = None
        steady_timer(self, _PERIOD, self._tick)

    def _on_pause(self, request: Any, response: Any) -> Any:
        self._paused, response.success = request.data, True
        return response

    def _all_listen(self, now: float) -> bool:
        wanted = self._values["listeners"]
        deaf = [name for name, p in self._radios.items() if p.get_subscription_count() < wanted]
        if deaf and now - self._created_at > _COMPLAIN_AFTER:
            self._created_at = now
            self.get_logger().warning(f"still waiting for {len(deaf)} nodes, such as {deaf[0]!r}")
        return not deaf

    def _send(self, event: Event) -> None:
        if isinstance(event, Measurement):
            self._radios[event.node].publish(conversions.to_measurement(event))
        elif isinstance(event, Heading):
            message = Imu()
            message.header.stamp = conversions.to_stamp(event.stamp)
            conversions.set_yaw(message.orientation, event.heading)
            message.orientation_covariance[8] = event.heading_sd**2
            self._imus[event.node].publish(message)
        else:
            name = ros_name(event.node)
            message = Odometry(child_frame_id=f"{name}/base_link")
            message.header.stamp = conversions.to_stamp(event.stamp)
            message.header.frame_id, pose = f"{name}/odom", message.pose.pose
            pose.position.x, pose.position.y, heading = event.pose.tolist()
            conversions.set_yaw(pose.orientation, heading)
            self._wheels[event.node].publish(message)

    def _tick(self) -> None:
        now = time.monotonic()
        elapsed, self._ticked_at = min(now - self._ticked_at, 2 * _PERIOD), now
        if self._begin_at is None:
            if not self._all_listen(now):
                return
            if self._values["wait_only"]:
                self._session.stop()
                return
            self._begin_at = now + _LEAD * self._timed
        events = []
        if now >= self._begin_at and not self._paused:
            events = self._playback.advance(elapsed * self._values["speed"], now)
        if self._timed:
            self._clock_topic.publish(Clock(clock=conversions.to_stamp(self._playback.time)))
        present = seconds_now(self)
        for event in events:
            self._send(event if self._timed else replace(event, stamp=present))
        if self._playback.ended and not self._paused:
            self._ended_at = self._ended_at or now
            if not (self._values["loop"] and self._timed):
                self._fed.publish(Empty())
            elif now - self._ended_at > _ENCORE:
                self._playback.rewind()
                self._begin_at, self._ended_at = now + _LEAD, None


def main() -> int:
    """Run the node."""
    return run(lambda session: [FeederNode(session)])
