"""The links' errors in the smoother: scatter, plus biases that fade as they do in the filter.

A series is the successive errors of one quantity. `faded` is how far its bias has faded so far.
"""

from __future__ import annotations

import numpy as np

from wsn_localization.core.factors import drift
from wsn_localization.core.model import Floats, Indices
from wsn_localization.core.solvers.sparse import Rows
from wsn_localization.core.tracking.settings import ERRORS, SMOOTHER


def numbered(*keys: Indices) -> Indices:
    """Give each distinct combination of keys a number, from 0."""
    number = np.zeros(len(keys[0]), np.int64)
    for key in keys:
        number = np.unique(number * (key.max(initial=0) + 1) + key, return_inverse=True)[1]
    return number


class Biases:
    """The unknowns, in their own standard deviations. `unknown` is that of each error."""

    def __init__(self, series: Indices, faded: Floats, length: float) -> None:
        """Both arrays have an element for each error. An unknown lasts for a `length` of fading."""
        stretch = (faded / length).astype(np.int64)
        self.unknown = numbered(series, stretch)
        first = np.unique(self.unknown, return_index=True)[1]
        fading = length * np.abs(np.diff(stretch[first], prepend=0))
        follows = (np.diff(series[first], prepend=-1) == 0) & (
            np.exp(-fading) > SMOOTHER.least_kept
        )
        self._fading, self.count = np.where(follows, fading, np.inf), len(first)

    def rows(self, column: int) -> Rows:
        """Tie each unknown, from `column` on, to the one before it in its series."""
        zero, own = np.zeros(self.count), column + np.arange(self.count)
        return Rows.of(drift.linearize(zero, zero, self._fading), np.c_[own - 1, own])


def fading_between(series: Indices, faded: Floats) -> Floats:
    """Return the fading since the error before each in its series; infinite for the first."""
    order, fading = np.argsort(series, kind="stable"), np.full(len(series), np.inf)
    follows = np.diff(series[order]) == 0
    fading[order[1:][follows]] = np.abs(np.diff(faded[order]))[follows]
    return fading


def scatter_shares(
    error: Floats, weight: Floats, series: Indices, faded: Floats, kind: Indices
) -> Floats:
    """Return the share of scatter in errors of each `kind`, from how successive ones differ.

    Errors are in stated standard deviations, and `weight` is the chance that one is no outlier.
    """
    used = np.flatnonzero(weight > 0.5)
    used = used[np.argsort(series[used], kind="stable")]
    kept = ERRORS.correlation(fading_between(series[used], faded[used])[1:])
    # Half a squared difference is on average 1 - kept (1 - share).
    alike, pairs, count = 1 - np.diff(error[used]) ** 2 / 2, kind[used[1:]], kind.max(initial=0) + 1
    bias = (np.bincount(pairs, kept * alike, count) + 2) / (np.bincount(pairs, kept**2, count) + 4)
    shares: Floats = np.clip(1 - bias, ERRORS.least_scatter, ERRORS.most_scatter)[kind]
    return shares
