"""What a node gives a robot's stack: its pose and, if asked, a transform."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped, TransformStamped
from rclpy.node import Node

from wsn_localization.core.errors import InputError
from wsn_localization.core.limits import MAX_COORDINATE
from wsn_localization.core.names import ros_name
from wsn_localization.node.body import Body
from wsn_localization.node.output.missing import MissingTransform
from wsn_localization.node.output.outputs import Outputs, OutputSettings, Transform, tracked_outputs
from wsn_localization.node.protocol.messages import Now, Refused
from wsn_localization.ros import topics
from wsn_localization.ros.conversions import (
    from_pose,
    set_yaw,
    to_pose,
    to_seconds,
    to_stamp,
    to_yaw,
)


class RobotOutputs:
    """Publishes the pose of `base_link`, and `map` to the node or to `odom`."""

    def __init__(self, node: Node, values: Mapping[str, Any], body: Body) -> None:
        name, sensor = values["node_id"], body.lead
        own = partial(topics.topic, topics.root_of(node, name), name)
        self._values, self._body, self._sensor, poses = values, body, sensor, own("pose")
        self._pose = topics.publisher(node, PoseWithCovarianceStamped, poses, topics.qos(10))
        self._settings = OutputSettings(
            pose_rate=values["pose_rate"],
            tf=values["tf"],
            transform_tolerance=values["transform_tolerance"],
        )
        self._outputs, self._clock_jumps = Outputs(self._settings, sensor.warnings), 0
        self._odometry_frame, self._odometry_height = "odom", 0.0
        self.missing: MissingTransform | None = None
        if values["tf"] == "none":
            return
        self.missing = MissingTransform(body, values["tf"], node.resolve_topic_name(own("odom")))
        try:
            from tf2_msgs.msg import TFMessage
        except ImportError:
            raise InputError(
                "parameter tf needs the package tf2_msgs, which this ROS 2 lacks: "
                "install ros-$ROS_DISTRO-tf2-msgs, or set tf to none"
            ) from None
        self._tf_message = TFMessage
        self._tf = topics.publisher(node, TFMessage, "/tf", topics.qos(100))

    def _outputs_at(self, now: Now) -> Outputs:
        self._sensor.watch_clock(now)
        if self._clock_jumps != self._sensor.clock_jumps:
            self._clock_jumps = self._sensor.clock_jumps
            self._outputs = Outputs(self._settings, self._sensor.warnings)
        return self._outputs

    def publish(self, now: Now) -> float:
        """Publish what is due, and return the steady time at which more may be."""
        outputs, sensor = self._outputs_at(now), self._sensor
        child = ros_name(self._values["node_id"])
        if sensor.rover:
            poses, transforms = tracked_outputs(sensor.rover, self._settings, sensor.warnings)
            child = self._odometry_frame if self._settings.tf == "odom" else child
        else:
            pose, transform = outputs.poll(self._body.estimate, now)
            poses, transforms = [pose] if pose else [], [transform] if transform else []
        for pose in poses:
            if pose.stamp and self._pose.get_subscription_count():
                self._pose.publish(to_pose(pose, self._values["map_frame"]))
        for transform in transforms:
            self._send_transform(transform, child, now)
        if self.missing:
            self.missing.update(now)
        return outputs.wake_at

    def on_odometry(self, message: Any, now: Now) -> None:
        """Take a nav_msgs/Odometry. A tracked node answers it at its next step, another at once."""
        position, stamp = message.pose.pose.position, max(to_seconds(message.header.stamp), 0.0)
        if not math.hypot(position.x, position.y) < MAX_COORDINATE:
            raise Refused("invalid", "odometry with NaN or a position out of range")
        pose = np.array([position.x, position.y, to_yaw(message.pose.pose.orientation)])
        self._odometry_frame = message.header.frame_id or "odom"
        self._odometry_height = position.z if abs(position.z) < MAX_COORDINATE else 0.0
        if self.missing:
            self.missing.driven_at = now.steady
        if self._sensor.rover:
            self._sensor.drive(stamp, pose, now)
        elif transform := self._outputs_at(now).odometry(stamp, pose, now):
            self._send_transform(transform, self._odometry_frame, now)

    def on_initial_pose(self, message: Any, now: Now) -> None:
        """Take a geometry_msgs/PoseWithCovarianceStamped, which must be in the map's frame."""
        frame, ours = message.header.frame_id, self._values["map_frame"]
        if frame.lstrip("/") not in ("", ours.lstrip("/")):
            raise Refused("invalid", f"an initial pose in frame {frame[:64]!r}, not in {ours!r}")
        given = from_pose(message)
        self._body.relocate(given.stamp, given.mean, given.covariance, now)

    def _send_transform(self, transform: Transform, child: str, now: Now) -> None:
        assert self.missing is not None
        self.missing.sent_at = now.steady
        message = TransformStamped(child_frame_id=self._values["child_frame"] or child)
        message.header.frame_id = self._values["map_frame"]
        message.header.stamp = to_stamp(transform.stamp)
        shift = message.transform.translation
        shift.x, shift.y = transform.pose[:2].tolist()
        if transform.height:
            shift.z = transform.height.mean - self._odometry_height * (self._settings.tf == "odom")
        set_yaw(message.transform.rotation, transform.pose[2])
        self._tf.publish(self._tf_message(transforms=[message]))
