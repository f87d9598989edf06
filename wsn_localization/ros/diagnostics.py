"""A sensor's entry in /diagnostics."""

from __future__ import annotations

from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

from wsn_localization.core.results import UNLOCALIZED
from wsn_localization.node.messages import Belief
from wsn_localization.node.sensor import Sensor


def diagnostic_status(sensor: Sensor, belief: Belief, name: str, dropping: bool) -> Any:
    """Describe a sensor. `dropping` says whether it has dropped a message lately."""
    lost = belief.status == UNLOCALIZED
    values = {
        "status": belief.status,
        "settled": str(belief.settled).lower(),
        "method": belief.method,
        "neighbors": belief.neighbors,
        "neighbors heard": belief.heard,
        "hops": belief.hops if belief.anchor else "",
        "rejected paths": sensor.rejected_paths,
        "dropped messages": sensor.dropped.total(),
        **{f"dropped: {kind}": count for kind, count in sorted(sensor.dropped.items())},
    }
    message = f"{belief.status}: {sensor.reason}" if lost else belief.status
    return DiagnosticStatus(
        level=DiagnosticStatus.WARN if lost or dropping else DiagnosticStatus.OK,
        name=f"wsn_localization: {name}",
        message=message + "; dropping bad messages" * dropping,
        hardware_id=belief.node,
        values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
    )
