"""Tables of measured paths, one row each."""

from __future__ import annotations

import warnings
from pathlib import Path

import numpy as np

from wsn_localization.core.errors import InputWarning
from wsn_localization.core.model import PATH_COLUMNS, STATED, Column, Network, Paths
from wsn_localization.files.ids import id_to_cell
from wsn_localization.files.output import write_atomic
from wsn_localization.files.path_checks import (
    MAX_ANGLE_SD,
    MAX_ELEVATION,
    keep_paths,
    mark_bad_paths,
)
from wsn_localization.files.tables.angles import check_angle_unit, warn_if_radians
from wsn_localization.files.tables.header import TIME, Field, angle_field
from wsn_localization.files.tables.table import Table, format_table, read_table
from wsn_localization.files.tables.tdoa import mark_other_offsets, pseudo_ranges, take_differences
from wsn_localization.files.text import Text, shown

SPEED_OF_LIGHT = 299_792_458.0  # m/s

_RANGE_COLUMNS = {
    "range_m": 1.0,
    "range_cm": 1e-2,
    "range_mm": 1e-3,
    "toa_s": SPEED_OF_LIGHT,
    "toa_ns": SPEED_OF_LIGHT * 1e-9,
}
_ENDS = (Field("node", {}, required=True), Field("neighbor", {}, required=True))
_NUMBERS = (
    Field(
        "range", _RANGE_COLUMNS, also_called=("range", "distance", "dist", "toa", "tof", "delay")
    ),
    angle_field("aoa", also_called=("aoa", "doa", "azimuth", "az", "bearing", "angle", "theta")),
    angle_field("aod", also_called=("aod", "departure")),
    angle_field("elevation"),
    Field("range_sd", {"range_sd_m": 1.0, "range_sd_cm": 1e-2, "range_sd_mm": 1e-3}),
    angle_field("aoa_sd"),
    angle_field("aod_sd"),
    Field("power_db", {"power_db": 1.0}, unit_optional=True),
    TIME,
)
_TDOA_COLUMNS = {f"tdoa_{name.partition('_')[2]}": f for name, f in _RANGE_COLUMNS.items()}
_DIFFERENCES = (
    Field("tdoa", _TDOA_COLUMNS, stands_for="range"),
    Field("reference", {}, goes_with="tdoa"),
)


def read_paths(path: Path | str, *, strict: bool = False, network: Network | None = None) -> Paths:
    """Return the paths of `read_path_table` alone."""
    return read_path_table(path, strict=strict, network=network)[0]


def read_path_table(
    path: Path | str | Text, *, strict: bool = False, network: Network | None = None
) -> tuple[Paths, tuple[str, ...]]:
    """Read every usable row of a table. Bad rows get one warning, or an error if `strict`.

    `network` tells whose clocks are not synchronized, and so which ranges may be zero or negative.
    Also returns the nodes that measured differences, whose ranges hold only with `clock: tdoa`.
    """
    table = read_table(path, _ENDS + _NUMBERS + _DIFFERENCES)
    values, bad = table.values, table.bad
    looped = bad.good & (values["node"] == values["neighbor"])
    if looped.any():
        index = int(looped.argmax())
        node_id = table.ids[values["node"][index]]
        raise bad.error(index, f"node {shown(node_id)} is linked to itself")
    differences = take_differences(table)

    for name in ("aoa", "aod"):
        check_angle_unit(table, name)
    check_angle_unit(table, "elevation", MAX_ELEVATION)
    for name in ("aoa_sd", "aod_sd"):
        check_angle_unit(table, name, MAX_ANGLE_SD)

    for name in values.keys() & set(PATH_COLUMNS[STATED]):
        values[name][np.isnan(values[name])] = 0.0
    # Among rows that have times, one without belongs to no measurement, and stays bad.
    if "time" in values and np.isnan(values["time"]).all():
        del values["time"]
    elif "time" in values and table.columns["time"] not in TIME.columns:
        _fill_times(table)
    if table.cut_off and any(np.isnan(values[n][-1]) for n in values.keys() & {"range", "aoa"}):
        bad.mark(np.arange(len(bad.good)) == len(bad.good) - 1, "the file ends within this row")
    of_paths = {name: column for name, column in values.items() if name != "reference"}
    paths = Paths.from_columns(tuple(table.ids), **of_paths)
    mark_bad_paths(paths, bad, table.columns, network, signed=differences)
    if differences.any():
        mark_other_offsets(table, differences)
    bad.report(strict=strict)
    for name in ("aoa", "aod"):
        warn_if_radians(table, name)
    tdoa_nodes = tuple(table.ids[i] for i in np.unique(paths.node[differences & bad.good]))
    if tdoa_nodes:
        paths, rows = pseudo_ranges(table, paths, differences)
        bad = bad.of(rows)
    return keep_paths(paths, bad.good, bad), tdoa_nodes


def _fill_times(table: Table) -> None:
    """Give a row with no time that of the row above, as in a log that writes each time once."""
    time = table.values["time"]
    known = ~np.isnan(time)
    lacking = ~known & table.bad.good
    above = np.maximum.accumulate(np.where(known, np.arange(len(time)), known.argmax()))
    table.values["time"] = time[above]
    if lacking.any():
        column, count = shown(table.columns["time"]), lacking.sum()
        cause = f"{column} holds no time; {count:,} such rows have that of the row above"
        warnings.warn(
            str(table.bad.error(int(lacking.argmax()), cause)), InputWarning, stacklevel=2
        )


def write_paths(path: Path | str, paths: Paths) -> None:
    """Write a table that reads back exactly, with only the optional columns that are in use."""
    cells = np.array([id_to_cell(node_id) for node_id in paths.ids], object)
    columns: dict[str, Column] = {"node": cells[paths.node], "neighbor": cells[paths.neighbor]}
    for field in _NUMBERS:
        values = getattr(paths, field.name)
        in_use = ~np.isnan(values) if field.also_called else values != 0
        if in_use.any():
            columns[field.columns[0]] = values
    write_atomic(path, format_table(columns))
