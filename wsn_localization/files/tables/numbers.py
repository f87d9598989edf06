"""Turn a table's cells into numbers."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Sequence

import numpy as np

from wsn_localization.core.errors import InputError, InputWarning
from wsn_localization.core.model import Floats, Indices
from wsn_localization.files.text import shown

_ABSENT = frozenset({"", "-", "na", "n/a", "#n/a", "null", "none"})
_PLAIN = str.maketrans({"\u2212": "-", "\u2013": "-", "\uff0d": "-", "\uff0e": ".", ",": "."})
_FINE_RANGE = re.compile(r"(range|.+ )_[cm]m")  # a column of a table of paths, or of a wide one
_GROUPED = re.compile(r"[1-9]\d?[.,]\d{3}")


class NumberReader:
    """Reads the numbers of one table, which has decimal points or decimal commas."""

    def __init__(self, source: str) -> None:
        """`source` names the table in messages."""
        self._source = source
        self._examples: dict[str, str] = {}  # decimal mark: the first cell that has it
        self._grouped: str | None = ""  # the first range like 1,091; None once one has decimals

    def read(self, column: str, cells: Sequence[str], rows: Indices) -> Floats:
        """Return the values: NaN where a cell says there is none, infinity where it is junk."""
        joined = "\0".join(cells)
        try:
            if "_" in joined:  # Python alone reads 1_0 as 10
                raise ValueError(joined)
            plain = joined.replace(",", ".").split("\0") if "," in joined else cells
            values = np.fromiter(map(float, plain), float, len(cells))
        except ValueError:
            unit = column.rpartition("_")[2]
            values = np.array([number(cell, unit) for cell in cells], float)
        for mark in ".,":
            if mark not in self._examples and mark in joined:
                self._note(mark, cells, rows, values)
        if self._grouped is not None and _FINE_RANGE.fullmatch(column):
            marked = [cell.strip() for cell in cells if "." in cell or "," in cell]
            alike = all(map(_GROUPED.fullmatch, marked))
            self._grouped = (self._grouped or next(iter(marked), "")) if alike else None
        return values

    def warn_if_grouped(self) -> None:
        """Warn if ranges in cm or mm seem to have a thousands separator, and no decimals."""
        if self._grouped:
            warnings.warn(
                f"{self._source}: ranges such as {shown(self._grouped)} were read as decimals; "
                "if that mark separates thousands, save the table without it",
                InputWarning,
                stacklevel=2,
            )

    def _note(self, mark: str, cells: Sequence[str], rows: Indices, values: Floats) -> None:
        """Refuse a table with both marks, since one of them may separate thousands."""
        for index in np.flatnonzero(np.isfinite(values)):
            if mark in cells[index]:
                self._examples[mark] = f"{shown(cells[index].strip())} in row {rows[index]}"
                break
        if len(self._examples) == 2:
            raise InputError(
                f"{self._source}: numbers have both points ({self._examples['.']}) and commas "
                f"({self._examples[',']}); use one decimal mark and no thousands separator"
            )


def number(cell: str, unit: str) -> float:
    """Return a cell's value, which `unit` may follow: NaN for none, and infinity for junk."""
    text = cell.strip().lower()
    if text in _ABSENT:
        return math.nan
    text = text.removesuffix("\u00b0" if unit == "deg" and text.endswith("\u00b0") else unit)
    try:
        return math.inf if "_" in text else float(text.translate(_PLAIN))
    except ValueError:
        return math.inf
