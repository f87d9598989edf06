"""Which constants matter. Usage: constants.py [RECORD...], such as RANGING; by default all.

Each is halved and doubled on the scenes that read it, until some figure changes measurably.
"""

from __future__ import annotations

import importlib
import pkgutil
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any

import numpy as np
from common import table
from scenes import SCENES

from wsn_localization import core
from wsn_localization.core.model import Floats

FIGURES = "RMSE", "misfit", "inside", "localized", "warnings", "rounds"
# As a share of each figure, or of the nodes for `inside` and `localized`.
MEASURABLE = np.array([0.02, 0.02, 0.02, 0.02, 0.01, 0.05])


@cache
def records() -> dict[str, Any]:
    """Return every record of constants in `core`, by its name."""
    found = {}
    for module in pkgutil.walk_packages(core.__path__, f"{core.__name__}."):
        for name, value in vars(importlib.import_module(module.name)).items():
            is_record = is_dataclass(value) and type(value).__name__.endswith("Model")
            if is_record and name.isupper():
                found[name] = value
    return found


def _figures(scene: str) -> Floats:
    found = SCENES[scene]()
    return np.array([*found.summary, found.warnings, found.rounds])


@cache
def _as_they_are() -> tuple[dict[str, Floats], dict[tuple[str, str], list[str]]]:
    """Return each scene's figures, and the scenes that read each constant, the quickest first."""
    usual, seconds, read = {}, {}, dict[tuple[str, str], set[str]]()
    for name, record in records().items():

        def noting(self: object, field: str, name: str = name) -> Any:
            read.setdefault((name, field), set()).add(scene)
            return object.__getattribute__(self, field)

        type(record).__getattribute__ = noting  # type: ignore[assignment]
    for scene in SCENES:
        began = time.process_time()
        usual[scene], seconds[scene] = _figures(scene), time.process_time() - began
    for record in records().values():
        del type(record).__getattribute__
    return usual, {key: sorted(found, key=seconds.__getitem__) for key, found in read.items()}


def _scaled(value: Any, factor: float) -> Any:
    if isinstance(value, tuple):
        return tuple(_scaled(part, factor) for part in value)
    # A share stays below one.
    return type(value)(min(value * factor, (1 + value) / 2) if 0 < value < 1 else value * factor)


@contextmanager
def _varied(record: object, field: str, factor: float) -> Iterator[None]:
    usual = getattr(record, field)
    object.__setattr__(record, field, _scaled(usual, factor))
    try:
        yield
    finally:
        object.__setattr__(record, field, usual)


def _effect(constant: tuple[str, str]) -> list[str]:
    """Return the first measurable change, or else the largest."""
    (usual, readers), name = _as_they_are(), ".".join(constant)
    largest, said = -1.0, ["no scene reads it", ""]
    for scene in readers.get(constant, ()):
        for factor, way in ((0.5, "halved"), (2.0, "doubled")):
            try:
                with _varied(records()[constant[0]], constant[1], factor):
                    figures = _figures(scene)
            except (ArithmeticError, LookupError, ValueError):
                return [name, f"{way}: no solution", scene]
            base = np.where([1, 1, 0, 0, 0, 1], usual[scene], 1)
            change = np.nan_to_num((figures - usual[scene]) / np.maximum(base, 1e-9))
            worst = int(np.abs(change / MEASURABLE).argmax())
            size, words = abs(change / MEASURABLE)[worst], f"{FIGURES[worst]} {change[worst]:+.1%}"
            if size >= 1:
                return [name, f"{way}: {words}", scene]
            if size > largest:
                largest, said = size, [f"nothing measurable ({words})", ""]
    return [name, *said]


def main() -> None:
    """Print the table."""
    _as_they_are()
    wanted = [(n, f.name) for n in sys.argv[1:] or records() for f in fields(records()[n])]
    with ProcessPoolExecutor() as pool:
        table("What each constant does", ["constant", "effect", "scene"], pool.map(_effect, wanted))


if __name__ == "__main__":
    main()
