"""How a radio's driver publishes: `door` measures `base`. Give the kind of radio, as in RADIOS."""

import math
import sys
from contextlib import suppress

import rclpy
from rclpy.executors import ExternalShutdownException

from wsn_localization.core.names import ros_name
from wsn_localization.msg import MultipathMeasurement, PathMeasurement

NODE, NEIGHBOR = "door", "base"
# Each path's length in m, and its angles of arrival and departure in degrees. NaN: not measured.
RADIOS = {
    "multipath": [(5.0, -143.13, 36.87), (8.06, -119.74, -60.26)],
    "range-angle": [(5.0, -143.13, math.nan)],  # one end is enough, as with a UWB kit
}

rclpy.init()
node = rclpy.create_node("driver")
publisher = node.create_publisher(MultipathMeasurement, f"{ros_name(NODE)}/measurements", 10)


def publish() -> None:
    """Send all paths to one neighbor in one message."""
    message = MultipathMeasurement(node=NODE, neighbor=NEIGHBOR)
    message.header.stamp = node.get_clock().now().to_msg()
    for length, aoa, aod in RADIOS[sys.argv[1] if sys.argv[1:] else "multipath"]:
        path = PathMeasurement(range=float(length), aoa=math.radians(aoa))
        path.has_aod, path.aod = not math.isnan(aod), math.radians(aod)
        message.paths.append(path)
    publisher.publish(message)


node.create_timer(0.5, publish)
with suppress(KeyboardInterrupt, ExternalShutdownException):
    rclpy.spin(node)
rclpy.try_shutdown()
