"""Tables of odometry: each robot's poses in its own drifting frame."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np

from wsn_localization.core.errors import InputError
from wsn_localization.core.model import Column, OdometryLog
from wsn_localization.files.ids import id_to_cell
from wsn_localization.files.odometry import odometry_log
from wsn_localization.files.output import write_atomic
from wsn_localization.files.tables.angles import check_turns
from wsn_localization.files.tables.header import Field
from wsn_localization.files.tables.results import read_poses
from wsn_localization.files.tables.table import format_table

ODOMETRY = "odometry.csv"

_UNITS = {"rad": 1.0, "deg": math.pi / 180}
_HEADING = Field(
    "heading",
    {f"{name}_{unit}": f for name in ("heading", "yaw") for unit, f in _UNITS.items()},
    required=True,
)


def read_odometry(path: Path | str, *, strict: bool = False) -> dict[str, OdometryLog]:
    """Read each node's odometry. Bad rows get one warning, or an error if `strict`."""
    table = read_poses(path, _HEADING)
    values, bad = table.values, table.bad
    if "time" not in values:
        raise InputError(f"{path}: no column time_s, nor another that holds the time")
    bad.mark(np.isnan(values["time"]), f"{table.columns['time']} holds no time")
    bad.report(strict=strict)
    rows = np.flatnonzero(bad.good)
    rows = rows[np.argsort(values["node"][rows], kind="stable")]
    pose = np.column_stack([values["x"], values["y"], values["heading"]])
    logs = {
        table.ids[values["node"][own[0]]]: odometry_log(values["time"][own], pose[own])
        for own in np.split(rows, np.flatnonzero(np.diff(values["node"][rows])) + 1)
    }
    check_turns(table, [log.pose[:, 2] for log in logs.values()])
    return logs


def format_odometry(odometry: dict[str, OdometryLog]) -> str:
    """Return CSV that reads back exactly, of one log or more."""
    cells = np.array([id_to_cell(node_id) for node_id in odometry], object)
    columns: dict[str, Column] = {
        "node": np.repeat(cells, [len(log.time) for log in odometry.values()]),
        "time_s": np.concatenate([log.time for log in odometry.values()]),
    }
    pose = np.concatenate([log.pose for log in odometry.values()])
    columns.update(zip(("x_m", "y_m", "heading_rad"), pose.T, strict=True))
    return format_table(columns)


def write_odometry(path: Path | str, odometry: dict[str, OdometryLog]) -> None:
    """Write the table of one log or more."""
    write_atomic(path, format_odometry(odometry))
