"""Tell a slip of the keyboard from a different name."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Iterable, Iterator

_TOKEN = re.compile(r"\d+|[^\W\d_]+")
_HEX = re.compile(r"[a-f]+")
_LOOK_ALIKE = str.maketrans("ol", "01")
_SHORTEST_WORD = 4  # shorter ones, such as rx and tx, differ by one letter on purpose


def nearest(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str | None:
    """Return the choice most like `word`, whatever its case, or None if none is close."""
    folded = {choice.casefold(): choice for choice in choices}
    matches = difflib.get_close_matches(word[:100].casefold(), folded, 1, cutoff)
    return folded[matches[0]] if matches else None


def one_slip_apart(first: str, second: str) -> bool:
    """Say whether one letter added, dropped, changed or swapped turns one into the other."""
    pairs = enumerate(zip(first, second, strict=False))
    same = next((i for i, (a, b) in pairs if a != b), min(len(first), len(second)))
    a, b = first[same:], second[same:]
    swapped = a[:2] == b[1::-1] and a[2:] == b[2:]
    return a != b and (a[1:] == b[1:] or a[1:] == b or a == b[1:] or swapped)


def misspellings(typed: Iterable[str], real: Iterable[str]) -> dict[str, str]:
    """Map each typed id to a real one that it probably stands for, in linear time.

    Two ids match if they differ only in case, accents, punctuation, leading zeros or look-alike
    characters, or by one slip inside a word. Another number or label is another node.
    """
    index: dict[str, str] = {}
    for name in real:
        for key in _keys(name):
            index.setdefault(key, name)
    found = {}
    for name in typed:
        matches = (index[key] for key in _keys(name) if key in index)
        match = next((other for other in matches if _mistyped(name, other)), None)
        if match is not None:
            found[name] = match
    return found


def in_one_series(first: str, second: str) -> bool:
    """Say whether two ids differ in a number or a last letter, like s1 and s2 or tagA and tagB."""
    (a, a_numbers), (b, b_numbers) = _letters_and_numbers(first), _letters_and_numbers(second)
    return a_numbers != b_numbers or (a != b and a[:-1] == b[:-1])


def _letters_and_numbers(name: str) -> tuple[str, list[str]]:
    tokens = _tokens(name)
    return "".join(t for t in tokens if not t.isdigit()), [t for t in tokens if t.isdigit()]


def _plain(name: str) -> str:
    if name.isascii():
        return name.lower()
    letters = unicodedata.normalize("NFKD", name.casefold())
    return "".join(c for c in letters if not unicodedata.combining(c))


def _look(name: str) -> str:
    return _plain(name).translate(_LOOK_ALIKE)


def _tokens(name: str) -> list[str]:
    return [token.lstrip("0") or "0" for token in _TOKEN.findall(_plain(name))]


def _keys(name: str) -> Iterator[str]:
    """Yield forms that a misspelling shares with the right id, the most exact first."""
    tokens = _tokens(name)
    if not tokens:
        return
    # The dots keep 1-11 apart from 11-1.
    parts = [token + "." if token.isdigit() else token for token in tokens]
    yield "".join(parts)
    yield "~" + _look(name)
    for place, word in enumerate(tokens):
        if len(word) >= _SHORTEST_WORD and not word.isdigit() and not _HEX.fullmatch(word):
            before, after = "".join(parts[:place]), "".join(parts[place + 1 :])
            for cut in range(len(word)):
                yield before + word[:cut] + word[cut + 1 :] + after


def _mistyped(first: str, second: str) -> bool:
    """Say whether two ids that share a key are one name."""
    if _look(first) == _look(second):
        return True
    a, b = _letters_and_numbers(first)[0], _letters_and_numbers(second)[0]
    return a == b or (one_slip_apart(a, b) and not in_one_series(first, second))
