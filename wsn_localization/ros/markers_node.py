"""Draws the network on /markers and /radio_map. It only listens: no estimate depends on it."""

from __future__ import annotations

import math
import time
from array import array
from collections import deque
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from wsn_localization import msg
from wsn_localization.core.antennas import as_radios, owners
from wsn_localization.core.limits import MAX_NEIGHBORS
from wsn_localization.core.model import Floats
from wsn_localization.core.walls.plan import with_surfaces
from wsn_localization.files.tables.results import read_truth
from wsn_localization.launching.parameters import MARKERS
from wsn_localization.node.protocol.messages import (
    Measurement,
    Refused,
    check_measurement,
    join_measurements,
)
from wsn_localization.node.protocol.wire import is_tracked
from wsn_localization.report.occupancy import Grid, occupancy_grid
from wsn_localization.report.overview import estimates_of, explain
from wsn_localization.report.published_maps import tracked_surfaces
from wsn_localization.ros import conversions, topics
from wsn_localization.ros.markers import Picture, draw
from wsn_localization.ros.observer import Maps, Observer
from wsn_localization.ros.program import declare, run, seconds_now, steady_timer
from wsn_localization.ros.rosters import GrowingNetwork

_BUSY_SHARE = 0.25  # of a core, at most, for drawing a large network
_MAP_EVERY = 2.0  # s at least between two grids; each makes a costmap start over
_MOST_FOLLOWED = 4096  # nodes, living or dead, whose measurements are subscribed to
_TRACK_POINTS, _TRACK_STEP = 1000, 0.1  # the most of one track, and the least m between them
_TRACK_GAP = 2.0  # s between poses, beyond which a track breaks off


class _Track:
    """The newest stretch of a mobile node's poses."""

    def __init__(self) -> None:
        self.points: deque[tuple[float, float, float]] = deque(maxlen=_TRACK_POINTS)
        self._stamp = 0.0

    def add(self, message: Any) -> None:
        stamp, at = conversions.to_seconds(message.header.stamp), message.pose.pose.position
        if stamp < self._stamp:  # a bag has looped
            self.points.clear()
        elif stamp - self._stamp > _TRACK_GAP:
            self.points.append((math.nan,) * 3)
        if not (self.points and math.dist(self.points[-1], (at.x, at.y, at.z)) < _TRACK_STEP):
            self.points.append((at.x, at.y, at.z))
        self._stamp = stamp


def _message(grid: Grid, header: Any) -> Any:
    message = OccupancyGrid(header=header, data=array("b", grid.cells.tobytes()))
    info = message.info
    info.map_load_time, info.resolution = header.stamp, float(grid.resolution)
    (info.height, info.width), info.origin.orientation.w = grid.cells.shape, 1.0
    info.origin.position.x, info.origin.position.y = map(float, grid.origin)
    return message


