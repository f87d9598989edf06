import math
from pathlib import Path

import numpy as np
import pytest

from wsn_localization import simulate
from wsn_localization.core.errors import InputError
from wsn_localization.core.model import Network, NodeConfig
from wsn_localization.files.cases import write_case
from wsn_localization.files.inputs import read_inputs
from wsn_localization.launching import parameters
from wsn_localization.launching.node_settings import sensor_settings
from wsn_localization.launching.plan import MOST_LIVE, Options, Process, plan_network
from wsn_localization.launching.processes import stay_local


def planned(source, **options):
    inputs = read_inputs(source)
    plan = plan_network(inputs.network, inputs.network_file, Options(**options), source, inputs)
    return {f"{p.namespace.rstrip('/')}/{p.name}": p for p in plan}


def of_size(count, config=None, **options):
    nodes = {f"s{i}": config or NodeConfig() for i in range(count)}
    network = Network(nodes | {"s0": NodeConfig((0.0, 0.0))})
    return plan_network(network, Path("network.yaml"), Options(markers=False, **options))


def test_each_listed_or_measured_node_gets_a_process_under_the_namespace(folder):
    plan = planned(folder / "paths.csv", namespace="site/")
    assert {name: process.executable for name, process in plan.items()} == {
        "/site/a/anchor": "anchor_node",
        "/site/id_007/sensor": "sensor_node",
        "/site/id_aax3a01/sensor": "sensor_node",
        "/site/extra/sensor": "sensor_node",
        "/site/markers": "markers_node",
        "/site/feeder": "feeder_node",
    }


def test_parameters_carry_the_network_file_to_a_sensor(folder):
    process = planned(folder / "paths.csv", tuning={"rate": 5.0})["/id_007/sensor"]
    settings = sensor_settings(parameters.defaults(parameters.SENSOR) | process.parameters)
    assert (settings.name, settings.rate, settings.noise.range_sd) == ("007", 5, 0.05)
    angles = settings.config.heading, settings.config.heading_sd, settings.noise.angle_sd
    assert list(map(math.degrees, angles)) == pytest.approx([-90, 3, 1])


def test_the_truth_goes_to_the_markers_alone(folder):
    plan = planned(folder / "paths.csv", truth=folder / "truth.csv")
    assert [name for name, p in plan.items() if "truth.csv" in str(p.arguments())] == ["/markers"]


def test_only_timed_data_run_on_simulated_time(folder):
    assert all(p.parameters["use_sim_time"] for p in planned(folder / "timed.csv").values())
    assert not any("use_sim_time" in p.parameters for p in planned(folder / "paths.csv").values())


def test_the_feeder_waits_for_the_sensor_the_markers_and_the_recorder(folder):
    assert planned(folder / "paths.csv")["/feeder"].parameters["listeners"] == 2
    plan = planned(folder / "paths.csv", record=folder / "bag")
    assert plan["/feeder"].parameters["listeners"] == 3


def test_parts_share_no_node_name_and_one_of_them_draws(folder):
    one, other = (planned(folder / "paths.csv", only=(name,)) for name in ("a", "007"))
    assert one.keys() == {"/a/anchor", "/markers_of_a", "/feeder_of_a"}
    assert other.keys() == {"/id_007/sensor", "/feeder_of_id_007"}
    assert other["/feeder_of_id_007"].parameters["ids"] == ["007"]


@pytest.mark.parametrize(("count", "asked"), [(25, 0), (200, 0), (MOST_LIVE, 0), (10, 3)])
def test_hosts_share_the_nodes_out_within_what_discovery_reaches(count, asked):
    plan = of_size(count, processes=asked)
    assert len(plan) == asked if asked else len(plan) <= 24
    hosted = [name for process in plan for name in process.parameters["ids"]]
    assert sorted(hosted) == sorted(f"s{i}" for i in range(count))


def test_small_networks_get_a_process_for_each_node():
    assert len(of_size(24)) == 24
    assert len(of_size(3, processes=8)) == 3


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "central"}, "cannot run live"),
        ({"namespace": "my site"}, "no ROS namespace"),
        ({"only": ("s9",)}, "neither in the network file nor in the paths"),
        ({"record": Path(__file__)}, "already exists"),
        ({"method": "paper", "config": NodeConfig(heading_sd=math.inf)}, "needs every heading"),
        ({"count": MOST_LIVE + 1}, "use wsn solve"),
    ],
)
def test_an_impossible_plan_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        of_size(**{"count": 3, **options})


def test_texts_are_quoted():
    process = Process("sensor_node", "sensor", "/", {"node_id": "007", "mobile": True}, "p.yaml")
    values = ["-p", 'launch.node_id:="007"', "-p", "launch.mobile:=true"]
    assert process.arguments() == ["--params-file", "p.yaml", *values]


@pytest.mark.parametrize(
    ("before", "added"),
    [
        ({}, {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}),
        (
            {"ROS_DISTRO": "humble"},
            {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_LOCALHOST_ONLY": "1"},
        ),
        ({"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"}, {}),
        ({"ROS_LOCALHOST_ONLY": "0"}, {}),
    ],
)
def test_discovery_stays_local_unless_the_user_has_chosen(before, added):
    environment = dict(before)
    stay_local(environment)
    assert environment == before | added


def test_hosts_keep_neighbors_together(tmp_path):
    case = simulate("random", nodes=200)
    source = write_case(tmp_path, case.paths, case.network, case.truth)["paths"]
    hosts = [p for p in planned(source, processes=4).values() if p.executable == "host_node"]
    host_of = {name: i for i, host in enumerate(hosts) for name in host.parameters["ids"]}
    assert [len(host.parameters["ids"]) for host in hosts] == [50] * 4
    ends = np.array([host_of[name] for name in case.paths.ids])
    assert (ends[case.paths.node] == ends[case.paths.neighbor]).mean() > 0.7


@pytest.mark.parametrize(
    ("scene", "cores", "hosts"), [("robot", 2, 2), ("robot", 5, 0), ("room", 2, 0)]
)
def test_nodes_share_processes_if_they_would_fall_behind_a_log(
    tmp_path, monkeypatch, scene, cores, hosts
):
    monkeypatch.setattr("os.cpu_count", lambda: cores)
    case = simulate(scene)
    plan = planned(write_case(tmp_path, case.paths, case.network, case.truth)["paths"])
    assert len(case.network.nodes) > 8
    assert [p.executable for p in plan.values()].count("host_node") == hosts
