"""A network on three hosts with 30% packet loss, a partition and a killed node.

The hosts are network namespaces on a bridge that lies in a fourth, so no packet leaves them.
Needs root, iproute2 and nftables.
"""

from __future__ import annotations

import json
import os
import select
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO

import numpy as np
from common import save, table

from wsn_localization import Case, simulate, solve
from wsn_localization.core.model import Floats, take
from wsn_localization.launching.processes import stop

HOSTS, NODES, LOSS = 3, 12, 30
CLOSE = 0.05  # m
PARTITION = 10.0  # s
_PATIENCE = 240.0  # s


def _ip(words: str) -> None:
    subprocess.run(["ip", *words.split()], check=True)


def _lose(host: str, percent: int) -> None:
    """Drop a share of the packets that reach a host; at 100%, also those that it sends."""
    chance = f"numgen random mod 100 < {percent}" if percent < 100 else ""
    outgoing = "" if chance else "oifname eth0 drop;"
    rules = f"""flush ruleset
        table inet loss {{
            chain in {{ type filter hook input priority 0; iifname eth0 {chance} drop; }}
            chain out {{ type filter hook output priority 0; {outgoing} }}
        }}"""
    subprocess.run(
        ["ip", "netns", "exec", host, "nft", "-f", "-"], input=rules.encode(), check=True
    )


def _build(cleanup: ExitStack) -> list[str]:
    switch, *hosts = names = [f"wsn{os.getpid()}-{i}" for i in range(HOSTS + 1)]
    for name in names:
        _ip(f"netns add {name}")
        cleanup.callback(_ip, f"netns delete {name}")
    _ip(f"-n {switch} link add br0 up type bridge mcast_snooping 0")
    for i, host in enumerate(hosts):
        _ip(f"-n {switch} link add port{i} type veth peer name eth0 netns {host}")
        _ip(f"-n {switch} link set port{i} master br0 up")
        _ip(f"-n {host} address add 192.0.2.{i + 1}/24 dev eth0")
        _ip(f"-n {host} link set eth0 up")
        _ip(f"-n {host} link set lo up")
        _ip(f"-n {host} route add 224.0.0.0/4 dev eth0")
        _lose(host, LOSS)
    return hosts


def _central(case: Case, without: str = "") -> dict[str, Floats]:
    ends = np.array(case.paths.ids)[np.array([case.paths.node, case.paths.neighbor])]
    paths = take(case.paths, (ends != without).all(axis=0))
    estimates = solve(paths, case.network, "central").estimates
    return {n: p for n, p in zip(estimates.ids, estimates.position, strict=True) if n != without}


class _View:
    """The latest report of each host."""

    def __init__(self, agents: list[subprocess.Popen[bytes]]) -> None:
        self.reports: dict[IO[bytes], tuple[dict[str, list[float]], bool]] = {
            agent.stdout: ({}, False) for agent in agents if agent.stdout
        }

    def places(self) -> dict[str, list[float]]:
        return {name: at for places, _ in self.reports.values() for name, at in places.items()}

    def error(self, target: dict[str, Floats]) -> float:
        places = self.places()
        return max(float(np.linalg.norm(places.get(n, np.inf) - at)) for n, at in target.items())

    def follow(self, done: Callable[[], bool], seconds: float = _PATIENCE) -> Iterator[float]:
        """Yield the time passed at each report, until `done`."""
        began = time.monotonic()
        while not done() and time.monotonic() - began < seconds:
            for stream in select.select(list(self.reports), [], [], 1)[0]:
                self.reports[stream] = json.loads(stream.readline())
            yield time.monotonic() - began

    def recovery(self, target: dict[str, Floats], least: float = 0.0) -> list[str]:
        """Return when the error was last above `CLOSE`, and the error once all have settled."""
        earliest = time.monotonic() + least

        def done() -> bool:
            settled = all(settled for _, settled in self.reports.values())
            return settled and self.error(target) < CLOSE and time.monotonic() > earliest

        bad = [passed for passed in self.follow(done) if self.error(target) >= CLOSE]
        return [f"{max(bad, default=0):.1f}", f"{self.error(target):.4f}"]


def _events(cleanup: ExitStack) -> Iterator[list[str]]:
    case, hosts = simulate("random", nodes=NODES), _build(cleanup)
    paths = save(Path(cleanup.enter_context(tempfile.TemporaryDirectory())), case)["paths"]
    parts = [case.paths.ids[i::HOSTS] for i in range(HOSTS)]
    environment = {
        **os.environ,
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
        "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4",
    }
    agents: list[subprocess.Popen[bytes]] = []
    cleanup.callback(stop, agents)
    for host, ids in zip(hosts, parts, strict=True):
        script = str(Path(__file__).with_name("one_host.py"))
        command = ["ip", "netns", "exec", host, sys.executable, script, str(paths), *ids]
        agents.append(subprocess.Popen(command, stdout=subprocess.PIPE, bufsize=0, env=environment))
    view, whole = _View(agents), _central(case)
    yield ["start, with discovery", *view.recovery(whole)]

    _lose(hosts[-1], 100)
    list(view.follow(lambda: False, PARTITION))
    lost = sum(name not in view.places() for name in parts[-1])
    _lose(hosts[-1], LOSS)
    event = f"a partition of {PARTITION:.0f} s heals ({lost} of {len(parts[-1])} were unlocalized)"
    yield [event, *view.recovery(whole)]

    agents[1].send_signal(signal.SIGUSR1)
    yield ["a node is killed", *view.recovery(_central(case, parts[1][-1]), least=PARTITION)]


def main() -> None:
    """Print the table."""
    if os.geteuid() or not (shutil.which("ip") and shutil.which("nft")):
        sys.exit("hosts.py needs root, and the packages iproute2 and nftables")
    title = f"{NODES} nodes on {HOSTS} hosts over UDP, with {LOSS}% packet loss"
    header = ["event", f"s until all stay within {CLOSE} m of central", "worst at rest (m)"]
    with ExitStack() as cleanup:
        table(title, header, _events(cleanup))


if __name__ == "__main__":
    main()
