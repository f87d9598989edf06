"""The node of `wsn run`: it starts a plan, and watches until the network has settled."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node
from std_msgs.msg import Empty

from wsn_localization.core.antennas import by_antenna
from wsn_localization.core.errors import InputError
from wsn_localization.core.model import Network
from wsn_localization.core.results import UNLOCALIZED
from wsn_localization.launching.plan import Process
from wsn_localization.launching.processes import running
from wsn_localization.node.output.outputs import Pose
from wsn_localization.node.protocol.messages import Belief, Refused
from wsn_localization.node.protocol.walls import LocalMap
from wsn_localization.ros import topics
from wsn_localization.ros.conversions import from_pose
from wsn_localization.ros.observer import Maps, Observer, Reasons
from wsn_localization.ros.program import ros_session, starting, steady_timer
from wsn_localization.ros.rosters import GrowingNetwork

_POLL = 0.25  # s
_HOLD = 1.5  # s for which all must be settled: more than a heartbeat, so none is between messages
_START = 1.0  # s after the last measurement, and after the last new link
_GRACE = 15.0  # s to wait for neighbors that are measured but were never heard
_SILENCE = 30.0  # s after which a node of another host is no longer waited for


@dataclass
class Outcome:
    """What the nodes said last."""

    beliefs: dict[str, Belief]
    settled: bool = False
    interrupted: bool = False
    steps: list[float] = field(default_factory=list)  # the largest move between two looks, m
    poses: dict[str, list[Pose]] = field(default_factory=dict)  # since the clock last jumped back
    reasons: dict[str, str] = field(default_factory=dict)  # why nodes are unlocalized
    maps: dict[str, LocalMap] = field(default_factory=dict)
    ids: Mapping[str, str] = field(default_factory=dict)  # the node of each antenna
    network: Network | None = None  # as drivers have added to it


class Watcher(Node):
    """Only listens. The network runs the same without it."""

    def __init__(
        self,
        root: str,
        ids: Mapping[str, str],
        plan: list[Process],
        tracked: Collection[str] | None,
    ) -> None:
        super().__init__(
            f"wsn_run_{os.getpid()}", namespace=root or "/", use_global_arguments=False
        )
        self._root, self._observer = root, Observer(self)
        self.feeder = feeder = next((p for p in plan if p.executable == "feeder_node"), None)
        self._reasons, self._maps = Reasons(self), Maps(self)
        self._endless = feeder is None or bool(feeder.parameters.get("loop"))
        self.outcome = Outcome(
            self._observer.beliefs,
            ids=ids,
            reasons=self._reasons.reasons,
            maps=self._maps.maps,
        )
        self.fed_at: float | None = None
        self._restless_at = self._incomplete_at = self._grew_at = time.monotonic()
        self._most_links = 0
        self._before: dict[str, Belief] = {}
        if feeder:
            fed = f"{feeder.name}/{topics.FED}"
            topics.subscription(self, Empty, fed, self._on_fed, topics.qos(1))
        self._tracks_new = tracked is None
        for name in tracked or ():
            self._track(name)
        for host in (p.parameters for p in plan if not p.is_helper):
            if host.get("follow_drivers"):
                self._only = tuple(filter(None, host["ids"]))
                self._known = GrowingNetwork(self, host["network"], True, self._on_roster)
                self._on_roster()

    def _track(self, name: str) -> None:
        self.outcome.poses[name] = []
        poses, hear = topics.topic(self._root, name, "pose"), partial(self._on_pose, name)
        topics.subscription(self, PoseWithCovarianceStamped, poses, hear, topics.qos(100))

    def _on_roster(self) -> None:
        network, names = self._known.network, self._known.present(self._only)
        self.outcome.network = network
        self.outcome.ids = by_antenna({name: name for name in names}, network)
        for name in names:
            if self._tracks_new and network.config(name).mobile and name not in self.outcome.poses:
                self._track(name)

    def _on_fed(self, _: Any) -> None:
        self.fed_at = self.fed_at or time.monotonic()

    def _on_pose(self, name: str, message: Any) -> None:
        poses = self.outcome.poses[name]
        with suppress(Refused):
            pose = from_pose(message)
            if poses and pose.stamp <= poses[-1].stamp:
                poses.clear()
            poses.append(pose)

    def _explained(self, lost: list[str], now: float) -> bool:
        """Ask why nodes are unlocalized, once the start has ended. Say if all have told."""
        links = sum(belief.neighbors + belief.heard for belief in self._observer.beliefs.values())
        if links > self._most_links or not self.fed_at:
            self._most_links, self._grew_at = links, now
        if not lost:
            self._reasons.rest()
        elif self._endless or now - self._grew_at > _START:
            self._reasons.update()
        return all(name in self._reasons.reasons for name in lost)

    def look(self) -> None:
        """Judge whether the network has settled."""
        self._observer.update(_SILENCE)
        beliefs, now = self._observer.beliefs, time.monotonic()
        placed = {name: b for name, b in beliefs.items() if b.status != UNLOCALIZED}
        moves = [
            b.mean[:2] - self._before[n].mean[:2] for n, b in placed.items() if n in self._before
        ]
        if moves and self.fed_at:
            self.outcome.steps.append(float(np.linalg.norm(moves, axis=1).max()))
        self._before = placed
        ids = self.outcome.ids
        present = all(name in beliefs for name in ids)
        if not (self.fed_at and present and all(belief.settled for belief in beliefs.values())):
            self._restless_at = now
        if any(belief.heard < belief.neighbors for belief in beliefs.values()):
            self._incomplete_at = now
        found = {ids.get(name) for name in placed}
        lost = [node for name, node in ids.items() if name in beliefs and node not in found]
        explained = self._explained(lost, now)
        explained &= self._maps.update(beliefs)
        quiet = now - self._restless_at
        self.outcome.settled = quiet >= _GRACE or (
            explained and min(quiet, now - self._incomplete_at) >= _HOLD
        )


def watch(
    plan: list[Process],
    root: str,
    ids: Mapping[str, str],
    tracked: Collection[str] | None,
    timeout: float,
    progress: Callable[[Outcome], None],
) -> Outcome:
    """Run a plan until its network has been fed and has settled; with no feeder, until stopped.

    `ids` has the node of each antenna. `timeout` is the time to wait after the last measurement.
    The poses of the `tracked` nodes are kept; with None, those of all the tags that drivers meet.
    """
    with ros_session([]) as session, running(plan) as children:
        with starting():
            watcher = Watcher(root, ids, plan, tracked)
        session.executor.add_node(watcher)
        alive = dict(zip(children, plan, strict=True))

        def poll() -> None:
            watcher.look()
            progress(watcher.outcome)
            for child in [child for child in alive if child.poll() is not None]:
                process = alive.pop(child)
                what = f"{process.namespace.rstrip('/')}/{process.name}"
                # A live network outlasts a node that is killed, but not one that cannot start.
                if watcher.feeder or child.returncode > 0 or not alive:
                    raise InputError(f"node {what} ended with status {child.returncode}")
                watcher.get_logger().warning(f"node {what} has ended")

        def finished() -> bool:
            late = watcher.fed_at is not None and time.monotonic() - watcher.fed_at > timeout
            return watcher.outcome.settled or late

        steady_timer(watcher, _POLL, poll)
        session.spin(finished)
        watcher.outcome.interrupted = session.stopped
        return watcher.outcome
