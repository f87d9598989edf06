"""Wide tables: a row for each time, and a column of ranges for each neighbor."""

from __future__ import annotations

import csv
import re
import warnings
from collections.abc import Collection, Sequence

import numpy as np

from wsn_localization.core.antennas import as_radios
from wsn_localization.core.errors import InputError, InputWarning
from wsn_localization.core.model import Floats, Network, Paths
from wsn_localization.core.names import id_problem
from wsn_localization.files import limits
from wsn_localization.files.bad_rows import BadRows
from wsn_localization.files.captures import check_rate
from wsn_localization.files.ids import id_from_cell
from wsn_localization.files.path_checks import keep_paths, mark_bad_paths
from wsn_localization.files.recording import Recording, Unsaid
from wsn_localization.files.tables.header import SEPARATORS, TIME, Field, Header
from wsn_localization.files.tables.lookalikes import ASIDES, column_key, column_words
from wsn_localization.files.tables.table import Table, read_body
from wsn_localization.files.tables.times import TimeColumn
from wsn_localization.files.text import Text, shown
from wsn_localization.kits.frames import TAG
from wsn_localization.kits.roster import Roster

USUAL_RATE = 10.0  # rows a second, where they have no times
_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}
_QUANTITY = "(?:range|distance|dist)"
_COLUMN = re.compile(
    rf"(?:{_QUANTITY}(?:[ _]to)?[ _])?(?P<id>.+?)(?:[ _]{_QUANTITY})?"
    r"(?:[ _](?:in )?|[ _]?[(\[])(?P<unit>[cm]?m|meters?|metres?)[)\]]?",
    re.IGNORECASE,
)
# A column in metres with one of these words is no neighbor's, unless the network lists it.
_NO_IDS = ASIDES | {"x", "y", "z", "height", "altitude", "pos", "position", "rmse"}
_QUANTITIES = {"range", "distance", "dist", "tdoa"}
_NODE_KEYS = "node", "tag"
_OTHER_UNITS = {"deg", "rad", "ft", "feet", "inch", "inches"}


def _neighbor(cell: str, listed: Collection[str]) -> tuple[str, str] | None:
    """Return the id and the unit of a column of ranges."""
    if not (match := _COLUMN.fullmatch(id_from_cell(cell))):
        return None
    name, unit = match["id"].strip(), column_key(match["unit"])
    if name not in listed:  # a header's case and punctuation count for nothing
        alike = [other for other in listed if column_key(other) == column_key(name)]
        if len(alike) == 1:
            return alike[0], unit
        if column_key(name) in _QUANTITIES or _NO_IDS.intersection(column_words(name)):
            return None
    return None if id_problem(name) else (name, unit)


def _header(
    where: str, row: int, separator: str, cells: list[str], listed: Collection[str]
) -> Header | None:
    keys = list(map(column_key, cells))
    found = {i: named for i, cell in enumerate(cells) if (named := _neighbor(cell, listed))}
    places = {c: keys.index(column_key(c)) for c in TIME.columns if column_key(c) in keys}
    logged = {} if places else {str(i): i for i, c in enumerate(cells) if TimeColumn.called(c)}
    bare = [c.strip() for i, c in enumerate(cells) if id_from_cell(c) in listed and i not in found]
    if len(bare) > (not found) and (found or places or logged):
        advice = f"name it {bare[0]}_m, {bare[0]}_cm or {bare[0]}_mm"
        raise InputError(f"{where}: the column {shown(bare[0])} has no unit; {advice}")
    if len(found) < 2 and not any(name in listed for name, _ in found.values()):
        return None
    names = [name for name, _ in found.values()]
    if twice := next((name for i, name in enumerate(names) if name in names[:i]), None):
        raise InputError(f"{where}: two columns hold the ranges to {shown(twice)}; keep one")
    if other := next((c for c in cells if _OTHER_UNITS.intersection(column_words(c)[-1:])), None):
        doubt = f"ignored the column {shown(other.strip())}; only ranges in m, cm or mm are read"
        warnings.warn(f"{where}: {doubt}", InputWarning, stacklevel=2)
    places |= {f"{name} _{unit}": place for place, (name, unit) in found.items()}
    if key := next((key for key in _NODE_KEYS if key in keys), None):
        places["node"] = keys.index(key)
    return Header(row, separator, cells, places, logged)


