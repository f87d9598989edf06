"""Reduce a column's name to its words, and tell when it seems to mean a wanted column."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

from wsn_localization.files.spelling import one_slip_apart

_WORD = re.compile(r"[^\W_]+")
_HUMP = re.compile(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Za-z])(?=\d)")
_SYNONYMS = {
    word: meaning
    for meaning, words in {
        "neighbor": "neighbour",
        "deg": "degree degrees",
        "rad": "radian radians",
        "m": "meter meters metre metres",
        "s": "sec second seconds",
        "us": "\u03bcs",
        "sd": "std sigma",
        "db": "dbm",
        "": "id in",
    }.items()
    for word in words.split()
}
# With one of these, a column tells something about a measurement, or is another quantity.
ASIDES = {
    *("true", "truth", "gt", "sd", "stddev", "var", "variance", "err", "error", "quality", "fom"),
    *("confidence", "status", "valid", "count", "min", "max", "offset", "bias", "antenna"),
    *("elevation", "el", "heading", "yaw", "pitch", "roll"),
}
_SHORTEST_SLIP = 5  # letters; shorter words are one slip from too many others


def column_key(cell: str) -> str:
    """Reduce `AoA (degrees)`, `aoa_deg` and the like to one form."""
    return "".join(_words(cell))


def column_words(cell: str) -> list[str]:
    """Return the words of `rangeInMeters`, `Range (m)` and the like, in one spelling."""
    return [word for word in _words(_HUMP.sub(" ", cell)) if word]


def resembles(cell: str, columns: Sequence[str], names: Sequence[str]) -> bool:
    """Say whether a column is one of `columns` misspelt, or is called by one of `names`."""
    key, words = column_key(cell), column_words(cell)
    if ASIDES.intersection(words):
        return False
    if any(one_slip_apart(key, column_key(column)) for column in columns):
        return True
    long = [name for name in names if len(name) >= _SHORTEST_SLIP]
    return key.startswith(tuple(long)) or any(
        word in names
        or any(sorted(word) == sorted(name) for name in names)
        or any(one_slip_apart(word, name) for name in long)
        for word in words
    )


def _words(cell: str) -> list[str]:
    text = unicodedata.normalize("NFKC", cell.replace("\u00ba", "\u00b0")).casefold()
    return [_SYNONYMS.get(word, word) for word in _WORD.findall(text.replace("\u00b0", " deg "))]
