"""The driver of a radio kit on a serial port."""

from __future__ import annotations

import time
from collections import deque
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node
from std_msgs.msg import Header

from wsn_localization import msg
from wsn_localization.core.errors import InputError
from wsn_localization.core.model import PATH_COLUMNS
from wsn_localization.files.port import Port
from wsn_localization.kits.catalog import KITS
from wsn_localization.kits.clocks import Stamper
from wsn_localization.kits.frames import Frame, Reading, Renaming
from wsn_localization.kits.roster import MOST_RADIOS, Census
from wsn_localization.launching.parameters import DRIVER, checked_id
from wsn_localization.node.protocol.messages import Measurement
from wsn_localization.ros import diagnostics, topics
from wsn_localization.ros.conversions import to_measurement, to_stamp
from wsn_localization.ros.program import declare, run, seconds_now, steady_timer
from wsn_localization.ros.rosters import to_roster

_READ_EVERY = 0.002  # s; the read itself waits for bytes
_RECENT = 10  # reports, over which the rates are taken
_TOLERATED = 0.1  # share of bad frames


def _measurement(reading: Reading, stamp: float) -> Any:
    path = [getattr(reading, name, 0.0) for name in PATH_COLUMNS]
    return to_measurement(Measurement(reading.node, reading.neighbor, stamp, np.array([path])))


class DriverNode(Node):
    """Publishes what a kit measures, and which radios it has."""

    def __init__(self) -> None:
        super().__init__("driver")
        values = declare(self, DRIVER)
        if not values["port"]:
            raise InputError("parameter port is missing; set it as in -p port:=/dev/ttyACM0")
        name = values["node_id"] and checked_id(values["node_id"])
        self._kit = kit = KITS[values["kit"]]
        self._port = Port(values["port"], kit, values["baud"])
        self._renamed, self._stamper = Renaming(name), Stamper(kit.rate)
        self._census = Census(sightings=2)
        self._radios: dict[str, Any] = {}
        if name or kit.name:  # so that its first frames are not lost to discovery
            self._publisher(name or kit.name)
        self._roster = topics.publisher(self, msg.Roster, topics.ROSTER, topics.latched())
        self._status = topics.publisher(self, DiagnosticArray, topics.DIAGNOSTICS, topics.qos(1))
        self._measured = 0  # frames with a reading
        self._counts = deque([(time.monotonic(), 0, 0, 0)], maxlen=_RECENT + 1)
        self._logged = ""
        steady_timer(self, _READ_EVERY, self._read)
        steady_timer(self, diagnostics.PERIOD, self._report)

    def _publisher(self, name: str) -> Any:
        """Return the publisher of a radio. The one that has been silent longest makes room."""
        publisher = self._radios.pop(name, None)
        if publisher is None:
            if len(self._radios) >= MOST_RADIOS:
                self.destroy_publisher(self._radios.pop(next(iter(self._radios))))
            topic = topics.topic(topics.root_of(self), name, "measurements")
            publisher = topics.publisher(self, msg.MultipathMeasurement, topic, topics.qos(512))
        self._radios[name] = publisher
        return publisher

    def _read(self) -> None:
        if not (frames := self._port.read()):
            return
        arrived, now = time.monotonic(), seconds_now(self)
        stamps = self._stamper.stamps([frame.tick for frame in frames], arrived)
        for frame, stamp in zip(frames, stamps, strict=True):
            self._publish(self._renamed(frame), now + stamp - arrived)

    def _publish(self, frame: Frame, stamp: float) -> None:
        if self._census.note(frame):
            self._roster.publish(to_roster(self._census.roster))
        self._measured += bool(frame.readings)
        for reading in frame.readings:
            self._publisher(reading.node).publish(_measurement(reading, stamp))

    def _trouble(self, frames: int, bad: int, measured: int) -> str:
        """Say what the recent counts show to be wrong."""
        if bad > max(_TOLERATED * (frames + bad), 2):  # a capture's two ends are cut off
            return "many frames are damaged; check the cable, and that nothing else reads the port"
        if len(self._counts) <= _RECENT or measured:
            return ""
        if frames:
            return "no frame has a range or an angle; check that the other radios are on"
        return f"no frame comes from the {self._kit.title}; {self._kit.silent}"

    def _report(self) -> None:
        port, tally = self._port, self._port.parser.tally
        self._counts.append((time.monotonic(), tally.frames, tally.bad, self._measured))
        seconds, *recent = (b - a for a, b in zip(self._counts[0], self._counts[-1], strict=True))
        trouble = self._trouble(*map(int, recent))
        trouble = f"disconnected, and trying again: {port.problem}" if port.problem else trouble
        if trouble != self._logged:
            self._logged = trouble
            if trouble:
                self.get_logger().warning(trouble)
            else:
                self.get_logger().info(f"{port.name} is in order again")
        values = {
            "kit": self._kit.title,
            "connected": str(not port.problem).lower(),
            "rate": f"{recent[0] / seconds:.1f}",
            "frames": tally.frames,
            "bad frames": tally.bad,
            "other output": tally.other,
            "reconnections": port.connections - 1,
        }
        level = DiagnosticStatus.WARN if trouble or not tally.frames else DiagnosticStatus.OK
        status = DiagnosticStatus(
            level=DiagnosticStatus.ERROR if port.problem else level,
            name=diagnostics.PREFIX + self.get_fully_qualified_name(),
            message=trouble or ("reading" if tally.frames else "waiting for the first frame"),
            hardware_id=port.name,
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
        header = Header(stamp=to_stamp(seconds_now(self)))
        self._status.publish(DiagnosticArray(header=header, status=[status]))

    def destroy_node(self) -> None:
        """Let go of the port."""
        self._port.close()
        super().destroy_node()


def main() -> int:
    """Run the node."""
    return run(lambda _: [DriverNode()])
