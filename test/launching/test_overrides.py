"""Parameter files and rules are read as ROS reads them."""

import pytest
import rclpy
from rclpy.signals import SignalHandlerOptions

from wsn_localization.core.errors import InputError
from wsn_localization.launching.overrides import Overrides

TEXTS = "5 '5' -5 +5 010 089 0x10 5.0 5. .5 1e3 1_000 true 'true' y Off tRue none a/b [1,2] 1:30"
ALL = "/**: {ros__parameters: {rate: 1, a: 1}}\n"
NAMED = "/site/b/sensor: {ros__parameters: {rate: 2, b: 2}}\n"
NESTED = "site: {b: {sensor: {ros__parameters: {rate: 3}}}}\n"
WILD = "/**/sensor: {ros__parameters: {rate: 4}}\n/*/sensor: {ros__parameters: {rate: 5}}\n"


def assert_as_in_ros(folder, sources):
    words, ours = [], []
    for index, source in enumerate(sources):
        if isinstance(source, tuple):
            words += ["-p", "{}:={}".format(*source)]
            ours.append(source)
        else:
            (folder / f"{index}.yaml").write_text(source)
            ours.append(str(folder / f"{index}.yaml"))
            words += ["--params-file", ours[-1]]
    context = rclpy.Context()
    options = {"context": context, "signal_handler_options": SignalHandlerOptions.NO}
    rclpy.init(args=["--ros-args", *words], **options)
    try:
        node = rclpy.create_node("sensor", namespace="/site/b", context=context)
        expected = {name: repr(p.value) for name, p in node._parameter_overrides.items()}
        node.destroy_node()
    finally:
        context.shutdown()
    assert expected
    assert {name: repr(v) for name, v in Overrides(ours).of("/site/b/sensor").items()} == expected


def test_values_have_the_types_that_ros_gives_them(tmp_path):
    rules = [(f"p{index}", text) for index, text in enumerate([*TEXTS.split(), True, 3.0, 1e-7])]
    assert_as_in_ros(tmp_path, rules)
    lines = "".join(f"    {name}: {text}\n" for name, text in rules)
    assert_as_in_ros(tmp_path, [f"/**:\n  ros__parameters:\n{lines}"])


@pytest.mark.parametrize(
    "sources",
    [
        [ALL + NAMED],
        [NAMED + ALL],
        [NAMED, ("rate", 9)],
        [ALL + NAMED, ("rate", 9)],
        [("rate", 9), NAMED, ALL],
        [NAMED, ALL, NESTED],
        [ALL + WILD],
    ],
)
def test_the_section_wins_that_wins_in_ros(tmp_path, sources):
    assert_as_in_ros(tmp_path, sources)


def test_a_broken_parameter_file_gets_one_line(tmp_path):
    (tmp_path / "params.yaml").write_text("/**: {ros__parameters: [")
    with pytest.raises(InputError, match=r"params\.yaml: no parameter file: [^\n]+$"):
        Overrides([str(tmp_path / "params.yaml")])
