"""What the benchmarks share."""

from __future__ import annotations

import os
import subprocess
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from wsn_localization import Case, Estimates
from wsn_localization.core.model import Floats
from wsn_localization.files.cases import write_case


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, a row at a time."""
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header)):
        print("|", " | ".join(row), "|")
    for cells in rows:
        print("|", " | ".join(map(str, cells)), "|", flush=True)


def spread(values: Floats, decimals: int) -> str:
    """Return the median of some figures, and the least and the greatest if they differ."""
    median, low, high = (f"{value:.{decimals}f}" for value in np.percentile(values, [50, 0, 100]))
    return median if low == high else f"{median} ({low} to {high})"


def save(folder: Path, case: Case) -> dict[str, Path]:
    """Write a case's files."""
    return write_case(folder, case.paths, case.network, case.truth)


def timed(*command: object) -> tuple[float, float]:
    """Run a process, and return its wall time in s and its peak memory in MB."""
    # A child inherits its parent's peak, so a small go-between starts it and reports on it.
    script = (
        "import resource, subprocess, sys, time\n"
        "began = time.perf_counter()\n"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)\n"
        "print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    words = ["python3", "-S", "-c", script, *map(str, command)]
    result = subprocess.run(words, check=True, capture_output=True, text=True)
    seconds, kilobytes = map(float, result.stdout.split())
    return seconds, kilobytes / 1024


def distances(one: Estimates, other: Estimates) -> Floats:
    """Return how far apart two solutions put each node of the first; infinite if only one does."""
    theirs = other.position[[other.ids.index(name) for name in one.ids]]
    apart = np.linalg.norm(one.position - theirs, axis=1)
    neither = np.isnan(one.position[:, 0]) & np.isnan(theirs[:, 0])
    return np.where(neither, 0.0, np.nan_to_num(apart, nan=np.inf))


def cpu_seconds(pid: int) -> float:
    """Return the processor time that a running process has taken."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def stay_on_loopback(domain: int) -> None:
    """Keep this benchmark's ROS traffic on this host, and apart from other nodes."""
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        os.environ.pop(name, None)
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_DOMAIN_ID=str(domain))


def children(pid: int) -> list[int]:
    """Return the ids of a process's children."""
    lists = Path(f"/proc/{pid}/task").glob("*/children")
    try:
        return [int(word) for file in lists for word in file.read_text().split()]
    except OSError:
        return []
