"""The values that ROS will hand a node from parameter files and `-p` rules. Needs no ROS."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from wsn_localization.core.errors import InputError

Source = str | tuple[str, Any]  # a parameter file, or a name with its value
_FLAGS = {
    spelling: flag
    for flag, words in {True: "y yes true on", False: "n no false off"}.items()
    for word in words.split()
    for spelling in (word, word.title(), word.upper())
}


class _Loader(yaml.BaseLoader):
    """Tags the values that have neither quotes nor a tag as `plain`."""


_Loader.add_implicit_resolver("plain", re.compile(""), None)


def _plain(text: str) -> Any:
    """Type an unquoted value as rcl does, with C's strtol and strtod: 1e3 is a number, 010 is 8."""
    if "_" not in text:
        with suppress(ValueError):
            return int(text, 8 if re.match(r"[-+]?0\d", text) else 0)
        with suppress(ValueError):
            return float(text)
    return _FLAGS.get(text, text)


def _value(node: Any) -> Any:
    if isinstance(node, yaml.SequenceNode):
        return [_value(item) for item in node.value]
    if isinstance(node, yaml.MappingNode):
        return {str(key.value): _value(inner) for key, inner in node.value}
    return _plain(node.value) if node.tag == "plain" else node.value


def _sections(tree: Any, name: str = "") -> Iterator[tuple[str, dict[str, Any]]]:
    for key, inner in tree.value if isinstance(tree, yaml.MappingNode) else ():
        if key.value != "ros__parameters":
            yield from _sections(
                inner, f"{name.rstrip('/')}/{key.value}" if name else str(key.value)
            )
        elif isinstance(inner, yaml.MappingNode):
            # ROS makes a.b of a mapping within a, which so sets nothing of that name.
            yield name, {k: v for k, v in _value(inner).items() if not isinstance(v, dict)}


def _read(source: Source) -> list[tuple[str, dict[str, Any]]]:
    if isinstance(source, tuple):  # launch_ros writes NAME:=VALUE, which ROS reads as YAML again
        with suppress(yaml.YAMLError):
            if tree := yaml.compose(str(source[1]), _Loader):
                return [("/**", {source[0]: _value(tree)})]
        return []
    if not Path(source).is_file():
        raise InputError(f"{source}: no such file")
    try:
        return list(_sections(yaml.compose(Path(source).read_bytes(), _Loader)))
    except (yaml.YAMLError, RecursionError, OSError) as error:
        raise InputError(f"{source}: no parameter file: {' '.join(str(error).split())}") from None


def _matches(section: str, node: str) -> bool:
    """Say whether the name of a section, which may hold * and **, covers a node's full name."""
    if "*" not in section:
        return section.strip("/") == node.strip("/")
    wild = {"**": r"(/\w+)*", "*": r"/\w+"}
    tokens = filter(None, section.split("/"))
    return bool(re.fullmatch("".join(wild.get(t, f"/{re.escape(t)}") for t in tokens), node))


class Overrides:
    """Sections spelled alike merge, and then count in the order in which each first appeared."""

    def __init__(self, sources: Iterable[Source]) -> None:
        """Read the sources, in the order of a command line. A rule belongs to the section `/**`."""
        self._sections: dict[str, dict[str, Any]] = {}
        for source in sources:
            for name, values in _read(source):
                self._sections.setdefault(name, {}).update(values)

    def of(self, node: str) -> dict[str, Any]:
        """Return the values, unchecked, for the node of this full name."""
        found = (values for name, values in self._sections.items() if _matches(name, node))
        return {name: value for values in found for name, value in values.items()}
