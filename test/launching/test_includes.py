"""The launch files within parents in XML and Python, under the real `ros2 launch`."""

import os
from pathlib import Path

import pytest
import yaml
from ament_index_python.packages import get_package_share_directory
from rcl_interfaces.srv import GetParameters

from ros.rig import Rig
from ros.room import Radios

pytestmark = pytest.mark.launch
FILES = Path(get_package_share_directory("wsn_localization"), "launch")
PYTHON = """from launch import LaunchDescription
from launch.actions import *
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import *
sources = {{}}
def include(file, arguments):
    source = sources.setdefault(file, PythonLaunchDescriptionSource(file))
    return IncludeLaunchDescription(source, launch_arguments=arguments.items())
def generate_launch_description():
    return LaunchDescription([{}])
"""


class Xml:
    suffix, whole = "xml", "<launch>{}</launch>"
    group, push = "<group>{}</group>", '<push-ros-namespace namespace="{}"/>'
    remap, declare = '<set_remap from="{}" to="{}"/>', '<arg name="{}" default="{}"/>'
    parameter, show = '<set_parameter name="{}" value="{}"/>', '<log message="is $(var {})."/>'

    @staticmethod
    def include(file, **given):
        words = "".join(f'<arg name="{name}" value="{value}"/>' for name, value in given.items())
        return f'<include file="{FILES / file}.launch.py">{words}</include>'


class Python:
    suffix, whole = "py", PYTHON
    group, push = "GroupAction([{}]),", "PushRosNamespace({!r}),"
    remap, declare = "SetRemap({!r}, {!r}),", "DeclareLaunchArgument({!r}, default_value={!r}),"
    parameter = "SetParameter({!r}, {!r}),"
    show = "LogInfo(msg=['is ', LaunchConfiguration({!r}), '.']),"

    @staticmethod
    def include(file, **given):
        return f"include('{FILES / file}.launch.py', { ({n: str(v) for n, v in given.items()}) }),"


@pytest.fixture(params=[Xml, Python])
def language(request):
    return request.param


def launch(rig, language, *parts):
    file = rig.folder / f"parent.launch.{language.suffix}"
    file.write_text(language.whole.format("".join(parts)))
    return rig.launch(file)


def numbers(rig, node, *names):
    reply = rig.call(GetParameters, f"{node}/get_parameters", names=list(names))
    return [value.double_value for value in reply.values]


def test_a_pushed_namespace_and_a_remap_reach_the_nodes(language, folder):
    with Rig("/site") as rig:
        inside = [
            language.push.format("site"),
            language.remap.format("b/measurements", "/radio"),
            language.include("network", network=folder / "network.yaml", only="a"),
            language.include("sensor", id="b"),
        ]
        launch(rig, language, language.group.format("".join(inside)))
        rig.wait(lambda: rig.nodes() >= {"/site/a/anchor", "/site/markers_of_a", "/site/b/sensor"})
        rig.wait(lambda: rig.node.count_subscribers("/radio") == 2)  # the sensor, and the markers


def test_a_sensor_after_an_anchor_is_no_anchor_and_the_parent_keeps_its_values(language):
    with Rig() as rig:
        launcher = launch(
            rig,
            language,
            language.declare.format("link_timeout", "7"),
            language.parameter.format("pose_rate", 3.0),
            language.include("sensor", id="a", anchor="0,0", heading_deg=90, pose_rate=4),
            language.include("sensor", id="b"),
            language.include("sensor", id="c", anchor="0,0", namespace="other"),
            language.declare.format("params_file", "the parents"),
            *map(language.show.format, ("params_file", "anchor")),
        )
        Radios(rig, {"a": (0, 0, 1.5708), "b": (4, 3)}, [("b", "a")])
        rig.found("b", (4, 3))
        assert numbers(rig, "/a/anchor", "link_timeout", "pose_rate") == [7, 4]
        assert numbers(rig, "/b/sensor", "link_timeout", "pose_rate") == [7, 3]
        rig.wait(lambda: "/other/c/anchor" in rig.nodes())
        assert "is the parents." in rig.output(launcher)
        assert "is 0,0." in rig.output(launcher)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("speed", "rounds"), [({"rate": 2}, {}), ({}, {"rate": 20})])
