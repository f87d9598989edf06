"""What every executable shares: parameters, a quiet end, and errors of one line."""

from __future__ import annotations

import ctypes
import json
import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import rclpy
from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import NameValidationException, ParameterException
from rclpy.executors import ExternalShutdownException, SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter as RosParameter
from rclpy.signals import SignalHandlerOptions

from wsn_localization.core.errors import InputError, InputWarning
from wsn_localization.garbage import collect_seldom
from wsn_localization.launching.parameters import FIRM, LAUNCHED, REFUSED, Parameter
from wsn_localization.ros.transport import receive_over_udp

_STOPS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_SET_PARENT_DEATH_SIGNAL = 1
_NESTED = "antennas."


def given(node: Node) -> dict[str, Any]:
    """Return the values that the command line and parameter files hold for a node, unchecked."""
    values = {name: parameter.value for name, parameter in node._parameter_overrides.items()}
    # ROS flattens a mapping in a parameter file, as that of a network file is.
    if nested := {n[len(_NESTED) :]: v for n, v in values.items() if n.startswith(_NESTED)}:
        values[_NESTED[:-1]] = json.dumps(nested, ensure_ascii=False, default=list)
    return values


def firm(node: Node) -> dict[str, Any]:
    """Return those of them that a launch file has set. ROS would let a file's section beat them."""
    return {name.removeprefix(FIRM): v for name, v in given(node).items() if name.startswith(FIRM)}


def declare(node: Node, table: tuple[Parameter, ...]) -> dict[str, Any]:
    """Declare read-only parameters, and return their checked values."""
    values, chosen = {}, given(node) | firm(node)
    if "use_sim_time" in firm(node):  # rclpy has declared it
        node.set_parameters([RosParameter("use_sim_time", value=chosen["use_sim_time"])])
    for parameter in table:
        descriptor = ParameterDescriptor(
            description=parameter.description,
            additional_constraints=", ".join(parameter.words),
            read_only=True,
            dynamic_typing=True,  # or `50` for a double would be an error
        )
        if parameter.limits:
            low, high = parameter.limits
            if parameter.kind is int:
                descriptor.integer_range = [IntegerRange(from_value=low, to_value=high)]
            else:
                descriptor.floating_point_range = [
                    FloatingPointRange(from_value=low, to_value=high)
                ]
        value = chosen.get(parameter.name, parameter.default)
        values[parameter.name] = parameter.check(value)
        node.declare_parameter(parameter.name, value, descriptor, ignore_override=True)
    return values


def steady_timer(node: Node, period: float, callback: Callable[[], None]) -> Any:
    """Return a timer that runs on while simulated time is paused."""
    return node.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


def seconds_now(node: Node) -> float:
    """Return the node's ROS time."""
    return float(node.get_clock().now().nanoseconds) / 1e9


class Session:
    """An executor that a signal stops between two callbacks, never within one."""

    def __init__(self) -> None:
        self.executor = SingleThreadedExecutor()
        self.stopped = False

    def stop(self, *_: object) -> None:
        """Make `spin` return. Every node has a timer, so it does so soon."""
        self.stopped = True

    def spin(self, until: Callable[[], bool] = lambda: False) -> None:
        """Run callbacks until stopped, or until a condition holds."""
        while not (self.stopped or until()):
            self.executor.spin_once()


@contextmanager
def starting() -> Iterator[None]:
    """Turn what ROS refuses at start-up, such as a name that is too long, into one line."""
    try:
        yield
    except (RuntimeError, NameValidationException, ParameterException) as error:
        cause = " ".join(str(error).split()).rstrip(" ^")
        raise InputError(f"ROS cannot start: {cause}") from None


@contextmanager
def ros_session(arguments: list[str] | None = None) -> Iterator[Session]:
    """Start ROS, and shut it down after the block."""
    receive_over_udp(os.environ)
    with starting():
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    session = Session()
    before = [signal.signal(number, session.stop) for number in _STOPS]
    try:
        yield session
    finally:
        for node in session.executor.get_nodes():
            node.destroy_node()
        rclpy.try_shutdown()
        for number, handler in zip(_STOPS, before, strict=True):
            signal.signal(number, handler)


def _end_with_parent() -> None:
    """Ask Linux for a SIGTERM when the `wsn run` that started this process dies."""
    parent = os.environ.get("WSN_PARENT_PID")
    if parent and sys.platform == "linux":
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGTERM)
        if os.getppid() != int(parent):
            raise ExternalShutdownException


def run(build: Callable[[Session], list[Node]]) -> int:
    """Spin the nodes that `build` returns until interrupted. Returns the exit status."""
    if "WSN_PARENT_PID" in os.environ:  # which has read the same files, and has warned
        warnings.simplefilter("ignore", InputWarning)
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    collect_seldom()
    failure = REFUSED if LAUNCHED in os.environ else 1
    try:
        _end_with_parent()
        with ros_session() as session:
            with starting():
                for node in build(session):
                    session.executor.add_node(node)
            failure = 1
            session.spin()
    except (KeyboardInterrupt, ExternalShutdownException):
        pass
    except InputError as error:
        print(f"{os.path.basename(sys.argv[0])}: error: {error}", file=sys.stderr)
        return failure
    return 0
