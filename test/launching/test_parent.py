"""A launch file within another, as far as that needs no `launch`."""

import pytest

from launching.startups import network, sensor, values
from wsn_localization.core.errors import InputError
from wsn_localization.files.convert import convert
from wsn_localization.launching.parent import Parent, file_values, take_arguments
from wsn_localization.launching.startup import replay_startup


def include(scope, handed_on=(), **given):
    scope.update(given)
    return take_arguments(scope, given, handed_on)


def test_an_argument_is_for_its_own_include_and_the_parents_values_are_for_all():
    scope = {"link_timeout": "5"}
    assert include(scope, id="a", anchor="0,0") == {"link_timeout": "5", "id": "a", "anchor": "0,0"}
    assert include(scope, id="b") == {"link_timeout": "5", "id": "b"}
    assert scope["anchor"] == "0,0"
    assert include(scope, id="c", anchor="0,0")["anchor"] == "0,0"


def test_a_parent_keeps_what_it_hands_on_if_that_means_the_same_in_every_file():
    scope = {}
    include(scope, ["rate", "use_sim_time"], rate="2", use_sim_time="true", namespace="one")
    assert include(scope) == {"use_sim_time": "true"}


@pytest.mark.parametrize(
    ("pushed", "argument", "root"),
    [
        ("/site", "", "/site"),
        ("/site", "hall", "/site/hall"),
        ("/site", "/hall", "/hall"),
        ("/site", "site", "/site"),
        ("/offsite", "site", "/offsite/site"),
        ("/", "", ""),
    ],
)
def test_everything_starts_within_a_pushed_namespace(folder, pushed, argument, root):
    parent = Parent.of({"ros_namespace": pushed}, {})
    startup = network(folder, parent, namespace=argument, only="a", rviz="true")
    assert [p.namespace for p in startup.processes] == [f"{root}/a", root or "/"]
    assert startup.rviz.root == root
    assert sensor(parent, id="b", namespace=argument).namespace == f"{root}/b"


def test_the_player_follows_the_namespace_and_the_remaps(folder):
    convert(folder / "timed.csv", folder / "bag")
    parent = Parent(namespace="/site", remaps=(("extra/measurements", "/radio"),))
    player = replay_startup(values("replay", bag=folder / "bag"), True, parent).player
    assert player[player.index("--remap") + 1 :] == [
        "/extra/measurements:=/radio",
        "/id_007/measurements:=/site/id_007/measurements",
        "__ns:=/site",
    ]


def test_remaps_are_relative_to_the_network_and_other_rules_are_left_to_ros():
    rules = [("/tf", "tf"), ("__node", "x"), ("~/x", "y"), ("sensor:odom", "/odom")]
    parent = Parent.of({"ros_remaps": rules}, {"robot/odom": "/odom", "id": "robot"})
    assert parent.remaps_under("/site") == [("/site/robot/odom", "/odom"), ("/tf", "/site/tf")]


@pytest.mark.parametrize(
    ("section", "frame"),
    [
        ("/**: {%s}", "world"),
        ("/**/anchor: {%s}", "world"),
        ("/*/a/anchor: {%s}", "world"),
        ("site: {a: {anchor: {%s}}}", "world"),
        ("/a/anchor: {%s}", "map"),
        ("/*: {%s}", "map"),
    ],
)
def test_the_markers_and_rviz_take_the_anchors_frame(folder, section, frame):
    file = folder / "params.yaml"
    file.write_text(section % "ros__parameters: {map_frame: world, rate: 100}")
    for startup in (
        network(folder, namespace="site", params_file=file, rviz="true", processes=1),
        network(folder, Parent(namespace="/site", parameters=(str(file),)), rviz="true"),
    ):
        markers = startup.processes[-1]
        assert (markers.parameters["map_frame"], startup.rviz.fixed_frame) == (frame, frame)
        assert not markers.parameter_file  # its rate is not the sensors'


def test_a_broken_parameter_file_gets_one_line(tmp_path):
    (tmp_path / "params.yaml").write_text("/**: {ros__parameters: [")
    with pytest.raises(InputError, match=r"params\.yaml: no parameter file: [^\n]+$"):
        file_values(str(tmp_path / "params.yaml"), "/a/sensor")