def test_the_two_rates_stay_apart(language, folder, order, speed, rounds):
    files = {"network": folder / "network.yaml", "paths": folder / "paths.csv"}
    includes = [
        language.include("network", **files, only="007", **speed),
        language.include("sensor", id="b", **rounds),
    ]
    with Rig() as rig:
        launch(rig, language, *includes[::order])
        assert numbers(rig, "/feeder_of_id_007", "speed") == [speed.get("rate", 1)]
        assert numbers(rig, "/b/sensor", "rate", "range_sd") == [rounds.get("rate", 50), 0.1]


def test_a_value_that_is_handed_on_stays_the_parents_unless_it_is_one_files_own(folder):
    given = {"network": "$(var network)", "rate": "$(var rate)", "only": "007"}
    with Rig() as rig:
        launch(
            rig,
            Xml,
            Xml.declare.format("network", folder / "network.yaml"),
            Xml.declare.format("rate", 2),
            Xml.include("network", **given),
            Xml.include("sensor", id="b"),
            Xml.include("sensor", id="c", rate="$(var rate)"),
        )
        assert numbers(rig, "/b/sensor", "rate", "range_sd") == [50, 0.05]
        assert numbers(rig, "/c/sensor", "rate") == [2]


@pytest.mark.parametrize("passed", ["true", "false"])
def test_the_parents_values_outlast_an_include_that_passes_literals(language, folder, passed):
    (folder / "params.yaml").write_text("/**: {ros__parameters: {pose_rate: 3.0}}")
    shared = {"namespace": "site", "method": "paper", "use_sim_time": "true"}
    shared |= {"network": folder / "network.yaml", "params_file": folder / "params.yaml"}
    with Rig() as rig:
        launch(
            rig,
            language,
            *(language.declare.format(name, str(value)) for name, value in shared.items()),
            language.declare.format("link_timeout", "7"),
            language.include("sensor", id="a", **shared | {"use_sim_time": passed}, link_timeout=3),
            language.include("sensor", id="b"),
        )
        assert numbers(rig, "/site/b/sensor", "link_timeout", "pose_rate", "range_sd") == [
            7,
            3,
            0.05,
        ]
        names = ["use_sim_time", "method"]
        for node, sim_time in ("a/anchor", passed == "true"), ("b/sensor", True):
            clock, method = rig.call(
                GetParameters, f"/site/{node}/get_parameters", names=names
            ).values
            assert (clock.bool_value, method.string_value) == (sim_time, "paper")


def test_a_slash_leaves_a_pushed_namespace(language, folder):
    with Rig() as rig:
        inside = language.include(
            "network", network=folder / "network.yaml", only="a", namespace="/"
        )
        launch(
            rig, language, language.push.format("site"), inside, language.include("sensor", id="b")
        )
        rig.wait(lambda: rig.nodes() >= {"/a/anchor", "/markers_of_a", "/site/b/sensor"})


def test_the_parents_parameters_and_arguments_for_its_robots_spare_the_rest(folder):
    with Rig() as rig:
        launch(
            rig,
            Xml,
            Xml.parameter.format("rate", 100.0),
            Xml.declare.format("mobile", "true"),
            Xml.include("network", network=folder / "network.yaml", only="a"),
            Xml.include("sensor", id="b", anchor="1,0"),
        )
        assert numbers(rig, "/b/anchor", "rate") + numbers(rig, "/markers_of_a", "rate") == [100, 2]


def test_a_remap_may_be_typed_as_an_argument():
    with Rig() as rig:
        rig.launch("wsn_localization", "sensor.launch.py", "id:=robot", "robot/imu:=/imu")
        rig.wait(lambda: rig.node.count_subscribers("/imu"))


@pytest.mark.parametrize(
    ("wrong", "cause"), [({"rviz": "true"}, "needs the package rviz2"), ({"tf": "x"}, "tf must be")]
)
def test_a_failing_include_leaves_no_process_of_an_earlier_one(language, wrong, cause):
    with Rig() as rig:
        prefixes = os.environ["AMENT_PREFIX_PATH"].split(os.pathsep)
        if "rviz" in wrong and any(Path(prefix, "share/rviz2").exists() for prefix in prefixes):
            pytest.xfail("RViz is installed")
        first = language.include("sensor", id="a", anchor="0,0")
        launcher = launch(rig, language, first, language.include("sensor", id="b", **wrong))
        assert rig.status_of(launcher) == 1
        assert cause in rig.output(launcher)
        with pytest.raises(ProcessLookupError):
            os.killpg(launcher.pid, 0)  # its process group is empty


