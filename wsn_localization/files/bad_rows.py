"""Collect the rows that cannot be used, and report them in one line."""

from __future__ import annotations

import warnings
from collections.abc import Callable

import numpy as np

from wsn_localization.core.errors import InputError, InputWarning
from wsn_localization.core.model import Floats, Indices, Mask


class BadRows:
    """Which rows of a file are bad, and why the first one is."""

    def __init__(self, source: str, count: int, place: Callable[[int], str], noun: str) -> None:
        """`place` names the row at an index, and `noun` says what one row is."""
        self.source = source
        self.good: Mask = np.ones(count, bool)
        self.place = place
        self._noun = noun
        self._first: tuple[int, str] | None = None

    def mark(self, bad: Mask, cause: str, values: Floats | None = None) -> None:
        """Mark the rows where `bad` holds. A `{}` in `cause` stands for the row's value."""
        if not bad.any():
            return
        index = int(bad.argmax())
        if self._first is None or index < self._first[0]:
            self._first = index, cause if values is None else cause.format(f"{values[index]:g}")
        self.good &= ~bad

    def of(self, rows: Indices) -> BadRows:
        """Return an unmarked record of things that were made from `rows`, one from each."""
        return BadRows(self.source, len(rows), lambda i: self.place(int(rows[i])), self._noun)

    def error(self, index: int, cause: str) -> InputError:
        """Return an error about the row at `index`."""
        return InputError(f"{self.source}, {self.place(index)}: {cause}")

    def report(self, *, strict: bool) -> None:
        """Warn once about the bad rows. Raise if `strict`, or if no row is left."""
        if self._first is None:
            return
        index, cause = self._first
        count = int((~self.good).sum())
        rows = f"{count:,} bad {self._noun}{'s' if count > 1 else ''}"
        if not self.good.any():
            raise self.error(index, f"{cause}; no {self._noun} is usable")
        if strict:
            raise self.error(index, cause if count == 1 else f"{cause} (the first of {rows})")
        warnings.warn(
            f"{self.source}: skipped {rows} of {len(self.good):,}; "
            f"the first is {self.place(index)}: {cause}",
            InputWarning,
            stacklevel=2,
        )
