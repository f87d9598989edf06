"""What a node would refuse is refused before anything starts, and nothing else is."""

import pytest

from launching.startups import network, sensor, values
from ros.rig import Rig
from wsn_localization.core.errors import InputError
from wsn_localization.files.convert import convert
from wsn_localization.launching.parent import Parent
from wsn_localization.launching.startup import demo_startup, replay_startup, sensor_startup

CONTRADICTIONS = [
    ({"heartbeat": 5}, "neighbor_timeout must be at least twice the heartbeat"),
    ({"path_loss_exponent": 2}, "the path loss lacks parameter"),
    ({"method": "paper", "heading_deg": "unknown"}, "method paper needs every heading"),
    ({"pose_rate": 0}, "pose_rate must be a number from"),
]


def parameter_file(folder, sections):
    file = folder / "params.yaml"
    lines = (f"{name}: {{ros__parameters: {given}}}\n" for name, given in sections.items())
    file.write_text("".join(lines))
    return str(file)


def start(file, folder, parent, **given):
    if file == "sensor":
        return sensor_startup(values(file, id="b", **given), parent)
    if file == "demo":
        return demo_startup(values(file, **given), folder / "demo", parent)
    if file == "replay":
        convert(folder / "timed.csv", folder / "bag")
        return replay_startup(values(file, bag=folder / "bag", **given), True, parent)
    return network(folder, parent, processes=int(file == "hosted"), **given)


@pytest.mark.parametrize(("given", "cause"), CONTRADICTIONS)
def test_a_sensors_arguments_are_checked_together(given, cause):
    with pytest.raises(InputError, match=cause):
        sensor(id="b", **given)


@pytest.mark.parametrize("file", ["sensor", "network", "hosted", "replay", "demo"])
@pytest.mark.parametrize("source", ["params_file", "set_parameter", "the parent's file"])
@pytest.mark.parametrize(("given", "cause"), CONTRADICTIONS)
def test_so_are_the_values_from_anywhere_else(folder, file, source, given, cause):
    path = parameter_file(folder, {"/**": given})
    parents = {"set_parameter": tuple(given.items()), "the parent's file": (path,)}
    own = {"params_file": path} if source == "params_file" else {}
    with pytest.raises(InputError, match=cause):
        start(file, folder, Parent(parameters=parents.get(source, ())), **own)


@pytest.mark.parametrize("processes", [0, 1])
def test_a_section_of_one_node_is_checked_and_the_node_is_named(folder, processes):
    file = parameter_file(folder, {"/site/id_007/sensor": {"heartbeat": 5}})
    with pytest.raises(InputError, match="node '007': parameter neighbor_timeout"):
        network(folder, params_file=file, processes=processes, namespace="site")
    assert network(folder, params_file=file, processes=processes).processes


def test_a_hosts_section_counts_for_its_nodes(folder):
    file = parameter_file(folder, {"/host_of_a": {"heartbeat": 5}})
    with pytest.raises(InputError, match="twice the heartbeat"):
        network(folder, params_file=file, processes=1)


def test_sources_complete_and_correct_each_other(folder):
    file = parameter_file(folder, {"/**": {"neighbor_timeout": 10, "rate": 0, "unknown": 1}})
    parent = Parent(parameters=(("path_loss_at_1m_db", -40), ("path_loss_sd_db", "3e0")))
    process = sensor(parent, id="b", params_file=file, heartbeat=5, path_loss_exponent=2, rate=5)
    assert process.parameters["heartbeat"] == 5


def test_an_anchor_cannot_be_mobile(folder):
    both = Parent(inherited=frozenset({"anchor", "mobile"}))
    for parent, given in (
        (None, {"anchor": "0,0"}),
        (both, {"anchor": "0,0"}),
        (None, {"network": folder / "network.yaml"}),
    ):
        with pytest.raises(InputError, match="node 'a': an anchor cannot be mobile"):
            sensor(parent, id="a", mobile="true", **given)


def test_a_place_beats_a_mobile_from_a_weaker_source(folder):
    for parent, given in (
        (None, {"network": folder / "network.yaml"}),
        (None, {"params_file": parameter_file(folder, {"/**": {"mobile": True}})}),
        (Parent(parameters=(("mobile", True),)), {}),
        (Parent(inherited=frozenset({"mobile"})), {"mobile": "true"}),
    ):
        assert sensor(parent, id="aa:01", anchor="0,0", **given).parameters["mobile"] is False


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "cause"),
    [("mobile:=true", "an anchor cannot be mobile"), ("use_sim_time:=5", "'use_sim_time' to '5'")],
)
def test_an_executable_refuses_as_much_in_one_line(rule, cause):
    with Rig() as rig:
        child = rig.executable("anchor_node", "--ros-args", "-r", "__ns:=/a", "-p", rule)
        assert rig.status_of(child) == 1
        (line,) = rig.output(child).splitlines()
        assert cause in line


@pytest.mark.parametrize("file", ["sensor", "network", "hosted", "demo"])
@pytest.mark.parametrize("source", ["params_file", "set_parameter"])
def test_rviz_and_the_helpers_take_the_nodes_clock(folder, file, source):
    parent, own = Parent(parameters=(("use_sim_time", True),)), {}
    if source == "params_file":
        parent, own = Parent(), {source: parameter_file(folder, {"/**": {"use_sim_time": True}})}
    startup = start(file, folder, parent, **own)
    assert startup.sim_time is True
    assert all(p.parameters["use_sim_time"] for p in startup.processes if p.is_helper)


def test_the_clock_is_the_arguments_first_and_is_left_open_if_nothing_sets_it(folder):
    parent = Parent(parameters=(("use_sim_time", True),))
    assert network(folder, parent, use_sim_time="false").sim_time is False
    assert network(folder).sim_time is None


@pytest.mark.parametrize(("rate", "markers"), [(100, 2), (10, None)])
def test_a_parents_rate_for_the_sensors_does_not_stop_the_markers(folder, rate, markers):
    startup = network(folder, Parent(parameters=(("rate", rate),)))
    assert startup.processes[-1].parameters.get("rate") == markers
