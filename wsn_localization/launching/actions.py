"""Turn a `Startup` into the actions of a launch file. The only module that imports `launch`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    OpaqueFunction,
    RegisterEventHandler,
)
from launch.event_handlers import OnProcessExit
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from wsn_localization.launching.arguments import ARGUMENTS, Startup
from wsn_localization.launching.plan import PACKAGE


def _rviz(startup: Startup) -> Any:
    config = Path(get_package_share_directory(PACKAGE)) / "config" / "wsn.rviz"
    sim_time = any(process.parameters.get("use_sim_time") for process in startup.processes)
    return Node(
        package="rviz2",
        executable="rviz2",
        arguments=["-d", str(config)],
        parameters=[{"use_sim_time": sim_time}],
        remappings=[("/markers", f"{startup.namespace.rstrip('/')}/markers")],
    )


def _actions(startup: Startup) -> list[Any]:
    actions = []
    for process in startup.processes:
        node = Node(
            package=PACKAGE,
            executable=process.executable,
            name=process.name,
            namespace=process.namespace,
            ros_arguments=process.arguments(),
            output="screen",
        )
        actions.append(node)
        if startup.player and process.executable == "feeder_node":

            def play(event: Any, context: Any) -> list[Any]:
                ready = event.returncode == 0 and not context.is_shutdown
                return [ExecuteProcess(cmd=startup.player, output="screen")] if ready else []

            actions.append(RegisterEventHandler(OnProcessExit(target_action=node, on_exit=play)))
    return [*actions, _rviz(startup)] if startup.rviz else actions


def describe(file: str, startup: Callable[[Mapping[str, str]], Startup]) -> Any:
    """Return the launch description of a file: its arguments, and what `startup` makes of them."""
    arguments = ARGUMENTS[file]

    def expand(context: Any) -> list[Any]:
        return _actions(startup({n: LaunchConfiguration(n).perform(context) for n in arguments}))

    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in arguments.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=expand)])
