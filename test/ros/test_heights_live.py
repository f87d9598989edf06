"""Estimated heights on real nodes: in poses, transforms and markers."""

import numpy as np
import pytest
from nav_msgs.msg import Odometry
from visualization_msgs.msg import MarkerArray

from wsn_localization.launching.plan import Process
from wsn_localization.msg import MultipathMeasurement, PathMeasurement

LOCATOR = (0.0, 0.0, 3.0)
PLACES = {"shelf": (2.0, 1.0, 0.6), "drone": (-1.0, 2.0, 1.8)}
ODOMETRY_HEIGHT = 0.5


def test_one_locator_gives_the_heights_of_a_fixed_node_and_of_a_drone(rig, tf_package):
    rig.environment |= tf_package[1]
    sent, drawn = rig.heard(tf_package[0], "/tf"), rig.heard(MarkerArray, "/markers")
    patient = {"heartbeat": 0.2, "neighbor_timeout": 60, "link_timeout": 60}
    rig.anchor("a", height=LOCATOR[2], range_scale=1.25, **patient)
    rig.sensor("shelf", height_range=[0.0, 2.5], tf="fixed", **patient)
    rig.sensor("drone", height_range="0,2.5", mobile=True, heading_deg=0.0, tf="odom", **patient)
    rig.start(Process("markers_node", "markers", "/", {}))
    rng, odometry = np.random.default_rng(0), Odometry()
    odometry.pose.pose.position.z = ODOMETRY_HEIGHT

    def publish():
        odometry.header.stamp = rig.node.get_clock().now().to_msg()
        rig.publisher(Odometry, "/drone/odom").publish(odometry)
        for name, place in PLACES.items():
            x, y, z = (np.subtract(place, LOCATOR) + rng.normal(0, 1e-3, 3)).tolist()
            level = np.hypot(x, y)
            values = 1.25 * np.hypot(level, z), np.arctan2(y, x), np.arctan2(z, level)
            path = PathMeasurement(
                **dict(zip(("range", "aoa", "elevation"), map(float, values), strict=True))
            )
            message = MultipathMeasurement(
                header=odometry.header, node="a", neighbor=name, paths=[path]
            )
            rig.publisher(MultipathMeasurement, "/a/measurements").publish(message)

    def near(point, place):
        return [point.x, point.y, point.z] == pytest.approx(place, abs=0.08)

    def last_shift(child):
        found = [t for message in sent for t in message.transforms if t.child_frame_id == child]
        return found and found[-1].transform.translation

    def marked(place):
        markers = drawn[-1].markers if drawn else []
        return any(near(m.pose.position, place) for m in markers if m.ns == "nodes")

    def check(name, child, below):
        poses, place = rig.poses(name), PLACES[name]
        rig.wait(lambda: poses and near(poses[-1].pose.pose.position, place))
        assert 0 < poses[-1].pose.covariance[14] < 2.5**2 / 12 * 1.5
        frame = np.subtract(place, (0, 0, below))
        rig.wait(lambda: last_shift(child) and near(last_shift(child), frame))
        rig.wait(lambda: marked(place))

    rig.repeat(publish, 0.05)
    check("shelf", "shelf", 0.0)
    check("drone", "odom", ODOMETRY_HEIGHT)
