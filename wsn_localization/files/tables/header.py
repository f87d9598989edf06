"""Find a table's header, its separator, and the columns that are wanted."""

from __future__ import annotations

import csv
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

from wsn_localization.core.errors import InputError, InputWarning
from wsn_localization.files.spelling import nearest, one_slip_apart
from wsn_localization.files.tables.lookalikes import column_key, resembles
from wsn_localization.files.tables.times import TimeColumn
from wsn_localization.files.text import shown

SEPARATORS = ",;\t| "


class MissingColumnError(InputError):
    """A table lacks a required column, and so may be of another kind."""


class NoHeaderError(MissingColumnError):
    """No line names any of the wanted columns."""


@dataclass(frozen=True)
class Field:
    """Something that a table holds, and the names of the columns that can hold it."""

    name: str
    factors: dict[str, float]  # column name: what turns its numbers into SI; empty for an id
    required: bool = False
    unit_optional: bool = False  # a column with no unit is ignored, and not refused
    # What else people call a measured quantity. A table needs one such quantity at least.
    also_called: tuple[str, ...] = ()
    stands_for: str = ""  # the measured quantity that a table with this field does not lack
    goes_with: str = ""  # the field with which this one is required, and without which ignored

    @property
    def columns(self) -> list[str]:
        """Return the column names, the preferred one first."""
        return list(self.factors) or [self.name]


@dataclass(frozen=True)
class Header:
    """A table's header line."""

    row: int  # counted from 1, as everywhere in messages
    separator: str
    cells: list[str]
    places: dict[str, int]  # where each wanted column is, by its proper name
    logged: dict[str, int]  # where the columns are that may hold the time, by keys of their own


TIME = Field(
    "time", {"time_s": 1.0, "time_ms": 1e-3, "time_us": 1e-6, "time_ns": 1e-9}, unit_optional=True
)


def angle_field(name: str, *, required: bool = False, also_called: tuple[str, ...] = ()) -> Field:
    """Return the field of an angle, in radians or degrees."""
    factors = {f"{name}_rad": 1.0, f"{name}_deg": math.pi / 180}
    return Field(name, factors, required, also_called=also_called)


def find_header(source: str, lines: Sequence[str], fields: Sequence[Field]) -> Header:
    """Pick the line of `lines` that names the most of `fields`, and check that it has all."""
    owners = {column_key(name): f.name for f in fields for name in f.columns + _bare_names(f)}
    required = {f.name for f in fields if f.required}
    measured = {f.name for f in fields if f.also_called or f.stands_for}
    best = None
    for row, line in enumerate(lines, 1):
        text = line.strip(" ")
        for separator in SEPARATORS:
            cells = next(csv.reader([text.lstrip("#")], delimiter=separator, skipinitialspace=True))
            named = {owners[key] for key in map(column_key, cells) if key in owners}
            complete = required <= named and (not measured or bool(measured & named))
            if not named or (separator == " " and not complete):
                continue
            # A header inside a comment, as NumPy writes it, counts only if there is no other.
            plain = len(named) > 1 and not text.startswith("#")
            rank = (plain, complete, separator != " ", len(named))
            if best is None or rank > best[0]:
                best = rank, row, separator, cells
        if best is not None and all(best[0]):
            break
    if best is None:
        wanted = ", ".join(f.columns[0] for f in fields if f.required)
        wanted += " and a range or an angle" if measured else ""
        raise NoHeaderError(f"{source}: no header row names the columns {wanted}")
    _, row, separator, cells = best
    places = _places(f"{source}, row {row}", cells, fields)
    # A column such as `timestamp` counts only in a table that has no proper one for the time.
    timed = any(column in places for column in TIME.columns)
    logged = {} if timed else {str(i): i for i, c in enumerate(cells) if TimeColumn.called(c)}
    return Header(row, separator, cells, places, logged)


def _bare_names(field: Field) -> list[str]:
    return [column.rpartition("_")[0] for column in field.factors]


def _places(where: str, cells: list[str], fields: Sequence[Field]) -> dict[str, int]:
    keys = set(map(column_key, cells))
    present = {f.name for f in fields if keys.intersection(map(column_key, f.columns))}
    fields = [
        replace(f, required=True) if f.goes_with else f
        for f in fields
        if not f.goes_with or f.goes_with in present
    ]
    present |= {f.stands_for for f in fields if f.name in present}
    proper = {column_key(column): column for field in fields for column in field.columns}
    places: dict[str, int] = {}
    others: dict[str, str] = {}
    for place, cell in enumerate(cells):
        column = proper.get(column_key(cell))
        if column is None:
            if not TimeColumn.called(cell):
                others[column_key(cell)] = cell.strip()
        elif places.setdefault(column, place) != place:
            raise InputError(f"{where}: the column {column} appears twice")
    absent = [f for f in fields if f.name not in present]
    for field in absent:
        if field.required or not field.also_called:
            _explain_absence(where, field, others)
    _check_measured(where, [f for f in fields if f.also_called], absent, others)
    return places


def _check_measured(
    where: str, measured: list[Field], absent: list[Field], others: dict[str, str]
) -> None:
    """Raise if a quantity that would count as not measured seems to be there after all."""
    missing = [field for field in measured if field in absent]
    for field in missing:
        _explain_absence(where, field, others, slips=False)
    for field in missing:
        for cell in others.values():
            if resembles(cell, field.columns, field.also_called):
                names = " or ".join(field.columns)
                # A table with all the other quantities is complete without the last.
                if missing == measured[-1:]:
                    _warn(where, f"{shown(cell)}; did you mean {nearest(cell, field.columns, 0)}?")
                    return
                raise InputError(
                    f"{where}: no column {names}; is {shown(cell)} meant to be it? "
                    "If not, remove or rename it"
                )
    if measured and missing == measured:
        names = ", ".join(field.columns[0] for field in measured)
        raise InputError(f"{where}: no column holds a range or an angle, such as {names}")


def _explain_absence(where: str, field: Field, others: dict[str, str], slips: bool = True) -> None:
    """Raise if the table cannot do without `field`; warn if another column seems to mean it."""
    names = " or ".join(field.columns)
    bare = next((others[key] for key in map(column_key, _bare_names(field)) if key in others), None)
    if bare is not None:
        if not field.unit_optional:
            raise InputError(f"{where}: the column {shown(bare)} has no unit; name it {names}")
        doubt = f"{shown(bare)}, which has no unit; to use it, name it {names}"
    elif field.required:
        close = (nearest(column, others.values()) for column in field.columns)
        hint = next((f"; is {shown(cell)} meant to be it?" for cell in close if cell), "")
        raise MissingColumnError(f"{where}: no column {names}{hint}")
    else:
        close_ones = (
            f"{shown(cell)}; did you mean {column}?"
            for column in field.columns
            for key, cell in others.items()
            if one_slip_apart(key, column_key(column))
        )
        doubt = next(close_ones, "") if slips else ""
    if doubt:
        _warn(where, doubt)


def _warn(where: str, doubt: str) -> None:
    warnings.warn(f"{where}: ignored the column {doubt}", InputWarning, stacklevel=2)
