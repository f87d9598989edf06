"""Why a transform that was asked for is not being sent."""

from __future__ import annotations

import math

from wsn_localization.core.names import ros_name
from wsn_localization.core.variables.body import ANY_ANGLE_VAR, HEADING
from wsn_localization.node.alerts import Alert
from wsn_localization.node.body import Body
from wsn_localization.node.protocol.messages import Now

_PATIENCE = 1.5  # s without one; odometry comes far more often


class MissingTransform:
    """Keeps a warning up for just as long as the transform is missing."""

    def __init__(self, body: Body, tf: str, topic: str) -> None:
        """`topic` is that of the odometry, as it was remapped."""
        self._body, self._tf, self._topic = body, tf, topic
        self.sent_at = self.driven_at = -math.inf  # on the steady clock
        self._began_at = math.inf
        self._warning: Alert | None = None
        self.reason = ""

    def _reason(self, now: Now) -> tuple[str, str]:
        """Return the cause, and what would help."""
        rover, mobile = self._body.lead.rover, self._body.settings.config.mobile
        if not now.clock:
            return "no /clock has come", "publish it, or turn use_sim_time off"
        if self._tf == "odom" and now.steady - self.driven_at > _PATIENCE:
            remap = f"to take another topic, pass {ros_name(self._body.settings.name)}/odom:=TOPIC"
            return f"no odometry comes on {self._topic}", remap
        estimate = rover.estimate if rover else self._body.estimate
        if estimate is None or (rover and rover.estimate.reason):
            return "the node is unlocalized", self._body.lead.reason
        if self._tf == "fixed":
            if mobile and now.steady - self.sent_at > _PATIENCE:
                return "no new measurement has come", "a moving pose is never restamped"
            return "", ""
        if estimate.covariance[HEADING, HEADING] >= ANY_ANGLE_VAR:
            other = ", send an initial pose, or drive a metre or two" * bool(rover)
            return "its heading is unknown", f"state heading_deg{other}"
        return "the odometry's stamps are old or repeated", "check its driver and its clock"

    def update(self, now: Now) -> None:
        """Raise the warning, change it, or end it."""
        self._began_at, warnings = min(self._began_at, now.steady), self._body.lead.warnings
        steady = self._tf == "odom" and now.steady - self.sent_at <= _PATIENCE
        self.reason, remedy = ("", "") if steady else self._reason(now)
        summary = f"no transform: {self.reason}"
        if self._warning and self._warning.summary != summary:
            warnings.end(self._warning)
            self._warning = None
        if self.reason and now.steady - self._began_at > _PATIENCE:
            self._warning = Alert(summary=summary, detail=f"{summary}; {remedy}")
            warnings.add(self._warning)
