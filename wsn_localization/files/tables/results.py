"""Tables of poses: the truth, and the estimates."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from wsn_localization.core.limits import MAX_COORDINATE
from wsn_localization.core.model import Column, Truth
from wsn_localization.core.results import UNLOCALIZED, Estimates
from wsn_localization.files.ids import id_to_cell
from wsn_localization.files.output import write_atomic
from wsn_localization.files.tables.angles import check_angle_unit
from wsn_localization.files.tables.header import TIME, Field, angle_field
from wsn_localization.files.tables.table import Table, format_table, read_table

_PLACE = (
    Field("node", {}, required=True),
    Field("x", {"x_m": 1.0, "x_cm": 1e-2, "x_mm": 1e-3}, required=True),
    Field("y", {"y_m": 1.0, "y_cm": 1e-2, "y_mm": 1e-3}, required=True),
)
_HEIGHT = Field("z", {"z_m": 1.0, "z_cm": 1e-2, "z_mm": 1e-3})
_ESTIMATES_HEADER = "node,status,x_m,y_m,heading_rad,cov_xx,cov_xy,cov_yy,heading_var"
# Fifteen digits hold a UTM northing to 10 nm; twelve keep a thin ellipse positive definite.
_ESTIMATE_NUMBERS = "%.15g,%.15g,%.15g,%.12g,%.12g,%.12g,%.12g"
_POSE_DECIMALS = 9


def read_poses(path: Path | str, *others: Field) -> Table:
    """Read a table of nodes' poses and times, and mark the rows that are out of range."""
    table = read_table(path, (*_PLACE, *others, TIME))
    values, bad = table.values, table.bad
    for name in ("x", "y"):
        bad.mark(
            np.abs(values[name]) > MAX_COORDINATE,
            f"{table.columns[name]} is beyond the limit of {MAX_COORDINATE:g} m",
        )
    return table


def read_truth(path: Path | str) -> Truth:
    """Read true poses. Each node's rows come in order of time; bad rows get one warning."""
    table = read_poses(path, angle_field("heading"), _HEIGHT)
    values, bad = table.values, table.bad
    check_angle_unit(table, "heading")
    bad.report(strict=False)

    node, absent = values["node"], np.full(len(bad.good), np.nan)
    time = np.nan_to_num(values.get("time", absent))
    rows = np.flatnonzero(bad.good)
    in_order = rows[np.lexsort((time[rows], node[rows]))]
    repeated = (np.diff(node[in_order]) == 0) & (time[in_order][1:] == time[in_order][:-1])
    if repeated.any():
        index = int(in_order[1:][repeated].min())
        raise bad.error(
            index,
            f"node {table.ids[node[index]]!r} appears twice; "
            "the rows of a moving node need different times (time_s)",
        )
    # Each node keeps the places that its rows have in the file.
    rows[np.argsort(node[rows], kind="stable")] = in_order
    return Truth(
        ids=tuple(table.ids[index] for index in node[rows].tolist()),
        position=np.column_stack([values["x"][rows], values["y"][rows]]),
        heading=values.get("heading", absent)[rows],
        time=time[rows],
        height=values["z"][rows] if "z" in values else None,
    )


def write_truth(path: Path | str, truth: Truth) -> None:
    """Write true poses, with headings and times only if there are any."""
    columns: dict[str, Column] = {
        "node": np.array([id_to_cell(node_id) for node_id in truth.ids], object),
        "x_m": truth.position[:, 0],
        "y_m": truth.position[:, 1],
    }
    if truth.height is not None:
        columns["z_m"] = truth.height
    if not np.isnan(truth.heading).all():
        columns["heading_rad"] = truth.heading
    if truth.time.any():
        columns["time_s"] = truth.time
    write_atomic(path, format_table(columns))


def format_estimates(estimates: Estimates) -> str:
    """Return the estimates as CSV. An unlocalized node's numbers are empty."""
    pose = np.column_stack([estimates.position, estimates.heading]).round(_POSE_DECIMALS)
    covariance = estimates.covariance.reshape(-1, 4)[:, [0, 1, 3]]
    # Adding zero turns -0 into 0.
    numbers = np.column_stack([pose, covariance, estimates.heading_var]) + 0.0
    header, form = _ESTIMATES_HEADER, _ESTIMATE_NUMBERS
    if estimates.height is not None:
        heights = np.c_[estimates.height.round(_POSE_DECIMALS), estimates.heights[:, 1]] + 0.0
        numbers, header, form = (
            np.c_[numbers, heights],
            f"{header},z_m,z_var",
            f"{form},%.15g,%.12g",
        )
    numbers[~np.isfinite(numbers)] = np.nan
    numbers[np.array([status == UNLOCALIZED for status in estimates.status], bool)] = np.nan
    lines, ids = [f"{header}\n"], {name: id_to_cell(name) for name in set(estimates.ids)}
    for node_id, status, row in zip(estimates.ids, estimates.status, numbers.tolist(), strict=True):
        cells = (form % tuple(row)).replace("nan", "")
        lines.append(f"{ids[node_id]},{status},{cells}\n")
    return "".join(lines)


def write_estimates(path: Path | str, estimates: Estimates) -> None:
    """Write the estimates as CSV."""
    write_atomic(path, format_estimates(estimates))
