"""A launch file within another, as far as that needs no `launch`."""

import pytest

from launching.startups import network, sensor, values
from wsn_localization.files.convert import convert
from wsn_localization.launching.parent import Parent, take_arguments
from wsn_localization.launching.startup import replay_startup


def include(scope, **given):
    before = dict(scope)
    scope.update(given)
    return take_arguments(scope, given, before)


def test_an_argument_is_for_its_own_include_and_the_parents_values_are_for_all():
    scope = {"link_timeout": "5"}
    assert include(scope, id="a", anchor="0,0") == {"link_timeout": "5", "id": "a", "anchor": "0,0"}
    assert include(scope, id="b") == {"link_timeout": "5", "id": "b"}
    assert scope["anchor"] == "0,0"
    assert include(scope, id="c", anchor="0,0")["anchor"] == "0,0"


def test_a_parent_keeps_what_it_hands_on_if_that_means_the_same_in_every_file():
    scope = {"rate": "2", "use_sim_time": "true"}
    include(scope, rate="2", use_sim_time="true", namespace="one")
    assert include(scope) == {"use_sim_time": "true"}


@pytest.mark.parametrize("name", ["namespace", "network", "params_file", "method", "use_sim_time"])
@pytest.mark.parametrize("passed", ["its own", "another", ""])
def test_a_parent_keeps_a_shared_value_whatever_it_passes(name, passed):
    scope = {name: "its own"}
    for _ in range(2):
        assert include(scope, **{name: passed}) == {name: passed}
        assert include(scope) == {name: "its own"}


def test_an_exception_for_one_include_leaves_the_parents_value_to_the_next():
    scope = {"link_timeout": "7"}
    assert include(scope, link_timeout="3") == {"link_timeout": "3"}
    assert include(scope) == {"link_timeout": "7"}


@pytest.mark.parametrize(
    ("pushed", "argument", "root"),
    [
        ("/site", "", "/site"),
        ("/site", "hall", "/site/hall"),
        ("/site", "/hall", "/hall"),
        ("/site", "/", ""),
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
