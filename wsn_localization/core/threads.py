"""Independent pieces of array work, spread over the processor's cores."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

Piece = TypeVar("Piece")
_MOST_THREADS = 4  # beyond these, they would mostly wait for the interpreter's lock


def for_each(work: Callable[[Piece], None], pieces: Sequence[Piece]) -> None:
    """Do the work on every piece, in any order. A lone piece starts no thread."""
    threads, handling = min(len(pieces), os.cpu_count() or 1, _MOST_THREADS), np.geterr()

    def as_the_caller(piece: Piece) -> None:
        with np.errstate(**handling):  # each thread has its own
            work(piece)

    if threads < 2:
        for piece in pieces:
            work(piece)
        return
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(as_the_caller, pieces))
