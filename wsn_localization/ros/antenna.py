"""One antenna's sensor, wired to its neighbors and to the observers."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

from rclpy.node import Node
from std_msgs.msg import Header

from wsn_localization import msg
from wsn_localization.node.protocol.messages import Belief, Now
from wsn_localization.node.sensor import Sensor
from wsn_localization.ros import conversions, topics
from wsn_localization.ros.neighbors import NeighborTopics

EARLY = 0.001  # s by which a sensor may be ticked before its time
_IDLE_POLL = 0.15  # s
_ESTIMATE_EVERY = 0.5  # s
_BELIEFS_PER_ESTIMATE = 4
_ESTIMATE_AGAIN = 1.5  # s; observers need not know the heartbeat to tell that a node is alive


class WiredAntenna:
    """Sends what a sensor says. `estimates` is the node's publisher for the observers."""

    def __init__(self, node: Node, sensor: Sensor, root: str, frame: str, estimates: Any) -> None:
        self.sensor, self._frame, self._estimates = sensor, frame, estimates
        self.neighbors = NeighborTopics(node, sensor, partial(topics.topic, root))
        self._announced: Belief | None = None
        self._announced_at = -math.inf
        # Beliefs go out reliably, for tools that ask for it. Neighbors take them best-effort.
        beliefs = topics.topic(root, sensor.settings.name, "belief")
        self._beliefs = topics.publisher(node, msg.Belief, beliefs, topics.qos(2))

    def _header(self, now: Now) -> Any:
        return Header(stamp=conversions.to_stamp(now.clock), frame_id=self._frame)

    def _announce(self, belief: Belief, now: Now) -> None:
        """Tell observers, who need no working state and no more than a few messages a second."""
        last = self._announced
        urgent = last is None or (last.status, last.settled) != (belief.status, belief.settled)
        # On a busy host or a slow link, these would otherwise cost as much as the rounds.
        needed = 1 if self.sensor.rover else _BELIEFS_PER_ESTIMATE
        fresh = last is not None and belief.sequence - last.sequence >= needed
        pause = _ESTIMATE_EVERY if fresh else _ESTIMATE_AGAIN
        if urgent or now.steady - self._announced_at >= pause:
            self._announced, self._announced_at = belief, now.steady
            self._estimates.publish(
                conversions.to_belief(belief, self._header(now), working_state=False)
            )

    def _step(self, now: Now) -> None:
        outbox = self.sensor.step(now)
        self.neighbors.connect()
        for report in outbox.reports:
            self.neighbors.send(report)
        if outbox.walls:
            self.neighbors.send_walls(outbox.walls)
        if outbox.belief:
            self._beliefs.publish(conversions.to_belief(outbox.belief, self._header(now)))

    def work(self, now: Now, next_poll: float) -> float:
        """Take beliefs, step the sensor if it is due, and return the time of the next call."""
        sensor = self.sensor
        sensor.watch_clock(now)
        self.neighbors.connect()  # after a reset, old neighbors' beliefs would count as strangers'
        self.neighbors.collect(now)
        self.neighbors.listen_for_twin(self._beliefs, now)
        if sensor.wake_at <= now.steady + EARLY:
            self._step(now)
        latest, settings = sensor.belief, sensor.settings
        assert latest is not None
        self._announce(latest, now)
        pause = min(_IDLE_POLL, settings.heartbeat / 4) if latest.settled else 1 / settings.rate
        return min(sensor.wake_at, max(now.steady + pause, next_poll))
