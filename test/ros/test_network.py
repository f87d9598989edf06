"""Whole networks, from the plan to the published beliefs."""

import math

import pytest
from rcl_interfaces.srv import DescribeParameters, GetParameters
from rclpy.serialization import serialize_message

from ros.results import children_of, positions, worst_error
from ros.rig import Rig
from ros.room import Radios, measurement, write_case
from wsn_localization.core.limits import MAX_ID_BYTES
from wsn_localization.files import cases
from wsn_localization.files.inputs import read_inputs
from wsn_localization.launching import parameters
from wsn_localization.launching.plan import Options, Process, plan_network
from wsn_localization.msg import Belief, MultipathMeasurement
from wsn_localization.sim.cases import simulate

PAPER = {"s0": (0, 0), "s1": (-4.5, -1.5), "s2": (4, -1), "s3": (-1, -8), "s4": (4.2, -6)}
NEIGHBORS = {"s0": "s1 s2", "s1": "s0 s3", "s2": "s0 s4", "s3": "s1 s4", "s4": "s2 s3"}
CHAIN = {"a": (0.0, 0.0), "b": (3.0, 1.0), "c": (5.0, 4.0)}


def start_plan(rig, source, **options):
    inputs = read_inputs(source)
    options = Options(markers=False, namespace=rig.root, **options)
    plan = plan_network(inputs.network, inputs.network_file, options, source, inputs)
    return [rig.start(process) for process in plan]


@pytest.fixture(scope="module", params=["bp", "paper"])
def five(request):
    case = simulate("paper", range_sd=0, angle_sd=0)
    with Rig() as rig:
        source = cases.write_case(rig.folder, case.paths, case.network, case.truth)["paths"]
        assert len(start_plan(rig, source, method=request.param)) == 6
        yield rig, request.param


def test_five_processes_reach_the_truth_within_a_centimeter(five):
    rig, method = five
    for name, place in PAPER.items():
        belief = rig.found(name, place, within=0.01)
        assert belief.method == method
        assert belief.status == (Belief.ANCHOR if name == "s0" else Belief.LOCALIZED)


def test_a_sensor_subscribes_to_the_beliefs_of_its_neighbors_alone(five):
    rig, _ = five
    for name, neighbors in NEIGHBORS.items():
        rig.found(name, PAPER[name])
        expected = {f"/{neighbor}/belief" for neighbor in neighbors.split()}
        expected |= {f"/{name}/{leaf}" for leaf in ("measurements", "links", "imu")}
        expected |= set() if name == "s0" else {f"/{name}/initialpose"}
        kind = "anchor" if name == "s0" else "sensor"
        rig.wait(lambda: f"/{name}/{kind}" in rig.nodes())  # noqa: B023

        def subscribed(kind=kind, name=name):
            return set(dict(rig.node.get_subscriber_names_and_types_by_node(kind, f"/{name}")))

        rig.wait(lambda: subscribed() >= expected)  # noqa: B023
        assert subscribed() == expected


def test_parameters_have_descriptions_and_ranges(five):
    rig, _ = five
    names = [parameter.name for parameter in (*parameters.ANCHOR, *parameters.SENSOR)]
    reply = rig.call(DescribeParameters, "/s0/anchor/describe_parameters", names=names)
    described = {descriptor.name: descriptor for descriptor in reply.descriptors}
    assert all(described[name].description and described[name].read_only for name in names)
    assert described["rate"].floating_point_range[0].to_value == 500


def test_odd_ids_stay_apart_and_as_typed_in_separate_processes(rig):
    ids = ["7", "007", "AP-1", "1e3", "Küche é"]
    places = {name: (2.0 * i, float(i % 2)) for i, name in enumerate(ids)}
    source = write_case(rig.folder, places, zip(ids[1:], ids, strict=False))
    assert rig.status_of(rig.wsn("run", source, "--out", "out.csv")) == 0
    assert worst_error(positions(rig.folder / "out.csv"), places) < 0.01


