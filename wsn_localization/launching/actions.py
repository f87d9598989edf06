"""Turn a `Startup` into the actions of a launch file. The only module that imports `launch`."""

from __future__ import annotations

import atexit
import inspect
import tempfile
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from types import MappingProxyType
from typing import Any

from ament_index_python.packages import get_package_prefix, get_package_share_directory
from launch import LaunchContext, LaunchDescription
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
from launch.utilities import normalize_to_list_of_substitutions, perform_substitutions
from launch_ros.actions import Node

from wsn_localization.core.errors import InputError
from wsn_localization.launching.arguments import ARGUMENTS
from wsn_localization.launching.parameters import LAUNCHED, REFUSED
from wsn_localization.launching.parent import Parent, take_arguments
from wsn_localization.launching.plan import PACKAGE, Process
from wsn_localization.launching.startup import Startup
from wsn_localization.launching.view import View


def _tool(package: str, executable: str, view: View, **options: Any) -> Any:
    try:
        get_package_prefix(package)
    except LookupError:
        raise InputError(f"rviz:=true needs the package {package}; install it") from None
    return Node(package=package, executable=executable, namespace=view.root or "/", **options)


def _rviz(view: View, sim_time: bool | None, remaps: list[tuple[str, str]]) -> list[Any]:
    template = Path(get_package_share_directory(PACKAGE), "config", "wsn.rviz").read_text("utf-8")
    with tempfile.NamedTemporaryFile("w", prefix="wsn-", suffix=".rviz", delete=False) as file:
        atexit.register(Path(file.name).unlink, missing_ok=True)
        file.write(view.config(template))
    clock = [] if sim_time is None else [{"use_sim_time": sim_time}]
    options = {"parameters": clock, "remappings": remaps}
    tools = [_tool("rviz2", "rviz2", view, arguments=["-d", file.name], **options)]
    if words := view.transform():
        tools.append(_tool("tf2_ros", "static_transform_publisher", view, arguments=words))
    return tools


def _on_exit(process: Process, player: list[str], event: Any, context: Any) -> list[Any]:
    """End the launch if a node has refused its input. Play once the feeder has seen all listen."""
    if context.is_shutdown:
        return []
    if event.returncode == REFUSED:
        return [_fail(InputError(f"{process.node} cannot start; its error is above"))]
    ready = player and process.executable == "feeder_node" and event.returncode == 0
    return [ExecuteProcess(cmd=player, output="screen")] if ready else []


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
            additional_env={LAUNCHED: "1"},
            output="screen",
        )
        on_exit = partial(_on_exit, process, startup.player)
        actions += [node, RegisterEventHandler(OnProcessExit(target_action=node, on_exit=on_exit))]
    if startup.rviz:
        actions += _rviz(startup.rviz, startup.sim_time, startup.remaps)
    return actions


def _nearest(kind: Any) -> Any:
    """Return the nearest object of a class on the call stack, or None.

    `launch` tells a file neither which of the configurations were passed to it, nor what they have
    overwritten. It does visit actions recursively, so the include and its context are on the stack.
    """
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        for value in frame.f_locals.values():
            if isinstance(value, kind):
                return value
    return None


def _passed(context: Any) -> list[str]:
    """Return the names of the arguments of the include that is being carried out."""
    include = _nearest(IncludeLaunchDescription)
    names = [name for name, _ in include.launch_arguments] if include else []
    return [perform_substitutions(context, normalize_to_list_of_substitutions(n)) for n in names]


class _Description(LaunchDescription):  # type: ignore[misc, unused-ignore]
    """Notes the parent's configurations, `before` an include writes its arguments over them."""

    before: Mapping[str, Any] = MappingProxyType({})

    def get_launch_arguments_with_include_launch_description_actions(
        self, *arguments: Any, **options: Any
    ) -> Any:
        """List the arguments. Each include asks for them just before it sets its own."""
        if context := _nearest(LaunchContext):
            self.before = dict(context.launch_configurations)
        return super().get_launch_arguments_with_include_launch_description_actions(
            *arguments, **options
        )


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
        scope, passed = context.launch_configurations, _passed(context)
        given = take_arguments(scope, passed, whole.before)
        values = {name: given.get(name, default or "") for name, (default, _) in arguments.items()}
        try:
            return _actions(startup(values, Parent.of(scope, given, passed)))
        except InputError as error:
            return [_fail(error)]

    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in arguments.items()
    ]
    # In a scope of their own, or the defaults would become those of every later include.
    scoped = PushLaunchConfigurations(), *declared, PopLaunchConfigurations()
    whole = _Description([*scoped, OpaqueFunction(function=expand)])
    return whole
