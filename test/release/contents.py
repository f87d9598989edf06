"""What a release's files hold. Its tables are plain and in SI units, so `csv` alone reads them."""

import csv
import math
from dataclasses import dataclass, field

# A row of paths is the two ids and then these fields of `Paths`, which have these columns.
COLUMNS = {
    "time": "time_s",
    "range": "range_m",
    "aoa": "aoa_rad",
    "aod": "aod_rad",
    "elevation": "elevation_rad",
    "range_sd": "range_sd_m",
    "aoa_sd": "aoa_sd_rad",
    "aod_sd": "aod_sd_rad",
    "power_db": "power_db",
}
POSE = ("time_s", "x_m", "y_m", "heading_rad")
_NAN_IF_ABSENT = ("range_m", "aoa_rad", "aod_rad", "heading_rad")


@dataclass(frozen=True)
class Saved:
    """All that a table or a bag holds, with the files that belong to it."""

    rows: list
    network: object
    odometry: dict = field(default_factory=dict)  # by id, rows of POSE
    tolerance: float = 0.0  # of the paths and the network, where an IMU's quaternion enters them
    in_order: bool = True  # whether the times were saved in the order of `rows`


@dataclass(frozen=True)
class Solved:
    """How a source solves. Beside it are `truth.csv`, and the release's `estimates.csv`.

    Where nodes move, there are also its `track.csv` and TUM files.
    """

    within: float  # m of the truth
    warns_of: tuple[str, ...] = ()  # ids, one of which each warning must name


def records(file):
    """Return a table's rows by column, with the ids as they were typed."""
    with file.open(encoding="utf-8", newline="") as text:
        return [{k: v.removeprefix("'") for k, v in row.items()} for row in csv.DictReader(text)]


def numbers(record, columns):
    return [float(record.get(c) or (math.nan if c in _NAN_IF_ABSENT else 0)) for c in columns]


def path_rows(file):
    return [(r["node"], r["neighbor"], *numbers(r, COLUMNS.values())) for r in records(file)]


def poses(file):
    """Return each node's rows of POSE, from odometry, a truth, estimates or a track."""
    found = {}
    for record in records(file):
        found.setdefault(record["node"], []).append(numbers(record, POSE))
    return found
