"""What `kit.launch.py` starts."""

import math

import pytest

from launching.startups import values
from printed import Cable, les
from wsn_localization import InputError
from wsn_localization.launching.kit import kit_startup
from wsn_localization.launching.node_settings import over_presumed


@pytest.fixture
def cables(tmp_path):
    made = [Cable(tmp_path / name) for name in "ab"]
    yield made
    for cable in made:
        cable.unplug()


def started(port, kit="dwm1001", **given):
    return {p.node: p for p in kit_startup(values("kit", kit=kit, port=port, **given)).processes}


def test_it_starts_a_driver_for_each_port_and_one_host_with_the_tags_parameters(cables):
    ports = ",".join(str(cable.path) for cable in cables)
    plan = started(ports, "xplr_aoa", namespace="site", start="1,2", rate=5, use_sim_time="true")
    assert list(plan) == ["/site/driver", "/site/driver1", "/site/host", "/site/markers"]
    assert plan["/site/driver1"].parameters["port"] == str(cables[1].path)
    host = plan["/site/host"].parameters
    assert (host["follow_drivers"], host["start_y"], host["rate"]) == (True, 2, 5)
    assert all(process.parameters["use_sim_time"] for process in plan.values())


def test_a_second_robot_starts_only_its_own_node(cables):
    plan = started(cables[0].path, id="r2", only="r2")
    assert list(plan) == ["/driver_of_r2", "/host_of_r2"]
    assert plan["/host_of_r2"].parameters["ids"] == ["r2"]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"kit": "dwm1000"}, "must be dwm1001 or linktrack"),
        ({"baud": "fast"}, "argument baud"),
        ({"port": ""}, "needs its port"),
        ({"port": "/nowhere/a"}, "no such port"),
        ({"port": "/nowhere/a,/nowhere/b", "id": "x"}, "at a lone port"),
        ({"network": "/nowhere/n.yaml"}, "no such file"),
        ({"heartbeat": "10"}, "twice the heartbeat"),
    ],
)
def test_a_bad_argument_is_refused_before_anything_starts(cables, given, cause):
    with pytest.raises(InputError, match=cause):
        started(**{"port": cables[0].path, **given})


def test_any_given_parameter_beats_what_a_kit_presumes():
    presumed = {"mobile": True, "height_range": "0,2", "heading_deg": "unknown", "range_sd": 0.15}
    given = {"height": 1.0, "heading_sd_deg": 3.0, "range_sd": 0.1}
    assert over_presumed(presumed, given) == {"mobile": True, **given}


@pytest.mark.launch
def test_a_dwm1001_gives_poses_before_and_after_its_cable_is_out(cables):
    from ros.rig import Rig

    cable = cables[0]
    with Rig() as rig:
        rig.launch("wsn_localization", "kit.launch.py", "kit:=dwm1001", f"port:={cable.path}")
        rig.repeat(lambda: cable.send(les((2, 3, 0))))
        rig.next(rig.poses("tag"))
        cable.unplug()
        rig.diagnosis(str(cable.path), lambda values: values["connected"] == "false")
        cable.plug()
        at = rig.next(rig.poses("tag"), 5)[-1].pose.pose.position
        assert math.dist((at.x, at.y), (2, 3)) < 0.05
