"""Node ids in files: one spelling for each, and a form that no spreadsheet runs."""

from __future__ import annotations

import re
import unicodedata

# A spreadsheet starts a cell at a semicolon too, where that is the local separator. Apostrophes
# already there are part of the pattern, so that adding one can always be undone.
_FORMULA = r"(?=['\"\s]*[-=+@\uff1d\uff0b\uff0d\uff20])"
_DEFUSE = re.compile(r"(^|;)" + _FORMULA)
_RESTORE = re.compile(r"(^|;)'" + _FORMULA)
_NEEDS_QUOTES = re.compile(r'^[#`]|[,;"]')


def clean_id(text: str) -> str:
    """Drop byte-order marks and the space around an id, and join accents to letters (NFC)."""
    return unicodedata.normalize("NFC", text.replace("\ufeff", "").strip())


def id_to_cell(node_id: str) -> str:
    """Return the CSV cell of an id: as typed, unless it would be a formula or a comment."""
    cell = _DEFUSE.sub(r"\1'", clean_id(node_id))
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell


def id_from_cell(cell: str) -> str:
    """Return the id in an unquoted cell, undoing `id_to_cell`."""
    node_id = clean_id(cell)
    return _RESTORE.sub(r"\1", node_id) if "'" in node_id else node_id
