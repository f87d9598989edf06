"""What a sensor tells people: its entry in /diagnostics, and its warnings in the log."""

from __future__ import annotations

import math
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node
from std_msgs.msg import Header

from wsn_localization.core.results import UNLOCALIZED
from wsn_localization.node.estimators.rover import Rover
from wsn_localization.node.protocol.messages import Now
from wsn_localization.node.sensor import Sensor
from wsn_localization.ros import topics
from wsn_localization.ros.conversions import to_stamp

PERIOD = 1.0  # s
PREFIX, REASON = "wsn_localization: ", "reason"


def _tracking(rover: Rover) -> dict[str, object]:
    estimate = rover.estimate
    return {
        "coasting": str(estimate.coasting).lower(),
        "heading known": str(estimate.heading_known).lower(),
        "misfit": f"{estimate.misfit:.2f}",
        "late inputs": rover.late,
        "breakdowns": rover.tracker.breakdowns,
    }


def diagnostic_status(sensor: Sensor, name: str) -> Any:
    """Describe a sensor. It has no belief between a reset and its next step."""
    belief, warnings = sensor.belief, sensor.warnings.current
    status = belief.status if belief else UNLOCALIZED
    lost, coasting = status == UNLOCALIZED, bool(sensor.rover and sensor.rover.estimate.coasting)
    values = {
        "status": status,
        **({REASON: sensor.reason} if lost else {}),
        "settled": str(bool(belief and belief.settled)).lower(),
        "method": sensor.settings.method,
        "neighbors": belief.neighbors if belief else 0,
        "neighbors heard": belief.heard if belief else 0,
        "hops": belief.hops if belief and (belief.anchor or belief.hops) else "",
        "rejected paths": sensor.rejected_paths,
        **(_tracking(sensor.rover) if sensor.rover else {}),
        "dropped messages": sensor.dropped.total(),
        **{f"dropped: {kind}": count for kind, count in sorted(sensor.dropped.items())},
        **({"internal errors": sensor.errors} if sensor.errors else {}),
    }
    level = DiagnosticStatus.WARN if lost or coasting or warnings else DiagnosticStatus.OK
    state = f"{status}: {sensor.reason}" if lost else status + ": coasting on odometry" * coasting
    return DiagnosticStatus(
        level=DiagnosticStatus.ERROR if any(warning.error for warning in warnings) else level,
        name=PREFIX + name,
        message="; ".join([state, *(warning.summary for warning in warnings)]),
        hardware_id=sensor.settings.name,
        values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
    )


class Diagnostics:
    """Call `log` and `publish` several times a period."""

    def __init__(self, node: Node, sensor: Sensor, name: str, frame: str) -> None:
        self._logger, self._sensor, self._name, self._frame = node.get_logger(), sensor, name, frame
        self._topic = topics.publisher(node, DiagnosticArray, topics.DIAGNOSTICS, topics.qos(1))
        self._published_at = -math.inf

    def log(self, now: Now) -> None:
        """Log the warnings that are due."""
        self._sensor.warnings.update(now.steady)
        for warning in self._sensor.warnings.to_log(now.steady):
            # rclpy allows one severity for each line of source.
            if warning.error:
                self._logger.error(warning.detail or warning.summary)
            else:
                self._logger.warning(warning.detail or warning.summary)

    def publish(self, now: Now) -> None:
        """Publish the status, if that is due and anyone listens."""
        if now.steady - self._published_at >= 0.92 * PERIOD:
            self._published_at = now.steady
            if self._topic.get_subscription_count():
                header = Header(stamp=to_stamp(now.clock), frame_id=self._frame)
                status = diagnostic_status(self._sensor, self._name)
                self._topic.publish(DiagnosticArray(header=header, status=[status]))
