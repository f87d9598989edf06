"""Time as logs have it: under several names, in several units, or as a date."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timezone
from decimal import Decimal

import numpy as np

from wsn_localization.core.errors import InputWarning
from wsn_localization.core.model import Floats
from wsn_localization.files.clock import kept_apart
from wsn_localization.files.tables.lookalikes import column_words
from wsn_localization.files.tables.numbers import number
from wsn_localization.files.text import shown

PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
_UNIT_NAMES = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_UNIT_WORDS = {"s": "s", "secs": "s"} | {
    word: unit
    for unit, prefix in (("ms", "milli"), ("us", "micro"), ("ns", "nano"))
    for word in (unit, f"{unit}ec", f"{unit}ecs", *(prefix + e for e in ("s", "sec", "seconds")))
}
_NAME = re.compile(
    r"(?:(?:header|unix|utc|epoch) ?)?(?:time ?stamp|date ?time|time|stamp|epoch|ts|t)"
    r"(?: (?:unix|utc|iso|epoch))?(?: (\w+))?"
)
_DATE = re.compile(
    r"(\d{4})[-/]?(\d\d)[-/]?(\d\d)[T ]+(\d\d?):?(\d\d)(?::?(\d\d)(?:[.,](\d+))?)?"
    r" ?(?:Z|UTC|([-+])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)
_ROUNDED = re.compile(r"\d([.,]\d{1,5})?E\+\d\d")  # as a spreadsheet saves a long number
_NOW = 1e9, 3e9  # s since 1970: the years 2001 to 2065, in which a number's size tells its unit
_NEVER = 1e10  # s: no clock has run for three centuries
_EXACT_BELOW = 1e6  # a float holds a smaller number of seconds to the nanosecond


@dataclass
class TimeColumn:
    """The cells of a column that may hold the time, each as a float and what rounding took off."""

    name: str
    unit: str | None  # as its name says
    _parts: list[Floats] = field(default_factory=list)  # each (cells, 2)
    _dates: int = 0
    _rounded: str = ""

    @classmethod
    def called(cls, name: str) -> TimeColumn | None:
        """Return an empty column if `name` is one that logs give to the time."""
        match = _NAME.fullmatch(" ".join(column_words(name)))
        if match is None or (match[1] and match[1] not in _UNIT_WORDS):
            return None
        return cls(name.strip(), _UNIT_WORDS.get(match[1]))

    def add(self, cells: Sequence[str], numbers: Floats | None = None) -> None:
        """Take further cells, with their numbers if those have been read already."""
        if numbers is not None and not (np.abs(numbers) >= _EXACT_BELOW).any():
            self._parts.append(np.column_stack([numbers, np.zeros(len(numbers))]))
            return
        known = {cell: self._read(cell, dates=numbers is None) for cell in set(cells)}
        self._parts.append(np.array([known[cell] for cell in cells]).reshape(-1, 2))

    def _read(self, cell: str, dates: bool) -> tuple[float, float]:
        value = number(cell, self.unit or "")
        if math.isinf(value) and dates and (date := _date(cell.strip())):
            self._dates += 1
            return date
        if _EXACT_BELOW <= value < math.inf:
            if _ROUNDED.fullmatch(cell.strip()):
                self._rounded = max(self._rounded, cell.strip())
            with suppress(ArithmeticError):
                return value, float(Decimal(cell.strip().replace(",", ".")) - Decimal(value))
        return value, 0.0

    def values(self) -> Floats:
        """Return the numbers as they stand: NaN for an empty cell, and infinity for junk."""
        return np.concatenate(self._parts)[:, 0]

    def _size(self) -> float:
        values = np.abs(self.values())
        values = values[np.isfinite(values) & (values > 0)]
        return float(np.median(values)) if len(values) else 0.0

    def _plain_unit(self) -> str | None:
        """Return the unit in which the column counts from 1970 to about now, if there is one."""
        size = self._size()
        return next((u for u, n in PER_SECOND.items() if _NOW[0] <= size / n <= _NOW[1]), None)

    def flaw(self) -> str | None:
        """Say why the column cannot be the time, or return None if it can."""
        values = self.values()
        if np.isfinite(values).sum() <= np.isinf(values).sum():
            return "whose cells are neither numbers nor dates like 2025-12-06T14:30:00"
        if not (self.unit or self._dates or self._plain_unit()):
            return "which has no unit; to use it, name it time_s or time_ms or time_us or time_ns"
        return None

    def seconds(self, source: str) -> Floats:
        """Return the times, with a warning if they cannot be in the unit that the name says."""
        unit = "s" if self._dates else self.unit or self._plain_unit() or "s"
        if self._size() / PER_SECOND[unit] >= _NEVER:
            likely = self._plain_unit()
            advice = "if it counts in a smaller unit, name it time_ms or time_us or time_ns"
            if likely:
                advice = f"it was read as {_UNIT_NAMES[likely]} since 1970; name it time_{likely}"
            cause = f"{shown(self.name)} is about {self._size():.4g}, too large for"
            _warn(f"{source}: {cause} {_UNIT_NAMES[unit]}; {advice}")
            unit = likely or unit
        if self._rounded:
            _warn(
                f"{source}: {shown(self.name)} holds {self._rounded}, as if a spreadsheet had "
                "rounded it; save the column with all its digits"
            )
        values, rest = np.concatenate(self._parts).T
        if np.abs(values[np.isfinite(values)]).max(initial=0) < _EXACT_BELOW:
            return values / PER_SECOND[unit]
        with np.errstate(invalid="ignore"):
            whole, part = np.divmod(values, PER_SECOND[unit])
            seconds = np.where(np.isinf(values), values, whole + (part + rest) / PER_SECOND[unit])
        return kept_apart(seconds, values, rest)


def logged_time(source: str, columns: Sequence[TimeColumn]) -> tuple[str, Floats] | None:
    """Return the name and the seconds of the finest of `columns`, with NaN for a bad cell.

    Such a name may mean something else, so a column that is no time is at most a warning.
    """
    filled = [column for column in columns if not np.isnan(column.values()).all()]
    usable = [column for column in filled if column.flaw() is None]
    if not usable:
        if filled:
            _warn(f"{source}: ignored the column {shown(filled[0].name)}, {filled[0].flaw()}")
        return None
    by_unit = {column.unit: column for column in usable}
    if "s" in by_unit and "ns" in by_unit:  # the two halves of a ROS stamp
        whole, nanoseconds = by_unit["s"].values(), by_unit["ns"].values()
        known = np.isfinite(whole) & np.isfinite(nanoseconds)
        agree = np.abs(whole[known] - nanoseconds[known] / 1e9).max(initial=0) < 1e-3
        if not (agree or (whole[known] % 1).any() or (nanoseconds[known] >= 1e9).any()):
            seconds = np.where(known, whole, np.nan) + nanoseconds / 1e9
            return by_unit["s"].name, kept_apart(seconds, whole, nanoseconds)
    best = max(usable, key=lambda c: (len(np.unique(c.values())), c.unit is not None))
    seconds = best.seconds(source)
    return best.name, np.where(np.isinf(seconds), np.nan, seconds)


def _date(text: str) -> tuple[float, float] | None:
    """Return the seconds since 1970, and what rounding took off. With no zone, a date is in UTC."""
    if not (match := _DATE.fullmatch(text)):
        return None
    year, month, day, hour, minute, second = (int(part or 0) for part in match.groups()[:6])
    try:
        date = datetime(year, month, day, hour, minute, second, tzinfo=timezone.utc)
    except ValueError:
        return None
    zone = (int(match[9] or 0) * 3600 + int(match[10] or 0) * 60) * (-1 if match[8] == "-" else 1)
    exact = int(date.timestamp()) - zone + Decimal("0." + (match[7] or "0"))
    return float(exact), float(exact - Decimal(float(exact)))


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)
