"""Turn a `Startup` into the actions of a launch file. The only module that imports `launch`."""

from __future__ import annotations

import atexit
import inspect
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_prefix, get_package_share_directory
from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    IncludeLaunchDescription,
    OpaqueFunction,
    PopLaunchConfigurations,
    PushLaunchConfigurations,
    RegisterEventHandler,
    TimerAction,
)
from launch.event_handlers import OnProcessExit
from launch.substitutions import LaunchConfiguration
from launch.utilities import normalize_to_list_of_substitutions, perform_substitutions
from launch_ros.actions import Node

from wsn_localization.core.errors import InputError
from wsn_localization.launching.arguments import ARGUMENTS
from wsn_localization.launching.parent import Parent, take_arguments
from wsn_localization.launching.plan import PACKAGE
from wsn_localization.launching.startup import Startup
from wsn_localization.launching.view import View


def _tool(package: str, executable: str, view: View, **options: Any) -> Any:
    try:
        get_package_prefix(package)
    except LookupError:
        raise InputError(f"rviz:=true needs the package {package}; install it") from None
    return Node(package=package, executable=executable, namespace=view.root or "/", **options)


def _rviz(view: View, sim_time: bool, remaps: list[tuple[str, str]]) -> list[Any]:
    template = Path(get_package_share_directory(PACKAGE), "config", "wsn.rviz").read_text("utf-8")
    with tempfile.NamedTemporaryFile("w", prefix="wsn-", suffix=".rviz", delete=False) as file:
        atexit.register(Path(file.name).unlink, missing_ok=True)
        file.write(view.config(template))
    options = {"parameters": [{"use_sim_time": sim_time}], "remappings": remaps}
    tools = [_tool("rviz2", "rviz2", view, arguments=["-d", file.name], **options)]
    if words := view.transform():
        tools.append(_tool("tf2_ros", "static_transform_publisher", view, arguments=words))
    return tools


def _actions(startup: Startup) -> list[Any]:
    actions = []
    # Among the ROS arguments these come before the parent's own rules, and the first match wins.
    remaps = [word for a, b in startup.remaps for word in ("-r", f"{a}:={b}")]
    for process in startup.processes:
        node = Node(
            package=PACKAGE,
            executable=process.executable,
            name=process.name,
            namespace=process.namespace,
            ros_arguments=[*process.arguments(), *remaps],
            output="screen",
        )
        actions.append(node)
        if startup.player and process.executable == "feeder_node":

            def play(event: Any, context: Any) -> list[Any]:
                ready = event.returncode == 0 and not context.is_shutdown
                return [ExecuteProcess(cmd=startup.player, output="screen")] if ready else []

            actions.append(RegisterEventHandler(OnProcessExit(target_action=node, on_exit=play)))
    if startup.rviz:
        sim_time = any(process.parameters.get("use_sim_time") for process in startup.processes)
        actions += _rviz(startup.rviz, sim_time, startup.remaps)
    return actions


def _include_arguments() -> Any:
    """Return the arguments of the include that is being carried out.

    `launch` does not tell a file which of the configurations were passed to it. It does visit
    actions recursively, so the include is the nearest one on the call stack.
    """
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        for value in frame.f_locals.values():
            if isinstance(value, IncludeLaunchDescription):
                return value.launch_arguments
    return ()


def _take_arguments(context: Any) -> dict[str, str]:
    def text(value: Any) -> str:
        return perform_substitutions(context, normalize_to_list_of_substitutions(value))

    def variables(value: Any) -> list[str | None]:
        parts = normalize_to_list_of_substitutions(value)
        return [
            text(p.variable_name) if isinstance(p, LaunchConfiguration) else None for p in parts
        ]

    given = {text(name): value for name, value in _include_arguments()}
    handed_on = [name for name, value in given.items() if variables(value) == [name]]
    return take_arguments(context.launch_configurations, given, handed_on)


def _fail(error: InputError) -> Any:
    """Return an action that raises an error once `launch` has been through the parent.

    Raised sooner, it would make `launch` exit without the processes that it had just started.
    """

    def fail(_: Any) -> None:
        raise error

    return TimerAction(period=0.0, actions=[OpaqueFunction(function=fail)])


def describe(file: str, startup: Callable[[Mapping[str, str], Parent], Startup]) -> Any:
    """Return the launch description of a file: its arguments, and what `startup` makes of them."""
    arguments = ARGUMENTS[file]

    def expand(context: Any) -> list[Any]:
        given = _take_arguments(context)
        values = {name: given.get(name, default or "") for name, (default, _) in arguments.items()}
        try:
            return _actions(startup(values, Parent.of(context.launch_configurations, given)))
        except InputError as error:
            return [_fail(error)]

    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in arguments.items()
    ]
    # In a scope of their own, or the defaults would become those of every later include.
    scoped = PushLaunchConfigurations(), *declared, PopLaunchConfigurations()
    return LaunchDescription([*scoped, OpaqueFunction(function=expand)])
