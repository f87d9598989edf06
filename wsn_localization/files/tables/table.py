"""Read the wanted columns of a table into arrays, and write arrays as a table."""

from __future__ import annotations

import math
from collections.abc import Container, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from wsn_localization.core.errors import InputError
from wsn_localization.core.model import Column, Floats, Indices
from wsn_localization.core.names import id_problem
from wsn_localization.files import limits
from wsn_localization.files.bad_rows import BadRows
from wsn_localization.files.ids import id_from_cell
from wsn_localization.files.tables.header import TIME, Field, Header, find_header
from wsn_localization.files.tables.numbers import NumberReader
from wsn_localization.files.tables.records import Block, blocks, split_lines
from wsn_localization.files.tables.times import TimeColumn, logged_time
from wsn_localization.files.text import Text, read_text, shown

_BLOCK_ROWS = 20_000
_TOTALS = frozenset(
    {"total", "totals", "grand total", "sum", "average", "mean", "summe", "gesamt", "ergebnis"}
)


@dataclass(frozen=True)
class Table:
    """Every row of a table, with the bad ones marked."""

    ids: list[str]
    values: dict[str, Column]  # by field: indices into `ids`, or SI numbers with NaN for none
    columns: dict[str, str]  # by field: the column that it came from
    bad: BadRows
    cut_off: bool  # the file ends within its last row


class _IdNumbers(dict[str, int]):
    """Numbers the ids in cells. Cells that differ only in spacing share a number."""

    def __init__(self) -> None:
        super().__init__()
        self.ids: dict[str, int] = {}

    def __missing__(self, cell: str) -> int:
        number = self[cell] = self.ids.setdefault(id_from_cell(cell), len(self.ids))
        return number


def top_lines(text: Text) -> list[str]:
    """Return the lines among which the header is."""
    preamble = text.content.count("\n", 0, limits.MAX_PREAMBLE_CHARS)
    return list(islice(split_lines(text), min(preamble, limits.MAX_PREAMBLE_LINES) + 1))


def read_table(source: Path | str | Text, fields: Sequence[Field]) -> Table:
    """Read `fields` from a table. An optional field with no column is left out."""
    text = source if isinstance(source, Text) else read_text(source, limits.MAX_TABLE_BYTES)
    return read_body(text, find_header(text.source, top_lines(text), fields), fields)


def read_body(
    text: Text, header: Header, fields: Sequence[Field], spared: Container[str] = ()
) -> Table:
    """Read the rows below a header. Junk in a `spared` column is infinite, and spoils no row."""
    reader = _BodyReader(text, header, {f.name for f in fields if not f.factors})
    for block in blocks(text.source, islice(split_lines(text), header.row, None), header):
        reader.add(block)
    ids, columns, bad = reader.finish(spared)
    table = Table(ids, {}, {}, bad, reader.cut_off)
    _mark_totals(ids, [columns[f.name] for f in fields if f.required and not f.factors], bad)
    problems = [id_problem(node_id) for node_id in ids]
    for field in fields:
        present = [name for name in field.columns if name in columns]
        if not present:
            continue
        table.columns[field.name] = present[0]
        if field.factors:
            table.values[field.name] = _in_si(field, {n: columns[n] for n in present}, bad)
        else:
            table.values[field.name] = codes = columns[field.name]
            if not field.required:  # its reader knows which rows need it
                continue
            unusable = np.array([problem is not None for problem in problems])[codes]
            first = codes[unusable.argmax()]
            cell = f" {shown(ids[first])}" if ids[first] else ""
            bad.mark(unusable, f"{field.name}{cell} {problems[first]}")
    stated = [reader.times[name] for name in TIME.columns if name in header.places]
    if len(stated) == 1:
        table.values["time"] = stated[0].seconds(text.source)
    elif logged := logged_time(text.source, [reader.times[key] for key in header.logged]):
        table.columns["time"], table.values["time"] = logged
    return table


def format_table(columns: dict[str, Column]) -> str:
    """Return CSV text. Object arrays are finished cells; numbers keep every digit."""
    pieces = [",".join(columns)]
    count = len(next(iter(columns.values())))
    for start in range(0, count, _BLOCK_ROWS):
        cells = [_cells(values[start : start + _BLOCK_ROWS]) for values in columns.values()]
        pieces.append("\n".join(map(",".join, zip(*cells, strict=True))))
    return "\n".join([*pieces, ""])