@pytest.fixture
def tools(tmp_path):
    """A search path with programs that note their arguments, in `tmp_path`."""
    index = tmp_path / "share/ament_index/resource_index/packages"
    index.mkdir(parents=True)
    for package, name in ("rviz2", "rviz2"), ("tf2_ros", "static_transform_publisher"):
        (index / package).touch()
        program = tmp_path / "lib" / package / name  # in place of the real one: notes its arguments
        program.parent.mkdir(parents=True)
        program.write_text('#!/bin/sh\necho "$@" >"$0.part" && mv "$0.part" "$0.words"\n')
        program.chmod(0o755)
    return f"{tmp_path}:{os.environ['AMENT_PREFIX_PATH']}"


@pytest.mark.parametrize("source", ["set_parameter", "params_file"])
def test_rviz_follows_the_nodes_clock(tmp_path, tools, source):
    (tmp_path / "params.yaml").write_text("/a/sensor: {ros__parameters: {use_sim_time: true}}")
    given = {source: tmp_path / "params.yaml"} if source == "params_file" else {}
    before = "" if given else Xml.parameter.format("use_sim_time", "true")
    with Rig() as rig:
        rig.environment["AMENT_PREFIX_PATH"] = tools
        launch(rig, Xml, before, Xml.include("sensor", id="a", rviz="true", **given))
        (noted,) = rig.wait(lambda: list(tmp_path.glob("lib/*/*.words")))
    *_, flag, file = noted.read_text().split()  # the last word counts
    assert flag == "--params-file"
    assert yaml.safe_load(Path(file).read_text())["/**"]["ros__parameters"] == {
        "use_sim_time": True
    }


def test_rviz_and_its_frame_start_within_the_pushed_namespace(tmp_path, tools):
    with Rig() as rig:
        rig.environment["AMENT_PREFIX_PATH"] = tools
        anchor = Xml.include("sensor", id="a", anchor="500000,6800000", rviz="true")
        launch(rig, Xml, Xml.push.format("site"), anchor)
        rig.wait(lambda: len(list(tmp_path.glob("lib/*/*.words"))) == 2)
        rviz, frame = (file.read_text() for file in sorted(tmp_path.glob("lib/*/*.words")))
        assert "__ns:=/site" in rviz.split()
        config = Path(rviz.split()[1]).read_text()
    assert "Value: /site/markers" in config
    assert "Fixed Frame: site/wsn_view" in config
    assert "--x 500000.0 --y 6800000.0 --frame-id map --child-frame-id site/wsn_view" in frame


def example(number):
    page = (Path(__file__).parents[2] / "docs/ros.md").read_text(encoding="utf-8")
    return page.split("```xml\n")[number].split("```")[0]


def test_a_wrapper_in_groups_as_in_the_docs_makes_one_anchor():
    declared = Xml.declare.format("id", "") + Xml.declare.format("anchor", "")
    inside = Xml.include("sensor", id="$(var id)", anchor="$(var anchor)")
    with Rig() as rig:
        (rig.folder / "radio.launch.xml").write_text(Xml.whole.format(declared + inside))
        launch(rig, Xml, example(2).replace("$(find-pkg-share my_robot)/launch", str(rig.folder)))
        rig.wait(lambda: rig.nodes() >= {"/base/anchor", "/robot/sensor"})


def test_the_parent_in_the_docs_runs(tmp_path):
    (tmp_path / "parent.launch.xml").write_text(example(1))
    with Rig("/site") as rig:
        rig.launch(tmp_path / "parent.launch.xml")
        Radios(rig, {"base": (0, 0), "robot": (4, 3)}, [("robot", "base")])
        rig.wait(lambda: rig.poses("robot") and rig.node.count_subscribers("/imu/data"))
        assert rig.poses("robot")[-1].pose.pose.position.x == pytest.approx(4, abs=0.05)
