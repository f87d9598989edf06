"""A test's view of a ROS domain of its own: it starts executables, publishes and listens."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions

from domains import free_domain
from wsn_localization.core.names import ros_name
from wsn_localization.launching import processes
from wsn_localization.launching.plan import device
from wsn_localization.msg import Belief

DEADLINE = 90.0  # s; only a failing test waits this long
QUICK = {"heartbeat": 0.2, "neighbor_timeout": 1.5}


def profile(reliable=True):
    policy = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
    return QoSProfile(depth=500, reliability=policy)


def seconds(message):
    return message.header.stamp.sec + message.header.stamp.nanosec / 1e9


class Rig(ExitStack):
    """Ends all that it started. Nothing that it started may print a traceback."""

    def __init__(self, root=""):
        super().__init__()
        self.root, self.children, self._launchers = root, {}, []
        self.environment = {"ROS_DOMAIN_ID": str(self.enter_context(free_domain()))}
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        self.environment["ROS_LOG_DIR"] = str(self.folder / "log")
        context = rclpy.Context()
        rclpy.init(
            args=[],
            context=context,
            domain_id=int(self.environment["ROS_DOMAIN_ID"]),
            signal_handler_options=SignalHandlerOptions.NO,
        )
        self.callback(context.shutdown)
        self.node = rclpy.create_node("test", context=context, start_parameter_services=False)
        self.callback(self.node.destroy_node)
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self.node)
        self.callback(self._executor.shutdown)
        self._heard, self._publishers = {}, {}
        self.callback(self._finish)

    def _finish(self):
        processes.stop(list(self.children))
        for child in self.children:
            output = self.output(child)
            # A launch may be ended while Python is still starting for one of its nodes.
            if not (child in self._launchers and "KeyboardInterrupt" in output):
                assert "Traceback" not in output, self._logs()

    def _logs(self):
        return "".join(map(self.output, self.children))

    def output(self, child):
        """Return what a process has printed so far."""
        return self.children[child].read_text(errors="replace")

    def _spawn(self, start):
        path = self.folder / f"{len(self.children)}.log"
        with path.open("wb") as log, patch.dict(os.environ, self.environment):
            child = start(log)
        self.children[child] = path
        return child

    def start(self, process):
        return self._spawn(lambda log: processes.start(process, log))

    def command(self, *words):
        """Start a command as a shell would, in a process group of its own."""
        options = {"stdin": subprocess.DEVNULL, "cwd": self.folder, "start_new_session": True}
        words = list(map(str, words))
        return self._spawn(lambda log: subprocess.Popen(words, stdout=log, stderr=log, **options))

    def executable(self, name, *words):
        return self.command(sys.executable, processes.executables() / name, *words)

    def wsn(self, *words):
        return self.executable("wsn", *words)

    def launch(self, *words):
        """Start `ros2 launch`, to be ended by SIGINT: on SIGTERM it leaves its nodes behind."""
        launcher = self.command("ros2", "launch", *words)
        self._launchers.append(launcher)
        self.callback(self.status_of, launcher)
        self.callback(launcher.send_signal, signal.SIGINT)
        return launcher

    def sensor(self, name, **values):
        return self.start(device(name, self.root, values))

    def anchor(self, name, place=(0.0, 0.0), **values):
        return self.sensor(name, anchor_x=place[0], anchor_y=place[1], **values)

    def wait(self, condition):
        """Run callbacks until a condition holds, and return its value."""
        end = time.monotonic() + DEADLINE
        while not (value := condition()):
            assert time.monotonic() < end, f"waited in vain; the processes said:\n{self._logs()}"
            self._executor.spin_once(timeout_sec=0.02)
        return value

    def status_of(self, child):
        """Wait for a process to end."""
        self.wait(lambda: child.poll() is not None)
        return child.returncode

    def topic(self, name, leaf):
        return f"{self.root}/{ros_name(name)}/{leaf}"

    def heard(self, kind, topic, reliable=True):
        """Return the growing list of a topic's messages, since the first call for it."""
        if topic not in self._heard:
            self._heard[topic] = []
            self.node.create_subscription(kind, topic, self._heard[topic].append, profile(reliable))
        return self._heard[topic]

    def next(self, messages, count=1):
        """Wait for more messages on a list from `heard`, and return them."""
        known = len(messages)
        self.wait(lambda: len(messages) >= known + count)
        return messages[known:]

    def publisher(self, kind, topic, reliable=True):
        if topic not in self._publishers:
            self._publishers[topic] = self.node.create_publisher(kind, topic, profile(reliable))
        return self._publishers[topic]

    def repeat(self, action, period=0.1):
        """Act again and again while the test waits. Returns the timer."""
        return self.node.create_timer(period, action)

    def call(self, kind, name, **fields):
        """Call a service that may be called twice: DDS can lose the reply to a new client."""
        client, calls = self.node.create_client(kind, name), []
        self.wait(client.service_is_ready)
        calls.append(client.call_async(kind.Request(**fields)))
        again = self.repeat(lambda: calls.append(client.call_async(kind.Request(**fields))), 3.0)
        reply = self.wait(lambda: next((call.result() for call in calls if call.done()), None))
        again.cancel()
        return reply

    def beliefs(self, name):
        return self.heard(Belief, self.topic(name, "belief"))

    def poses(self, name):
        return self.heard(PoseWithCovarianceStamped, self.topic(name, "pose"))

    def belief(self, name, condition=lambda belief: True):
        """Wait until a node's newest belief meets a condition, and return it."""
        beliefs = self.beliefs(name)
        return self.wait(lambda: beliefs and condition(beliefs[-1]) and beliefs[-1])

    def found(self, name, place, within=0.01):
        """Wait until a node has settled at a place."""

        def there(belief):
            near = abs(complex(*belief.mean[:2]) - complex(*place[:2])) < within
            return belief.status != Belief.UNLOCALIZED and belief.settled and near

        return self.belief(name, there)

    def lost(self, name):
        return self.belief(name, lambda belief: belief.status == Belief.UNLOCALIZED)

    def diagnosis(self, name, condition=lambda values: True):
        """Wait for a new diagnosis that meets a condition, and return its fields and values."""
        arrays = self.heard(DiagnosticArray, "/diagnostics")
        known = len(arrays)

        def first():
            for status in (s for a in arrays[known:] for s in a.status if s.hardware_id == name):
                values = {pair.key: pair.value for pair in status.values}
                values.update(level=status.level, message=status.message, name=status.name)
                if condition(values):
                    return values
            return None

        return self.wait(first)

    def nodes(self):
        """Return the full names of the nodes in the graph."""
        names = self.node.get_node_names_and_namespaces()
        return {f"{space.rstrip('/')}/{name}" for name, space in names}
