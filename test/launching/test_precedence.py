"""On real nodes: argument, then network file, then parameter file, then default."""

import pytest
from rcl_interfaces.srv import GetParameters
from visualization_msgs.msg import MarkerArray

from launching.startups import network, sensor
from ros.rig import Rig
from ros.room import Radios

NETWORK = """nodes:
  a: {anchor: [0, 0]}
  b: {heading_deg: 0}
  c:
"""
# ROS lets a named section that follows /** beat the command line.
PARAMETERS = """/**:
  ros__parameters: {map_frame: world, link_timeout: 9, method: paper, rate: 40}
/b/sensor:
  ros__parameters: {heading_deg: 45, rate: 30, method: paper, mobile: true, use_sim_time: true}
/c/sensor:
  ros__parameters: {heading_deg: 90}
"""


@pytest.fixture
def files(tmp_path):
    (tmp_path / "network.yaml").write_text(NETWORK)
    (tmp_path / "params.yaml").write_text(PARAMETERS)
    return {"network": tmp_path / "network.yaml", "params_file": tmp_path / "params.yaml"}


@pytest.mark.slow
def test_a_sensor_reports_the_values_that_won(files):
    expected = {"rate": 5, "use_sim_time": False, "height": 2, "heading_deg": 0, "mobile": True}
    expected |= {"link_timeout": 9, "method": "paper", "pose_rate": 20, "path_loss_sd_db": "none"}
    with Rig() as rig:
        rig.start(sensor(id="b", rate=5, use_sim_time="false", height=2, **files))
        reply = rig.call(GetParameters, "/b/sensor/get_parameters", names=list(expected))
    fields = None, "bool_value", "integer_value", "double_value", "string_value"
    found = [getattr(value, fields[value.type]) for value in reply.values]
    assert dict(zip(expected, found, strict=True)) == expected


@pytest.mark.slow
@pytest.mark.parametrize(("processes", "argument"), [(0, "bp"), (1, "bp"), (1, "")])
def test_a_network_keeps_the_order_whether_hosted_or_not(tmp_path, files, processes, argument):
    given = {"processes": processes, "method": argument, "use_sim_time": "false"}
    places = {"a": (0, 0), "b": (3, 1), "c": (1, 4, 1.5708)}
    with Rig() as rig:
        for process in network(tmp_path, **files, **given).processes:
            rig.start(process)
        Radios(rig, places, [("b", "a"), ("c", "a")])
        for name in "bc":
            belief = rig.found(name, places[name], within=0.05)
            assert (belief.method, belief.header.frame_id) == (argument or "paper", "world")
        arrays = rig.next(rig.heard(MarkerArray, "/markers"))
        assert {marker.header.frame_id for marker in arrays[0].markers} == {"world"}