class MarkersNode(Node):
    """Finds the nodes by their estimates, and the links by their measurements."""

    def __init__(self) -> None:
        super().__init__("markers")
        self._values = values = declare(self, MARKERS)
        self._known = GrowingNetwork(self, values["network"], values["follow_drivers"], self._renew)
        self._renew()
        self._tracked: set[str] = set()
        self._truth = read_truth(values["truth"]).position if values["truth"] else np.zeros((0, 2))
        self._observer, self._maps = Observer(self), Maps(self)
        self._measurements: dict[str, dict[str, Measurement]] = {}
        self._places: dict[str, Floats] = {}
        self._tracks: dict[str, _Track] = {}
        self._free_at = self._clock_was = 0.0
        self._markers = topics.publisher(self, MarkerArray, "markers", topics.qos(1))
        self._grid = topics.publisher(self, OccupancyGrid, "radio_map", topics.latched())
        self._mapped: Grid | None = None
        self._mapped_at = -math.inf
        steady_timer(self, 1 / values["rate"], self._tick)

    def _renew(self) -> None:
        self._network, self._owners = as_radios(self._known.network), owners(self._known.network)

    def _follow(self, name: str) -> None:
        source = topics.topic(topics.root_of(self), name, "measurements")
        self._measurements[name] = {}
        hear = partial(self._on_measurement, name)
        topics.subscribe_to_any(self, msg.MultipathMeasurement, source, hear)
        mobile = self._network.config(name).mobile
        body = self._owners.get(name, name)
        if body not in self._tracked and (mobile or is_tracked(self._observer.beliefs[name])):
            self._tracked.add(body)
            track = self._tracks[name] = _Track()
            poses = topics.topic(topics.root_of(self), body, "pose")
            topics.subscription(self, PoseWithCovarianceStamped, poses, track.add, topics.qos(100))

    def _on_measurement(self, name: str, message: Any) -> None:
        links, measurement = self._measurements[name], conversions.from_measurement(message)
        with suppress(Refused):
            check_measurement(measurement, signed=True)
            if measurement.node == name:
                links.pop(measurement.neighbor, None)
                stamp = measurement.stamp or seconds_now(self)
                links[measurement.neighbor] = replace(measurement, stamp=stamp)
                if len(links) > MAX_NEIGHBORS:
                    del links[next(iter(links))]

    def _picture(self) -> Picture:
        beliefs = self._observer.beliefs
        ids = tuple(sorted(beliefs))
        estimates = estimates_of(ids, beliefs, self._network)
        self._places = {
            name: place if np.isfinite(place[0]) else self._places.get(name, place)
            for name, place in zip(ids, estimates.position, strict=True)
        }
        heard = (m for name in ids for m in self._measurements.get(name, {}).values())
        links = [m for m in heard if m.neighbor in beliefs]
        method = beliefs[ids[0]].method if ids else "bp"
        maps, measured = self._maps.maps, join_measurements(ids, links)
        paths, plan = explain(estimates, measured, self._network, method, maps)
        plan = with_surfaces(plan, tracked_surfaces(maps), plan.legs[:0])
        places = np.array(list(self._places.values())).reshape(-1, 2)
        tracks = [
            np.array(t.points).reshape(-1, 3) for n, t in self._tracks.items() if n in beliefs
        ]
        return Picture(estimates, places, paths, self._truth, tracks, plan)

    def _publish_map(self, picture: Picture) -> None:
        """Publish the grid if it shows anything, and has changed."""
        grid, last = occupancy_grid(picture.plan), self._mapped
        if (grid.cells >= 0).any() and not (
            last and all(map(np.array_equal, vars(grid).values(), vars(last).values()))
        ):
            self._mapped = grid
            header = Header(
                frame_id=self._values["map_frame"], stamp=conversions.to_stamp(seconds_now(self))
            )
            self._grid.publish(_message(grid, header))

    def _tick(self) -> None:
        self._observer.update(self._values["lifetime"])
        self._maps.update(self._observer.beliefs)
        for name in self._observer.beliefs.keys() - self._measurements.keys():
            if len(self._measurements) < _MOST_FOLLOWED:
                with suppress(Refused):
                    self._follow(name)
        if seconds_now(self) < self._clock_was:  # a bag has looped
            for links in self._measurements.values():
                links.clear()
        self._clock_was, began = seconds_now(self), time.monotonic()
        drawing = self._markers.get_subscription_count()
        mapping = self._grid.get_subscription_count() and began - self._mapped_at >= _MAP_EVERY
        if (drawing or mapping) and began >= self._free_at:
            picture = self._picture()
            if drawing:
                frame, lifetime = self._values["map_frame"], self._values["lifetime"]
                lifetime = max(lifetime, 2 / self._values["rate"])  # or the picture would blink
                self._markers.publish(draw(picture, frame, lifetime))
            if mapping:
                self._mapped_at = began
                self._publish_map(picture)
            self._free_at = began + (time.monotonic() - began) / _BUSY_SHARE


def main() -> int:
    """Run the node."""
    return run(lambda _: [MarkersNode()])