def test_one_process_hosts_more_nodes_than_localhost_discovery_has_room_for(rig):
    places = {f"{i:03}": (2.0 * (i % 6), 2.0 * (i // 6)) for i in range(34)}
    links = [(f"{i:03}", f"{i // 4:03}") for i in range(1, 34)]
    run = rig.wsn("run", write_case(rig.folder, places, links), "--processes", 1, "--out", "o.csv")
    rig.wait(lambda: {"/id_000/anchor", "/id_033/sensor"} <= rig.nodes())
    assert len(children_of(run)) == 3  # with the feeder and the markers
    assert rig.status_of(run) == 0
    assert worst_error(positions(rig.folder / "o.csv"), places) < 0.01


def test_parts_started_with_only_form_one_network(rig):
    source = write_case(rig.folder, CHAIN, [("b", "a"), ("c", "b")])
    rig.wsn("run", "--only", "a", "--namespace", "site")
    rig.wait(lambda: "/site/a/anchor" in rig.nodes())
    assert not {"/site/b/sensor", "/site/c/sensor"} & rig.nodes()
    part = rig.wsn("run", source, "--only", "b", "c", "--namespace", "site", "--out", "out.csv")
    assert rig.status_of(part) == 0
    assert worst_error(positions(rig.folder / "out.csv"), {n: CHAIN[n] for n in "bc"}) < 0.01


def test_hosted_nodes_take_their_own_parameters_from_a_file():
    with Rig("/site") as rig:
        file = rig.folder / "parameters.yaml"
        file.write_text("/site/b/sensor:\n  ros__parameters: {antenna_x: 1, map_frame: hall}\n")
        source = write_case(rig.folder, CHAIN, [("b", "a"), ("c", "b")])
        start_plan(rig, source, processes=1, parameter_file=str(file))
        for name, x, frame in (("b", 2.0, "hall"), ("c", 5.0, "map")):
            rig.found(name, CHAIN[name])
            pose = rig.next(rig.poses(name))[-1]
            assert pose.pose.pose.position.x == pytest.approx(x, abs=0.01)
            assert pose.header.frame_id == frame


def test_namespace_remapping_frames_and_integers_for_doubles_and_ids():
    with Rig("/site/hall") as rig:
        rig.anchor("a", (1, 2), rate=50, map_frame="hall/map")
        rig.executable(
            *("sensor_node", "--ros-args", "-r", "__ns:=/site/hall", "-p", "node_id:=7"),
            *("-p", "heading_deg:=90", "-p", "map_frame:=hall/map"),
            *("-r", "id_7/measurements:=/uwb/paths", "-r", "id_7/pose:=/site/hall/moved/pose"),
        )
        driver = rig.publisher(MultipathMeasurement, "/uwb/paths")
        rig.repeat(lambda: driver.publish(measurement("7", "a", (4, 3, math.pi / 2), (1, 2))))
        rig.found("7", (4, 3))
        pose = rig.next(rig.poses("moved"))[-1]
        assert pose.header.frame_id == "hall/map"
        assert pose.pose.pose.position.x == pytest.approx(4, abs=0.01)
        assert rig.diagnosis("7")["name"] == "wsn_localization: /site/hall/id_7"
        reply = rig.call(GetParameters, "/site/hall/a/anchor/get_parameters", names=["rate"])
        assert reply.values[0].integer_value == 50
        ours = {t for t, _ in rig.node.get_topic_names_and_types() if not t.startswith("/site/")}
        assert ours == {"/diagnostics", "/parameter_events", "/rosout", "/uwb/paths"}


@pytest.mark.parametrize("method", ["bp", "pairwise"])
def test_a_belief_with_the_longest_id_fits_in_a_datagram(rig, method):
    name = "é" * (MAX_ID_BYTES // 2)
    rig.anchor("a", method=method)
    rig.sensor(name, method=method)
    Radios(rig, {"a": (0, 0), name: (3, 1)}, [(name, "a")])
    belief = rig.found(name, (3, 1))
    assert len(belief.stages) > 0
    assert len(serialize_message(belief)) < 1200


def test_the_feeder_simulates_a_scene_for_a_node_that_starts_after_it(rig):
    rig.start(Process("feeder_node", "feeder", "/", {"scene": "paper", "ids": ["s1"]}))
    rig.wait(lambda: rig.node.count_publishers("/s1/measurements"))
    first = rig.next(rig.heard(MultipathMeasurement, "/s1/measurements"))[0]
    assert (first.node, len(first.paths)) == ("s1", 2)
