"""What a sensor tells people: its entry in /diagnostics, and its warnings in the log."""

from __future__ import annotations

import math
from collections import Counter
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node
from std_msgs.msg import Header

from wsn_localization.core.results import UNLOCALIZED
from wsn_localization.node.body import Body
from wsn_localization.node.estimators.rover import Rover
from wsn_localization.node.output.missing import MissingTransform
from wsn_localization.node.protocol.messages import Now
from wsn_localization.ros import topics
from wsn_localization.ros.conversions import to_stamp

PERIOD = 1.0  # s
PREFIX, REASON = "wsn_localization: ", "reason"


def _tracking(rover: Rover, now: Now) -> dict[str, object]:
    estimate = rover.estimate
    odometry = "distrusted" if estimate.slipping else "trusted"
    return {
        "coasting": str(estimate.coasting).lower(),
        "heading known": str(estimate.heading_known).lower(),
        "odometry": odometry if rover.fixes.is_driven(now) else "none",
        "misfit": f"{estimate.misfit:.2f}",
        "late inputs": rover.late,
        "breakdowns": rover.tracker.breakdowns,
    }


def diagnostic_status(body: Body, name: str, missing: MissingTransform | None, now: Now) -> Any:
    """Describe a node. A sensor has no belief between a reset and its next step."""
    sensor, sensors = body.lead, body.sensors.values()
    beliefs, warnings = [s.belief for s in sensors if s.belief], sensor.warnings.current
    belief = min(beliefs, key=lambda belief: belief.status == UNLOCALIZED, default=None)
    status, dropped = (
        belief.status if belief else UNLOCALIZED,
        sum((s.dropped for s in sensors), Counter[str]()),
    )
    lost, coasting = status == UNLOCALIZED, bool(sensor.rover and sensor.rover.estimate.coasting)
    values = {
        "status": status,
        **({REASON: sensor.reason} if lost else {}),
        "settled": str(bool(beliefs) and all(each.settled for each in beliefs)).lower(),
        "method": sensor.settings.method,
        "neighbors": sum(each.neighbors for each in beliefs),
        "neighbors heard": sum(each.heard for each in beliefs),
        "hops": belief.hops if belief and (belief.anchor or belief.hops) else "",
        "rejected paths": sum(s.rejected_paths for s in sensors),
        **(_tracking(sensor.rover, now) if sensor.rover else {}),
        **({"transform": missing.reason or "sent"} if missing else {}),
        "dropped messages": dropped.total(),
        **{f"dropped: {kind}": count for kind, count in sorted(dropped.items())},
        **({"internal errors": sensor.errors} if sensor.errors else {}),
    }
    warned = warnings or (missing and missing.reason)
    level = DiagnosticStatus.WARN if lost or coasting or warned else DiagnosticStatus.OK
    state = f"{status}: {sensor.reason}" if lost else status + ": coasting on odometry" * coasting
    return DiagnosticStatus(
        level=DiagnosticStatus.ERROR if any(warning.error for warning in warnings) else level,
        name=PREFIX + name,
        message="; ".join([state, *(warning.summary for warning in warnings)]),
        hardware_id=body.settings.name,
        values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
    )


class Diagnostics:
    """Call `log` and `publish` several times a period."""

    def __init__(
        self, node: Node, body: Body, name: str, frame: str, missing: MissingTransform | None
    ) -> None:
        self._logger, self._body, self._name, self._frame = node.get_logger(), body, name, frame
        self._sensor, self._missing = body.lead, missing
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
                status = diagnostic_status(self._body, self._name, self._missing, now)
                self._topic.publish(DiagnosticArray(header=header, status=[status]))
