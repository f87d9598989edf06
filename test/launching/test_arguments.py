import pytest

from launching.startups import network, sensor, values
from wsn_localization.core.errors import InputError
from wsn_localization.files.convert import convert
from wsn_localization.launching.startup import demo_startup, replay_startup


def ids(startup):
    return [p.parameters["node_id"] for p in startup.processes if "node_id" in p.parameters]


def test_the_demo_starts_the_papers_network(tmp_path):
    startup = demo_startup(values("demo", rviz="True", method="paper"), tmp_path)
    assert ids(startup) == ["s0", "s1", "s2", "s3", "s4"]
    assert startup.rviz
    assert startup.processes[1].parameters["method"] == "paper"


def test_a_network_has_a_feeder_only_if_given_paths(folder):
    assert network(folder).processes[-1].executable == "markers_node"
    fed = network(folder, paths=folder / "timed.csv", rate=2, loop="true").processes[-1]
    assert (fed.parameters["speed"], fed.parameters["loop"]) == (2, True)


@pytest.mark.parametrize("only", ["007,aa:01", " 007, aa:01", "[007, 'aa:01']"])
def test_only_takes_ids_as_typed(folder, only):
    assert ids(network(folder, only=only)) == ["007", "aa:01"]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"processes": "-1"}, "argument processes cannot be '-1'"),
        ({"rviz": "maybe"}, "argument rviz cannot be"),
        ({"only": "[a"}, "argument only cannot be"),
        ({"rate": "nan"}, "argument rate must be a number from 0.01 to 1000"),
        ({"network": "absent.yaml"}, "absent.yaml: no such file"),
        ({"truth": "absent.csv"}, "absent.csv: no such file"),
        ({"params_file": "absent.yaml"}, "absent.yaml: no such file"),
    ],
)
def test_a_bad_argument_is_refused_before_anything_starts(folder, given, cause):
    with pytest.raises(InputError, match=cause):
        network(folder, **given)


def test_a_sensors_arguments_override_its_network_file(folder):
    process = sensor(id="007", network=folder / "network.yaml", heading_deg="unknown", rate=5)
    expected = {"node_id": "007", "heading_deg": "unknown", "rate": 5.0, "range_sd": 0.05}
    assert process.parameters.items() >= expected.items()


def test_a_place_makes_an_anchor_and_absent_arguments_leave_a_parameter_file_its_say():
    process = sensor(id="e\u0301", anchor="1,-2.5")
    assert (process.executable, process.namespace) == ("anchor_node", "/id_xc3xa9")
    assert process.parameters == {"node_id": "é", "anchor_x": 1.0, "anchor_y": -2.5}


@pytest.mark.parametrize(
    "given", [{"anchor": "1"}, {"anchor": "nan,0"}, {"tf": "yes"}, {"rate": "0"}, {"id": " "}]
)
def test_a_bad_argument_of_a_sensor_is_named(given):
    with pytest.raises(InputError, match=next(iter(given))):
        sensor(**{"id": "b", **given})


def test_replay_gives_ros2_bag_play_the_inputs_alone_and_a_slow_clock(folder):
    convert(folder / "timed.csv", folder / "bag")
    given = values("replay", bag=folder / "bag", namespace="site", only="007", rate=2, loop="true")
    startup = replay_startup(given, has_player=True)
    assert startup.player == [
        *("ros2", "bag", "play", str(folder / "bag"), "--disable-keyboard-controls"),
        *("--clock", "20", "--delay", "2", "--wait-for-all-acked", "5000"),
        *("--rate", "2.0", "--loop"),
        *("--topics", "/id_007/measurements"),
        *("--remap", "/id_007/measurements:=/site/id_007/measurements", "__ns:=/site"),
    ]
    assert startup.processes[-1].parameters["wait_only"]
    assert all(process.parameters["use_sim_time"] for process in startup.processes)

    without = replay_startup(given, has_player=False)
    assert (without.player, without.processes[-1].parameters["wait_only"]) == ([], False)
