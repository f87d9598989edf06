"""What a run leaves behind: estimates, bags and processes."""

import csv
import math
from pathlib import Path

from rclpy.serialization import deserialize_message

from wsn_localization.files.bags.recordings import read_messages


def positions(file):
    """Read the localized nodes and anchors of an estimates or truth file."""
    with open(file, encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream))
    return {row["node"]: (float(row["x_m"]), float(row["y_m"])) for row in rows if row["x_m"]}


def worst_error(found, expected):
    assert found.keys() == expected.keys()
    return max(math.dist(found[name], expected[name][:2]) for name in expected)


def recorded(bag, topic, kind):
    messages = read_messages(bag, lambda name, _: name == topic)
    return [deserialize_message(bytes(message.data), kind) for message in messages]


def proc(pid, file):
    """Read a file of a process from /proc; empty once the process is gone."""
    try:
        return Path(f"/proc/{pid}/{file}").read_text()
    except OSError:
        return ""


def children_of(child):
    stats = ((int(p.name), proc(p.name, "stat")) for p in Path("/proc").glob("[0-9]*"))
    return [pid for pid, stat in stats if stat.rpartition(")")[2].split()[1:2] == [str(child.pid)]]


def is_running(pid):
    return proc(pid, "stat").rpartition(")")[2].split()[:1] not in ([], ["Z"])
