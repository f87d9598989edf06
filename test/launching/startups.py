"""What a launch file would start for some arguments."""

from wsn_localization.launching.arguments import ARGUMENTS
from wsn_localization.launching.parent import Parent
from wsn_localization.launching.startup import network_startup, sensor_startup


def values(file, **given):
    defaults = {name: default for name, (default, _) in ARGUMENTS[file].items()}
    assert given.keys() <= defaults.keys()
    return defaults | {name: str(value) for name, value in given.items()}


def network(folder, parent=None, **given):
    given = values("network", **{"network": folder / "network.yaml", **given})
    return network_startup(given, parent or Parent())


def sensor(parent=None, **given):
    (process,) = sensor_startup(values("sensor", **given), parent or Parent()).processes
    return process
