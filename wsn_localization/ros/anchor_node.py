"""The node of an anchor: a sensor that knows where it is, and so fixes the map's frame."""

from wsn_localization.launching.parameters import ANCHOR, SENSOR
from wsn_localization.ros.program import run
from wsn_localization.ros.sensor_node import SensorNode


def main() -> int:
    """Run the node."""
    return run(lambda _: [SensorNode("anchor", (*ANCHOR, *SENSOR))])