def _cells(values: Column) -> list[str]:
    if values.dtype == object:
        return list(values)
    cells = list(map(repr, values.tolist()))
    for index in np.flatnonzero(np.isnan(values)).tolist():
        cells[index] = ""
    return cells


def _mark_totals(ids: list[str], columns: list[Indices], bad: BadRows) -> None:
    """Mark a last row that sums up the others, by a label that no row above has as an id."""
    count = len(bad.good)
    for code in (column[-1] for column in columns if count > 1):
        is_label = ids[code].casefold().rstrip(": ") in _TOTALS
        if is_label and not any((column[:-1] == code).any() for column in columns):
            cause = f"{shown(ids[code])} marks a row of totals; if it is a node, move the row up"
            bad.mark(np.arange(count) == count - 1, cause)


def _in_si(field: Field, columns: dict[str, Column], bad: BadRows) -> Floats:
    """Return the field from its preferred column, checking that any other one agrees."""
    with np.errstate(over="ignore", invalid="ignore"):
        (name, values), *others = ((n, v * field.factors[n]) for n, v in columns.items())
        for other_name, other in others:
            gap = np.abs(values - other)
            if name.endswith("_rad"):
                gap = np.abs((gap + math.pi) % math.tau - math.pi)
            differs = gap > 0.05 + 0.01 * np.abs(values)  # more than rounding explains
            if differs.sum() > np.isfinite(gap).sum() / 2:
                raise bad.error(
                    int(differs.argmax()), f"{name} and {other_name} disagree; keep one of them"
                )
            values = np.where(np.isnan(values), other, values)
    if field.required:
        bad.mark(np.isnan(values), f"{name} is empty or NaN")
    return values


class _BodyReader:
    """Gathers blocks of cells as arrays, so that the cells need not stay in memory."""

    def __init__(self, text: Text, header: Header, id_columns: set[str]) -> None:
        self._text, self._header, self._id_columns = text, header, id_columns
        self._id_numbers = _IdNumbers()
        self._numbers = NumberReader(text.source)
        self._parts: dict[str, list[Column]] = {name: [] for name in header.places}
        self._rows: list[Indices] = [np.zeros(0, np.int64)]
        self._overfull: list[int] = []
        self._comments: dict[str, int] = {}
        self._junk: dict[str, str] = {}  # column: its first cell that is no number
        named = {name: name for name in TIME.columns if name in header.places}
        named |= {key: header.cells[place] for key, place in header.logged.items()}
        self.times = {key: c for key, name in named.items() if (c := TimeColumn.called(name))}
        self.cut_off = False

    def add(self, block: Block) -> None:
        self._rows.append(block.rows)
        self._overfull += block.overfull
        if len(block.rows):
            unended = not self._text.content.endswith("\n")
            self.cut_off = unended and bool(block.short == block.rows[-1])
        for cell, row in block.comments.items():
            self._comments.setdefault(cell, row)
        for name, cells in block.columns.items():
            if name in self._header.logged:
                self.times[name].add(cells)
                continue
            if name in self._id_columns:
                values = np.fromiter(map(self._id_numbers.__getitem__, cells), np.int64, len(cells))
            else:
                values = self._numbers.read(name, cells, block.rows)
                if np.isinf(values).any():
                    self._junk.setdefault(name, cells[int(np.isinf(values).argmax())].strip())
                if name in self.times:
                    self.times[name].add(cells, values)
            self._parts[name].append(values)

    def finish(self, spared: Container[str]) -> tuple[list[str], dict[str, Column], BadRows]:
        source, ids = self._text.source, self._id_numbers.ids
        rows = np.concatenate(self._rows)
        for cell, row in self._comments.items():
            if id_from_cell(cell) in ids or not len(rows):
                raise InputError(
                    f"{source}, row {row}: begins with # like a comment; "
                    f"if {shown(cell)} is a node, put it in double quotes"
                )
        if not len(rows):
            raise InputError(f"{source}: no rows below the header")
        self._text.warn_if_ids_guessed(ids)
        self._numbers.warn_if_grouped()
        bad = BadRows(source, len(rows), lambda index: f"row {rows[index]}", "row")
        hint = " (a decimal comma?)" if self._header.separator == "," else ""
        bad.mark(
            np.isin(rows, self._overfull),
            f"more cells than the header's {len(self._header.cells)}{hint}",
        )
        columns = {name: np.concatenate(self._parts.pop(name)) for name in self._header.places}
        for name, cell in self._junk.items():
            if name not in spared:
                bad.mark(np.isinf(columns[name]), f"{name} is {shown(cell)}, not a finite number")
        return list(ids), columns, bad
