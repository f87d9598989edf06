"""Turn the items of a parsed network file into checked values."""

from __future__ import annotations

import re

from wsn_localization.core.errors import InputError
from wsn_localization.core.limits import LEAST_SPAN, MAX_COORDINATE
from wsn_localization.files.spelling import nearest
from wsn_localization.files.text import shown
from wsn_localization.files.yaml_tree import Item

_NULL = ("", "~", "null", "Null", "NULL")
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?")
_COMMA_HINT = "; write decimals with a point, not a comma"


class Section:
    """One mapping of a file, whose values are checked as they are asked for."""

    def __init__(
        self, source: str, item: Item, name: str, keys: tuple[str, ...] | None, owner: str = ""
    ) -> None:
        """Refuse a key that is not among `keys`. In messages, `owner` follows each key."""
        self._source, self._item, self._name, self._owner = source, item, name, owner
        if not isinstance(item.value, dict) and item.value not in _NULL:
            raise self.error(f"{name} must hold 'key: value' pairs, not {_described(item)}")
        self.items = item.value if isinstance(item.value, dict) else {}
        for key in self.items:
            if keys is not None and key not in keys:
                raise self.error(f"unknown key {shown(key)} in {name}{_hint(key, keys)}", key)

    def __contains__(self, key: str) -> bool:
        """Say whether the file states `key`."""
        return key in self.items

    def error(self, cause: str, key: str | None = None) -> InputError:
        """Return an error at the line of `key`, or else at that of the whole section."""
        item = self._item if key is None else self.items[key]
        return InputError(f"{self._source}, line {item.line}: {cause}")

    def section(self, key: str, keys: tuple[str, ...] | None, name: str = "") -> Section:
        """Return the mapping under `key`, which is empty if the key is absent."""
        item = self.items.get(key, Item("", self._item.line))
        owner = f" of {name}" if name else self._owner
        return Section(self._source, item, name or key + self._owner, keys, owner)

    def word(self, key: str) -> str:
        """Return a plain value in lower case, and nothing for any other."""
        value = self.items[key].value if key in self else ""
        return value.lower() if isinstance(value, str) else ""

    def choice(self, key: str, words: tuple[str, ...]) -> str:
        """Return one of `words`, by default the first."""
        if key in self and self.word(key) not in words:
            raise self._wrong(key, self.items[key], " or ".join(words))
        return self.word(key) or words[0]

    def flag(self, key: str, default: bool = False) -> bool:
        """Return a truth value."""
        if key in self and self.word(key) not in _FLAGS:
            raise self._wrong(key, self.items[key], "true or false")
        return _FLAGS[self.word(key)] if key in self else default

    def number(self, key: str, low: float, high: float, other: str = "") -> float:
        """Return a number within bounds, by default 0. `other` says what else may stand there."""
        return self._number(key, self.items[key], low, high, other) if key in self else 0.0

    def position(self, key: str, raised: bool = False) -> tuple[float, float] | None:
        """Return x and y, or None if the key is absent. A third number may make it `raised`."""
        if key not in self:
            return None
        parts = self.items[key].value
        count = len(parts) if isinstance(parts, list) else 0
        if not isinstance(parts, list) or not 2 <= count <= 2 + raised:
            hint = {3: "; its height goes under height_m", 4: _COMMA_HINT}.get(count, "")
            raise self.error(f"{key}{self._owner} must be two numbers, [x, y] in metres{hint}", key)
        x, y = (self._number(key, part, -MAX_COORDINATE, MAX_COORDINATE) for part in parts[:2])
        return x, y

    def third(self, key: str, most: float) -> float | None:
        """Return the third number of a `position`, if it has one."""
        parts = self.items[key].value if key in self else ""
        if isinstance(parts, list) and len(parts) == 3:
            return self._number(key, parts[2], -most, most)
        return None

    def span(self, key: str, most: float) -> tuple[float, float] | None:
        """Return a lower number and a higher one, or None if the key is absent."""
        if key not in self:
            return None
        parts, what = self.items[key].value, f"{key}{self._owner} must be [low, high] in metres"
        if not isinstance(parts, list) or len(parts) != 2:
            raise self.error(what + _COMMA_HINT * (isinstance(parts, list) and len(parts) > 2), key)
        low, high = (self._number(key, part, -most, most) for part in parts)
        if not high - low >= LEAST_SPAN:
            hint = f"at least {LEAST_SPAN:g} m above low; a height that is known is height_m"
            raise self.error(f"{what}, with high {hint}", key)
        return low, high

    def place(self, key: str, most: float) -> tuple[float, ...]:
        """Return x, y and perhaps z, of at most this size."""
        parts = self.items[key].value
        if not isinstance(parts, list) or len(parts) not in (2, 3):
            hint = _COMMA_HINT * (isinstance(parts, list) and len(parts) > 3)
            cause = f"{shown(key)} in {self._name} must be [x, y] or [x, y, z] in metres{hint}"
            raise self.error(cause, key)
        return tuple(self._number(f"antenna {shown(key)}", part, -most, most) for part in parts)

    def _number(self, key: str, item: Item, low: float, high: float, other: str = "") -> float:
        text = item.value.strip().replace("\u2212", "-") if isinstance(item.value, str) else ""
        if _NUMBER.fullmatch(text) and low <= float(text) <= high:
            return float(text)
        hint = _COMMA_HINT if "," in text else ""
        raise self._wrong(key, item, f"a number from {low:g} to {high:g}{other}{hint}")

    def _wrong(self, key: str, item: Item, right: str) -> InputError:
        cause = f"{key}{self._owner} is {_described(item)}; it must be {right}"
        return InputError(f"{self._source}, line {item.line}: {cause}")


def _described(item: Item) -> str:
    if isinstance(item.value, str):
        return shown(item.value) if item.value else "empty"
    return "a list" if isinstance(item.value, list) else "a mapping"


def _hint(key: str, keys: tuple[str, ...]) -> str:
    if key.isdigit() and "nodes" not in keys:  # beside `nodes`, it is an id that lost its indent
        return _COMMA_HINT
    if key.partition(":")[0] in keys:
        return "; put a space after the colon"
    if close := nearest(key, keys):
        return f"; did you mean {close}?"
    return f"; the keys are {', '.join(keys)}"
