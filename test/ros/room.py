"""Noise-free radios in a room with two walls, worked out by mirror images."""

import cmath
import math

from wsn_localization.msg import MultipathMeasurement, PathMeasurement

WALL_X, WALL_Y = -4.0, -3.0


def measurement(node, neighbor, here, there):
    """Return the direct path and a bounce off each wall, between two (x, y[, heading])."""
    message = MultipathMeasurement(node=node, neighbor=neighbor)
    (*a, facing), (*b, other_facing) = (*here, 0.0)[:3], (*there, 0.0)[:3]
    a, b = complex(*a), complex(*b)
    for image in (
        lambda z: z,
        lambda z: complex(2 * WALL_X - z.real, z.imag),
        lambda z: complex(z.real, 2 * WALL_Y - z.imag),
    ):
        message.paths.append(
            PathMeasurement(
                range=abs(image(b) - a),
                aoa=math.remainder(cmath.phase(image(b) - a) - facing, math.tau),
                has_aod=True,
                aod=math.remainder(cmath.phase(image(a) - b) - other_facing, math.tau),
            )
        )
    return message


class Radios:
    """Publishes each of `links`, (who measures, whom), ten times a second with a zero stamp."""

    def __init__(self, rig, places, links, reliable=True):
        self.places, self.links, self.rounds = dict(places), list(links), 0
        self.alter = lambda message: None
        self._rig, self._reliable = rig, reliable
        self.timer = rig.repeat(self.send)

    def send(self):
        self.rounds += 1
        for node, neighbor in self.links:
            message = measurement(node, neighbor, self.places[node], self.places[neighbor])
            self.alter(message)
            topic = self._rig.topic(node, "measurements")
            self._rig.publisher(MultipathMeasurement, topic, self._reliable).publish(message)


def yaw(quaternion):
    assert (quaternion.x, quaternion.y) == (0, 0)
    return math.remainder(2 * math.atan2(quaternion.z, quaternion.w), math.tau)


def face(quaternion, heading):
    quaternion.z, quaternion.w = math.sin(heading / 2), math.cos(heading / 2)


def planar(pose):
    return pose.position.x, pose.position.y, yaw(pose.orientation)


def write_case(folder, places, links, times=(0,), settings=None):
    """Write paths.csv and network.yaml, with the first node as the anchor.

    A place may be a function of time. Returns the path of the table.
    """
    folder.mkdir(exist_ok=True)
    rows = ["node,neighbor,range_m,aoa_rad,aod_rad,time_s"]
    for time in times:
        now = {name: place(time) if callable(place) else place for name, place in places.items()}
        for a, b in links:
            paths = measurement(a, b, now[a], now[b]).paths
            rows += [f"{a},{b},{p.range},{p.aoa},{p.aod},{time}" for p in paths]
    anchor = next(iter(places))
    settings = {anchor: f"anchor: {list(places[anchor])}", **(settings or {})}
    nodes = [f'  "{name}": {{{settings.get(name, "")}}}' for name in places]
    (folder / "network.yaml").write_text("\n".join(["nodes:", *nodes, ""]), encoding="utf-8")
    (folder / "paths.csv").write_text("\n".join([*rows, ""]), encoding="utf-8")
    return folder / "paths.csv"
