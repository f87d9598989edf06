"""Noise probes: the covariance of a linear estimate, from the scatter of simulated errors.

A probe is the estimate that results when every measurement is replaced by a draw of its noise.
Both ends of a link derive its draws from its name, so they agree without talking.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from functools import cache

import numpy as np

from wsn_localization.core.algebra import transposed
from wsn_localization.core.model import Floats, Indices

PROBES = 32
# From Hotelling's T-squared: with it, the ellipse of 32 probes holds the truth 95% of the time.
_SMALL_SAMPLE = 1.14
_ROUNDING = 1e-9  # on the diagonal; keeps a very thin ellipse positive definite
# Orthogonal sign patterns, one for each coordinate, make a lone link's covariance exact.
_PATTERNS: Floats = np.array(
    [[(-1) ** (row & column).bit_count() for column in range(PROBES)] for row in range(PROBES)],
    np.int8,
)


def draws(names: Iterable[str], size: int) -> Indices:
    """Return unit noise (names, size, PROBES) that depends on the names alone."""
    digests = [hashlib.blake2s(name.encode(), digest_size=PROBES // 8).digest() for name in names]
    bits = np.unpackbits(np.frombuffer(b"".join(digests), np.uint8)).astype(np.int8)
    return (2 * bits - 1).reshape(-1, 1, PROBES) * _PATTERNS[:size]


def view_name(own: str, other: str) -> str:
    """Return a name for a link as its end `own` sees it."""
    return f"{own}\n{other}\n"


def link_name(first: str, second: str) -> str:
    """Return a name that no other link, and no node, has."""
    return f"{first}\n{second}"


def scatter(probes: Floats) -> Floats:
    """Return the covariance of zero-mean probes (..., size, probes)."""
    product: Floats = probes @ transposed(probes)
    return product / probes.shape[-1]


def covariance(probes: Floats) -> Floats:
    """Return the covariance to report, allowing for the small number of probes."""
    return scatter(probes) * _widening(probes.shape[-2])


@cache
def _widening(size: int) -> Floats:
    return _SMALL_SAMPLE + _ROUNDING * np.eye(size)
