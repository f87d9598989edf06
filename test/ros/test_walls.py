"""Real nodes among walls, and what they show of them."""

import numpy as np
from nav_msgs.msg import OccupancyGrid
from rclpy.serialization import serialize_message
from visualization_msgs.msg import MarkerArray

from room_by_hand import PLACES, SIZE, measured
from ros.rig import QUICK
from wsn_localization.core.limits import MAX_ID_BYTES
from wsn_localization.launching.plan import Process
from wsn_localization.msg import MultipathMeasurement
from wsn_localization.node.protocol.messages import split_measurements
from wsn_localization.node.protocol.wire import WITH_MAP
from wsn_localization.ros.conversions import to_measurement

LONG = "é" * (MAX_ID_BYTES // 2)
FOUR = {"a": PLACES["a"], "b": PLACES["b"], "c": PLACES["c"], LONG: PLACES["d"]}


def test_nodes_find_the_room_and_a_belief_still_fits_in_a_datagram(rig):
    rig.start(Process("markers_node", "markers", "/", {"rate": 5}))
    rig.anchor("a", FOUR["a"], **QUICK)
    for name in ("b", "c", LONG):
        rig.sensor(name, **QUICK)
    measurements = split_measurements(measured(places=FOUR))

    def send():
        for each in measurements:
            publisher = rig.publisher(MultipathMeasurement, rig.topic(each.node, "measurements"))
            publisher.publish(to_measurement(each))

    rig.repeat(send)
    arrays, grids = rig.heard(MarkerArray, "/markers"), rig.heard(OccupancyGrid, "/radio_map")

    def four_walls():
        found = [m for m in arrays[-1].markers if m.ns == "walls"] if arrays else []
        return found and len(found[0].points) == 8 and found[0]

    marker = rig.wait(four_walls)
    origin = marker.pose.position
    ends = np.array([(p.x + origin.x, p.y + origin.y) for p in marker.points])
    assert np.minimum(np.abs(ends), np.abs(ends - SIZE)).min(axis=1).max() < 0.4

    grid = rig.wait(lambda: grids and 100 in grids[-1].data and grids[-1])
    info, cells = grid.info, np.reshape(grid.data, (grid.info.height, grid.info.width))
    corner = np.array([info.origin.position.x, info.origin.position.y])
    free = corner + (np.argwhere(cells == 0)[:, ::-1] + 0.5) * info.resolution
    assert grid.header.frame_id == "map"
    assert len(free) > 500
    assert ((free > -0.5) & (free < np.add(SIZE, 0.5))).all()

    belief = rig.belief(LONG, lambda belief: belief.settled and belief.layout & WITH_MAP)
    assert len(serialize_message(belief)) < 1200
