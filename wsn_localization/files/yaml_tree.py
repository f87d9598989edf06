"""Parse YAML into a bounded tree of text, so that `007` and `no` stay as they were typed."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import yaml

from wsn_localization.core.errors import InputError
from wsn_localization.files import limits
from wsn_localization.files.ids import clean_id
from wsn_localization.files.text import Text, shown

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
# Web pages put no-break spaces in indentation and after punctuation.
_NO_BREAK_SPACES = re.compile(r"(?:^|(?<=[:,{\[]))[ \u00a0]+", re.MULTILINE)


class Item(NamedTuple):
    """A value, and the line of the key that it belongs to."""

    value: str | list[Item] | dict[str, Item]
    line: int


def parse_yaml(text: Text) -> Item:
    """Parse one YAML document, refusing repeated keys and anything beyond the limits."""
    content = text.content
    if "\u00a0" in content:
        content = _NO_BREAK_SPACES.sub(lambda spaces: " " * len(spaces[0]), content)
    try:
        return _Builder(text.source, yaml.parse(content, _LOADER)).document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        cause = f"not valid YAML: {error.problem}"
        if error.context_mark and error.context_mark.line != line:
            cause += f" ({error.context} from line {error.context_mark.line + 1})"
        if re.match(r" *\t", "".join(content.split("\n", line + 1)[line : line + 1])):
            cause = "indented with a tab; YAML allows only spaces"
        raise InputError(f"{text.source}, line {line + 1}: {cause}") from None
    except InputError:
        raise
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        control = yaml.reader.Reader.NON_PRINTABLE.search(content)
        if control is None:
            raise InputError(f"{text.source}: not valid YAML: {shown(str(error))}") from None
        line = content.count("\n", 0, control.start()) + 1
        raise InputError(f"{text.source}, line {line}: holds a control character") from None


class _Builder:
    """Builds the tree from the parser's events. An alias shares its target, and is not copied."""

    def __init__(self, source: str, events: Iterator[Any]) -> None:
        self._source, self._events = source, events
        self._anchors: dict[str, tuple[Item, int]] = {}  # with the values that each one holds
        self._count = 0

    def document(self) -> Item:
        documents: list[Item] = []
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                item = self._item(next(self._events), 0)
                # A closing --- begins one more document, which is empty.
                if documents and (item.value or len(documents) > 1):
                    raise self._error(item.line, "a second YAML document; only one is read")
                documents.append(item)
        return documents[0] if documents else Item("", 1)

    def _error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self._source}, line {line}: {cause}")

    def _item(self, event: Any, depth: int) -> Item:
        line, before = event.start_mark.line + 1, self._count
        self._count += 1
        if isinstance(event, yaml.ScalarEvent):
            item = Item(event.value, line)
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(line, f"the alias *{event.anchor} has no target above it")
            item, size = self._anchors[event.anchor]
            self._count += size
        elif depth >= limits.MAX_YAML_DEPTH:
            raise self._error(line, f"nested deeper than the limit of {limits.MAX_YAML_DEPTH}")
        elif isinstance(event, yaml.MappingStartEvent):
            item = Item(self._mapping(depth + 1), line)
        else:
            items = []
            while not isinstance(inner := next(self._events), yaml.SequenceEndEvent):
                items.append(self._item(inner, depth + 1))
            item = Item(items, line)
        if self._count > limits.MAX_YAML_VALUES:
            raise self._error(
                line, f"more values than the limit of {limits.MAX_YAML_VALUES:,}, counting aliases"
            )
        if event.anchor is not None and not isinstance(event, yaml.AliasEvent):
            self._anchors[event.anchor] = item, self._count - before
        return item

    def _mapping(self, depth: int) -> dict[str, Item]:
        own: dict[str, Item] = {}
        merged: dict[str, Item] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            key, line = self._item(event, depth)
            value = self._item(next(self._events), depth).value
            if not isinstance(key, str):
                raise self._error(line, "a key must be plain text")
            if key == "<<" and not getattr(event, "style", None):
                for part in value if isinstance(value, list) else [Item(value, line)]:
                    if not isinstance(part.value, dict):
                        raise self._error(line, "<< can merge only mappings")
                    for name, item in part.value.items():
                        merged.setdefault(name, item)
                continue
            key = clean_id(key)
            if key in own:
                raise self._error(
                    line, f"the key {shown(key)} is repeated; it is first on line {own[key].line}"
                )
            own[key] = Item(value, line)
        return merged | own if merged else own
