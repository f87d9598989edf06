"""What one node costs: its update against rclpy's delivery, its bytes, and its memory."""

from __future__ import annotations

import gc
import random
import sys
import time
from dataclasses import replace

import numpy as np
from common import stay_on_loopback, table
from rclpy.node import Node
from rclpy.serialization import serialize_message
from std_msgs.msg import Header

from wsn_localization import msg, simulate
from wsn_localization.core.limits import MAX_ID_BYTES
from wsn_localization.node.protocol.messages import Belief, Now, split_measurements
from wsn_localization.node.sensor import Sensor
from wsn_localization.node.settings import Settings
from wsn_localization.ros import conversions, topics
from wsn_localization.ros.program import ros_session
from wsn_localization.sim.swarm import Swarm

NEIGHBORS = 8
ROUNDS, TURNS = 400, 15


def _settled(nodes: int) -> Swarm:
    case = simulate("random", nodes=nodes)
    swarm = Swarm(case.network)
    swarm.feed(case.paths)
    swarm.settle(600, hold=0.5)
    return swarm


def _size(belief: Belief) -> int:
    return len(serialize_message(conversions.to_belief(belief, Header(frame_id="map"))))


def _update(swarm: Swarm) -> float:
    """Return the time to check and take eight beliefs, take a round and compose the next one."""
    sensor, spent = swarm.sensors["s1"], 0.0
    others = [s.belief for name, s in swarm.sensors.items() if name != "s1" and s.belief]
    for number in range(1, ROUNDS + 1):
        assert sensor.belief is not None
        before, now = sensor.belief.round, Now(swarm.time + number / 50, swarm.now.clock)
        beliefs = [
            replace(
                belief,
                sequence=belief.sequence + number,
                pulse=belief.pulse + number,
                round=before + (number == 1),  # news, which wakes the sensor
                quiet_rounds=0,
                doubles=belief.doubles + 0.01 * (number % 2),
            )
            for belief in others
        ]
        began = time.process_time()
        for belief in beliefs:
            sensor.hear(belief, now.steady)
        sent = sensor.step(now).belief
        spent += time.process_time() - began
        assert number < 10 or (sent and sent.round == before + 1), "the sensor took no round"
    return spent / ROUNDS


def _delivery(belief: Belief) -> float:
    """Return the time that plain rclpy takes to bring eight beliefs to callbacks that are idle."""
    message, received = conversions.to_belief(belief, Header(frame_id="map")), []
    with ros_session([]) as session:
        node = Node("delivery")
        session.executor.add_node(node)
        names = [f"s{i}/belief" for i in range(NEIGHBORS)]
        for name in names:
            topics.subscription(node, msg.Belief, name, lambda _: received.append(1), topics.qos(1))
        publishers = [topics.publisher(node, msg.Belief, name, topics.qos(1)) for name in names]
        spent = 0.0
        for _ in range(ROUNDS):
            received.clear()
            began = time.process_time()
            for publisher in publishers:
                publisher.publish(message)
            session.spin(lambda: len(received) == NEIGHBORS)
            spent += time.process_time() - began
    return spent / ROUNDS


def _memory(swarm: Swarm) -> list[str]:
    """Return the allocated blocks after each quarter of a million messages, most of them bad."""
    sensor, rng = Sensor(Settings("s1")), random.Random(0)
    belief = swarm.sensors["s0"].belief
    assert belief is not None
    good = replace(split_measurements(simulate("paper").paths)[0], node="s1", neighbor="s0")
    sizes = []
    for number in range(1, 250_001):
        now = Now(number / 500, number / 500)
        sensor.measure(replace(good, paths=good.paths * rng.choice([1, 1.001, np.nan])), now)
        sensor.measure(replace(good, neighbor=f"stranger{number}"), now)
        sensor.hear(replace(belief, sequence=number, anchor=number, pulse=number), now.steady)
        sensor.hear(replace(belief, node=f"nobody{number}"), now.steady)
        if number % 100 == 0:
            sensor.step(now)
        if number % 62_500 == 0:
            gc.collect()
            sizes.append(f"{sys.getallocatedblocks():,}")
    return sizes


def main() -> None:
    """Print the tables."""
    stay_on_loopback(31)
    swarms = {nodes: _settled(nodes) for nodes in (NEIGHBORS + 1, 100)}
    small = swarms[NEIGHBORS + 1]
    belief = small.sensors["s1"].belief
    assert belief is not None
    size, longest = _size(belief), _size(replace(belief, node="n" * MAX_ID_BYTES))
    sent = {nodes: swarm.broadcasts.total() / nodes for nodes, swarm in swarms.items()}
    table(
        "Bytes",
        ["nodes", "a belief", "with the longest id", "beliefs a node until settled", "in kB"],
        [
            [n, size, longest, f"{count:.0f}", f"{count * size / 1e3:.0f}"]
            for n, count in sent.items()
        ],
    )
    # In turns, since a machine's speed wanders.
    turns = [(_update(_settled(NEIGHBORS + 1)), _delivery(belief)) for _ in range(TURNS)]
    update, delivery = np.median(turns, axis=0)
    row = [f"{update * 1e3:.2f}", f"{delivery * 1e3:.2f}", f"{update / delivery:.2f}"]
    table("One round with eight neighbors", ["update (ms)", "delivery (ms)", "ratio"], [row])
    header = [f"{share} million" for share in ("0.25", "0.5", "0.75", "1")]
    table("Python's allocated blocks, by messages received", header, [_memory(small)])


if __name__ == "__main__":
    main()
