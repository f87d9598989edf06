"""Internal errors, stalled processes and two nodes with one id."""

import os
import random
import re
import signal
import sys
from pathlib import Path

from diagnostic_msgs.msg import DiagnosticStatus
from sensor_msgs.msg import Imu

from ros.rig import QUICK
from ros.room import Radios, write_case
from wsn_localization.msg import Belief

PLACES = {"a": (0.0, 0.0), "b": (3.0, 1.0), "c": (5.0, 4.0), "d": (1.0, 5.0)}
# A host in which one method of sensor b fails for as long as a file exists.
FAULTY_HOST = """
import os, sys
from wsn_localization.node.sensor import Sensor
from wsn_localization.ros.host_node import main

def faulty(method):
    def call(self, *arguments):
        if self.settings.name == "b" and os.path.exists(method.__name__):
            raise ZeroDivisionError(f"a fault in {method.__name__}")
        return method(self, *arguments)
    return call

for name in ("step", "measure", "hear", "hear_report", "set_heading"):
    setattr(Sensor, name, faulty(getattr(Sensor, name)))
sys.exit(main())
"""


def test_an_error_in_one_sensor_restarts_it_and_spares_the_others_of_its_process(rig):
    links = [("b", "a"), ("c", "a")]
    write_case(rig.folder, {name: PLACES[name] for name in "abc"}, links)
    words = "--ros-args", "-p", "network:=network.yaml", "-p", "neighbor_timeout:=600"
    host = rig.command(sys.executable, "-c", FAULTY_HOST, *words)
    radios = Radios(rig, PLACES, links)
    rig.repeat(lambda: rig.publisher(Imu, "/b/imu").publish(Imu()))
    spared, errors = rig.found("c", PLACES["c"]), 0
    for method in ("step", "measure", "hear", "set_heading", "hear_report"):
        before = rig.found("b", PLACES["b"])
        if method == "hear_report":
            radios.links.append(("a", "b"))
        (rig.folder / method).touch()
        found = rig.diagnosis("b", lambda v, n=errors: int(v.get("internal errors", 0)) > n)
        assert found["level"] == DiagnosticStatus.ERROR
        assert "started afresh after an internal error" in found["message"]
        (rig.folder / method).unlink()
        rig.belief("b", lambda belief, old=before: belief.incarnation != old.incarnation)
        rig.found("b", PLACES["b"])
        errors = int(rig.diagnosis("b")["internal errors"])
    assert rig.next(rig.beliefs("c"))[-1].incarnation == spared.incarnation
    assert rig.diagnosis("c")["level"] == DiagnosticStatus.OK
    host.terminate()
    assert rig.status_of(host) == 0
    assert "ZeroDivisionError: a fault in step" in rig.output(host)
    del rig.children[host]  # its traceback was wanted


def test_nodes_outlive_links_that_flicker_while_their_processes_stall(rig):
    links = [("b", "a"), ("c", "a"), ("c", "b"), ("d", "c"), ("d", "b")]
    children = [rig.anchor("a"), *map(rig.sensor, "bcd")]
    radios, rng, stalled = Radios(rig, PLACES, links), random.Random(1), []
    lives = {name: rig.found(name, place).incarnation for name, place in PLACES.items()}

    def resume():
        while stalled:
            stalled.pop().send_signal(signal.SIGCONT)

    def disturb():
        resume()
        if rng.random() < 0.5:
            stalled.append(rng.choice(children))
            stalled[0].send_signal(signal.SIGSTOP)
        gone = rng.choice("bcd    ")
        radios.alter = lambda m: m.paths.clear() if gone in (m.node, m.neighbor) else None
        radios.send()

    rig.callback(resume)
    timer, rounds = rig.repeat(disturb, 0.06), radios.rounds
    rig.wait(lambda: radios.rounds > rounds + 150)
    timer.cancel()
    resume()
    radios.alter = lambda message: None
    assert Belief.UNLOCALIZED in {belief.status for belief in rig.beliefs("d")[-200:]}
    for name, place in PLACES.items():
        assert rig.found(name, place).incarnation == lives[name]
        assert rig.diagnosis(name)["dropped messages"] == "0"


def shared_memory_ports(pid):
    """Return the files on which Fast DDS listens in a process, which locks one beside each."""
    opened = map(os.path.realpath, Path(f"/proc/{pid}/fd").iterdir())
    locks = (re.fullmatch(r"(/dev/shm/fast\w+_port\d+)_el", name) for name in opened)
    return {Path(lock[1]) for lock in locks if lock}


def test_a_node_hears_without_the_shared_memory_that_a_stall_can_cost_it(rig):
    sensor = rig.sensor("b")
    rig.belief("b")
    # Fast DDS replaces a stalled process's port, and now and then deletes the new one as well.
    for port in shared_memory_ports(sensor.pid) - shared_memory_ports(os.getpid()):
        port.unlink()
    rig.anchor("a")
    Radios(rig, PLACES, [("b", "a")])
    rig.found("b", PLACES["b"])


def test_two_nodes_with_one_id_are_noticed_and_a_restart_is_not(rig):
    Radios(rig, PLACES, [("b", "a")])
    anchor, killed = rig.anchor("a", **QUICK), rig.sensor("b", **QUICK)
    before = rig.found("b", PLACES["b"])
    killed.kill()
    rig.status_of(killed)
    first = rig.sensor("b", **QUICK)
    rig.belief("b", lambda belief: belief.incarnation != before.incarnation)
    for name in "bab":
        rig.diagnosis(name, lambda values: values["level"] == DiagnosticStatus.OK)
    assert " id" not in rig.output(anchor) + rig.output(first)

    second = rig.sensor("b", **QUICK)
    own = rig.diagnosis("b", lambda values: "another node has this id" in values["message"])
    other = rig.diagnosis("a", lambda values: "two neighbors have the id 'b'" in values["message"])
    assert (own["level"], other["level"]) == (DiagnosticStatus.ERROR, DiagnosticStatus.WARN)
    rig.wait(lambda: all("another node has this id" in rig.output(c) for c in (first, second)))
    assert "two neighbors have the id 'b'" in rig.output(anchor)
