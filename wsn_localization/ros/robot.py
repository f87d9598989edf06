"""What a node gives a robot's stack: its pose and, if asked, a transform."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped, TransformStamped
from rclpy.node import Node

from wsn_localization.core.errors import InputError
from wsn_localization.core.frames import base_pose, odom_in_map
from wsn_localization.core.limits import MAX_COORDINATE
from wsn_localization.core.model import Floats
from wsn_localization.core.names import ros_name
from wsn_localization.node.messages import Belief, Refused
from wsn_localization.ros import topics
from wsn_localization.ros.conversions import set_yaw, to_seconds, to_stamp, to_yaw

_LEAST_VARIANCE = 1e-8  # keeps an anchor's covariance, and an exact heading's, positive definite
_PLANAR = np.ix_([0, 1, 5], [0, 1, 5])
_ODOMETRY_KEPT = 1000  # messages


class RobotOutputs:
    """Publishes the pose of `base_link`, and `map` to the node or to `odom`."""

    def __init__(
        self, node: Node, values: Mapping[str, Any], refuse: Callable[[Refused], None]
    ) -> None:
        name = values["node_id"]
        root = topics.root_of(node, name)
        self._values, self._refuse = values, refuse
        self._pose = topics.publisher(
            node, PoseWithCovarianceStamped, topics.topic(root, name, "pose"), topics.qos(10)
        )
        self._stamp = 0.0
        self._odometry: deque[tuple[float, Floats]] = deque(maxlen=_ODOMETRY_KEPT)
        self._odometry_then: tuple[float, Floats] | None = None
        self._base: tuple[float, Floats] | None = None  # when measured, and where
        if values["tf"] == "none":
            return
        try:
            from tf2_msgs.msg import TFMessage
        except ImportError:
            raise InputError(
                "parameter tf needs the package tf2_msgs, which this ROS 2 lacks: "
                "install ros-$ROS_DISTRO-tf2-msgs, or set tf to none"
            ) from None
        self._tf_message = TFMessage
        self._tf = topics.publisher(node, TFMessage, "/tf", topics.qos(100))
        if values["tf"] == "odom":
            from nav_msgs.msg import Odometry

            odometry = topics.topic(root, name, "odom")
            topics.subscription(node, Odometry, odometry, self._on_odometry, topics.qos(50, False))

    def withdraw(self) -> None:
        """Stop the transform, because the node is not localized."""
        self._base = None

    def restart(self) -> None:
        """Forget all times, because the clock has jumped back."""
        self._stamp, self._odometry_then, self._base = 0.0, None, None
        self._odometry.clear()

    def publish(self, belief: Belief, stamp: float, measured: float) -> None:
        """Publish the pose at `stamp`, from measurements taken at `measured`."""
        offset = self._values["antenna_x"], self._values["antenna_y"]
        pose, covariance = base_pose(belief.mean, belief.covariance, offset)
        self._base = measured or stamp, pose
        self._stamp = max(self._stamp, stamp)  # filters drop stamps that are zero or go back
        if not (
            self._stamp and (self._pose.get_subscription_count() or self._values["tf"] == "fixed")
        ):
            return
        message = PoseWithCovarianceStamped()
        message.header.frame_id = self._values["map_frame"]
        message.header.stamp = to_stamp(self._stamp)
        message.pose.pose.position.x, message.pose.pose.position.y = pose[:2].tolist()
        set_yaw(message.pose.pose.orientation, pose[2])
        message.pose.covariance.reshape(6, 6)[_PLANAR] = covariance + _LEAST_VARIANCE * np.eye(3)
        self._pose.publish(message)
        if self._values["tf"] == "fixed":
            self._send(pose, message.header.stamp, ros_name(self._values["node_id"]))

    def _send(self, pose: Floats, stamp: Any, child: str) -> None:
        transform = TransformStamped(child_frame_id=self._values["child_frame"] or child)
        transform.header.frame_id, transform.header.stamp = self._values["map_frame"], stamp
        transform.transform.translation.x, transform.transform.translation.y = pose[:2].tolist()
        set_yaw(transform.transform.rotation, pose[2])
        self._tf.publish(self._tf_message(transforms=[transform]))

    def _on_odometry(self, message: Any) -> None:
        position, stamp = message.pose.pose.position, to_seconds(message.header.stamp)
        try:
            if not math.hypot(position.x, position.y) < MAX_COORDINATE:
                raise Refused("invalid", "odometry with NaN or a position out of range")
            pose = np.array([position.x, position.y, to_yaw(message.pose.pose.orientation)])
        except Refused as refusal:
            self._refuse(refusal)
            return
        self._odometry.append((stamp or self._stamp, pose))
        if self._base is None:
            return
        measured, base = self._base
        if self._odometry_then is None or self._odometry_then[0] != measured:
            nearest = min(reversed(self._odometry), key=lambda entry: abs(entry[0] - measured))
            self._odometry_then = measured, nearest[1]
        correction = odom_in_map(base, self._odometry_then[1])
        self._send(correction, to_stamp(stamp or self._stamp), message.header.frame_id or "odom")
