"""Running nodes still offer what a release's ROS reference promised."""

import math
from contextlib import suppress

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from visualization_msgs.msg import MarkerArray

from release.releases import RELEASES
from ros.rig import Rig

pytestmark = [pytest.mark.slow, pytest.mark.parametrize("release", RELEASES, ids=str)]

NETWORK = "nodes: {base: {anchor: [0, 0]}, eye: {anchor: [-3, -3]}, robot: {mobile: true}}"


def table():
    """Return a log with something for every marker: a reflection, partial paths and a drive."""
    lines = ["node,neighbor,time_s,range_m,aoa_deg,aod_deg"]
    lines += ["door,base,100,4,180,0", "door,base,100,5,143.13,36.87"]
    for step in range(300):
        time, x = 100 + step / 5, 2 - 2 * math.cos(step / 10)  # along y = -3
        angle = math.degrees(math.atan2(3, -x))
        lines.append(f"robot,base,{time},{math.hypot(x, 3)},{angle},{angle - 180}")
        lines.append(f"robot,door,{time},{math.hypot(x - 4, 3)},,")
        lines.append(f"robot,eye,{time},,180,")
    return "\n".join([*lines, ""])


@pytest.fixture(scope="module")
def rig():
    with Rig("/site") as made:
        files = {"paths.csv": table(), "network.yaml": NETWORK}
        for name, text in (files | {"truth.csv": "node,x_m,y_m\ndoor,4,0\n"}).items():
            (made.folder / name).write_text(text)
        flags = "--loop --namespace site --processes 1 --truth truth.csv --record bag"
        made.wsn("run", "paths.csv", *flags.split())
        yield made


def full(name):
    return name if name.startswith("/") else f"/site/{name.replace('<id>', 'robot')}"


def serves(node, name, topic):
    """Say whether a node of the release could exchange messages on a topic."""
    if topic["in"]:
        ends = node.get_subscriptions_info_by_topic(full(name))
        ends = [end for end in ends if end.node_namespace == full("<id>")]
    else:
        ends = node.get_publishers_info_by_topic(full(name))
    reliability = ReliabilityPolicy.RELIABLE if topic["reliable"] else ReliabilityPolicy.BEST_EFFORT
    wanted = topic["type"].replace("/", "/msg/"), reliability, DurabilityPolicy.VOLATILE
    return wanted in [
        (end.topic_type, end.qos_profile.reliability, end.qos_profile.durability) for end in ends
    ]


def assert_all_come(rig, missing):
    """Wait until nothing is missing, or fail with what still is."""
    with suppress(AssertionError):
        rig.wait(lambda: not missing())
    assert not missing(), "".join(map(rig.output, rig.children))


def test_the_topics_keep_their_names_types_and_qualities(rig, release):
    # Transforms need tf2_msgs, which `ros/test_robot.py` provides.
    topics = {name: topic for name, topic in release.interface["topics"].items() if name != "/tf"}
    assert len(topics) >= 11
    assert_all_come(rig, lambda: [n for n, t in topics.items() if not serves(rig.node, n, t)])


def test_the_services_keep_their_names_and_types(rig, release):
    services = release.interface["services"]
    wanted = [(full(name), [kind.replace("/", "/srv/")]) for name, kind in services.items()]
    assert len(wanted) >= 2
    offered = rig.node.get_service_names_and_types
    assert_all_come(rig, lambda: [service for service in wanted if service not in offered()])


def test_the_diagnostics_keep_their_keys(rig, release):
    arrays, keys = rig.heard(DiagnosticArray, "/diagnostics"), set(release.interface["diagnostics"])
    assert "status" in keys
    assert_all_come(rig, lambda: keys - {v.key for a in arrays for s in a.status for v in s.values})


def test_the_markers_keep_their_namespaces(rig, release):
    arrays, names = rig.heard(MarkerArray, full("markers")), set(release.interface["markers"])
    assert "nodes" in names
    assert_all_come(rig, lambda: names - {marker.ns for a in arrays for marker in a.markers})
