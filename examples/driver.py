"""How a radio's driver publishes: `door` hears `base` directly, and off one wall."""

import math
from contextlib import suppress

import rclpy
from rclpy.executors import ExternalShutdownException

from wsn_localization.core.names import ros_name
from wsn_localization.msg import MultipathMeasurement, PathMeasurement

NODE, NEIGHBOR = "door", "base"
# Your radio's output: the length in m, and the angles of arrival and departure in degrees.
PATHS = [(5.0, -143.13, 36.87), (8.06, -119.74, -60.26)]

rclpy.init()
node = rclpy.create_node("driver")
publisher = node.create_publisher(MultipathMeasurement, f"{ros_name(NODE)}/measurements", 10)


def publish() -> None:
    """Send all paths to one neighbor in one message, which replaces the one before."""
    message = MultipathMeasurement(node=NODE, neighbor=NEIGHBOR)
    message.header.stamp = node.get_clock().now().to_msg()
    for length, aoa, aod in PATHS:
        path = PathMeasurement(range=float(length), aoa=math.radians(aoa))
        path.has_aod, path.aod = True, math.radians(aod)  # without these, both ends must measure
        message.paths.append(path)
    publisher.publish(message)


node.create_timer(0.5, publish)
with suppress(KeyboardInterrupt, ExternalShutdownException):
    rclpy.spin(node)
rclpy.try_shutdown()