def wide_header(source: str, lines: Sequence[str], network: Network | None) -> Header | None:
    """Return the first of some lines that heads a wide table. One in a comment counts last."""
    listed = as_radios(network).nodes if network else {}
    for row, line in sorted(enumerate(lines, 1), key=lambda each: each[1].startswith("#")):
        for separator in filter(line.strip().__contains__, SEPARATORS):
            text = line.strip(" ").lstrip("#")
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
            if "neighbor" in map(column_key, cells):  # as in a faulty table of paths
                continue
            if header := _header(f"{source}, row {row}", row, separator, cells, listed):
                return header
    return None


def _times(table: Table, rate: float) -> Floats:
    timed = "time" in table.values and not np.isnan(table.values["time"]).all()
    check_rate(table.bad.source, timed, rate, f"{USUAL_RATE:g} rows")
    if timed:
        table.bad.mark(np.isnan(table.values["time"]), f"{table.columns['time']} holds no time")
        return table.values["time"]
    return np.arange(len(table.bad.good)) / (rate or USUAL_RATE)


def read_wide(
    text: Text, header: Header, network: Network | None, unsaid: Unsaid, strict: bool
) -> Recording:
    """Read a wide table. An empty cell is no measurement, and a bad one costs no other."""
    columns = {c: c.rpartition(" _") for c in header.places if " _" in c}
    ranges = [Field(c, {c: _METRES[unit]}) for c, (_, _, unit) in columns.items()]
    own = [Field("node", {}, required=True)] * ("node" in header.places)
    if own and unsaid.node:
        raise InputError(f"{text.source}: has a column for the node, so --node is of no use")
    table = read_body(text, header, [*own, *ranges, TIME], spared=columns)
    time, count = _times(table, unsaid.rate), len(table.bad.good)
    table.bad.mark((np.arange(count) == count - 1) & table.cut_off, "the file ends within this row")
    table.bad.report(strict=strict)

    neighbors = [name for name, _, _ in columns.values()]
    nodes = table.ids if own else [unsaid.node or TAG]
    number = {name: i for i, name in enumerate(dict.fromkeys([*neighbors, *nodes]))}
    node = np.array([number[name] for name in nodes])[table.values["node"] if own else [0] * count]
    cells = np.column_stack([table.values[column] for column in columns])
    others = node[:, None] != np.arange(len(neighbors))  # a matrix of distances has a diagonal
    row, neighbor = np.nonzero(~np.isnan(cells) & others & table.bad.good[:, None])
    if not 0 < len(row) <= limits.MAX_ROWS:
        cause = f"more ranges than the limit of {limits.MAX_ROWS:,}" if len(row) else "no range"
        raise InputError(f"{text.source}: holds {cause}")
    paths = Paths.from_columns(
        tuple(number), node[row], neighbor, range=cells[row, neighbor], time=time[row]
    )

    def place(index: int) -> str:
        return f"{table.bad.place(int(row[index]))}, to {shown(neighbors[neighbor[index]])}"

    bad = BadRows(text.source, len(row), place, "range")
    mark_bad_paths(paths, bad, {"range": "the range"}, network)
    bad.report(strict=strict)
    paths = keep_paths(paths, bad.good, bad)
    listed = {*neighbors, *(as_radios(network).nodes if network else ())}
    tags = tuple(name for name in paths.ids if name not in listed)
    return Recording(paths, {}, {}, roster=Roster(tags=tags) if tags else None)
