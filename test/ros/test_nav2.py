"""What Nav2 needs of a robot's node, from its start to a recording."""

import math

import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu

from ros.room import face, yaw
from wsn_localization.files.network.reader import read_network
from wsn_localization.launching.plan import Process


def test_a_robot_has_a_transform_from_its_start_and_from_an_initial_pose(rig, tf_package):
    rig.environment |= tf_package[1]
    messages, network, bag = (
        rig.heard(tf_package[0], "/tf"),
        rig.folder / "n.yaml",
        rig.folder / "b",
    )
    network.write_text("nodes: {a: {anchor: [0, 0]}}")
    start = {"start_x": 2.0, "start_y": 1.0, "heading_deg": 0.0}
    rig.sensor("r", mobile=True, tf="odom", antenna_x=0.4, **start)
    rig.start(Process("recorder_node", "bag", "/", {"bag": str(bag), "network": str(network)}))
    said = rig.diagnosis("r", lambda values: "no transform" in values["message"])
    assert (said["transform"], said["odometry"]) == ("no odometry comes on /r/odom", "none")

    def frame():
        at = messages[-1].transforms[0].transform
        return at.translation.x, at.translation.y, yaw(at.rotation)

    def drive():
        odometry.header.stamp = rig.node.get_clock().now().to_msg()
        rig.publisher(Odometry, "/r/odom").publish(odometry)
        rig.publisher(Imu, "/r/imu").publish(imu)

    odometry, imu, given = Odometry(), Imu(), PoseWithCovarianceStamped()
    imu.orientation_covariance[0] = -1.0  # it has no orientation, which is legal
    rig.repeat(drive, 0.05)
    rig.wait(lambda: messages)
    assert frame() == pytest.approx((2, 1, 0), abs=1e-6)
    said = rig.diagnosis("r", lambda values: values["transform"] == "sent")
    assert (said["message"], said["dropped messages"]) == ("localized: coasting on odometry", "0")

    given.header.frame_id, given.pose.pose.position.x = "odom", 7.0
    face(given.pose.pose.orientation, math.pi / 2)
    rig.repeat(lambda: rig.publisher(type(given), "/r/initialpose").publish(given), 0.3)
    rig.diagnosis("r", lambda values: "dropped: invalid" in values)
    assert frame() == pytest.approx((2, 1, 0), abs=1e-6)
    given.header.frame_id = "map"
    rig.wait(lambda: frame() == pytest.approx((7, 0, math.pi / 2), abs=1e-6))

    kept = bag / "network.yaml"
    config = rig.wait(lambda: kept.exists() and read_network(kept).nodes.get("r"))
    assert (config.antennas, config.start, config.has_heading) == ({"r": (0.4, 0)}, (2, 1), True)
