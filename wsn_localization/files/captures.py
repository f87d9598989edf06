"""A kit's capture as paths: the bytes of its port, or the frames that a bag holds."""

from __future__ import annotations

import re
import warnings
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from wsn_localization.core.errors import InputError, InputWarning
from wsn_localization.core.model import Paths
from wsn_localization.files import limits
from wsn_localization.files.recording import Recording, Unsaid
from wsn_localization.kits.catalog import KITS, Kit
from wsn_localization.kits.clocks import timeline
from wsn_localization.kits.frames import Frame, Reading, Renaming, Tick
from wsn_localization.kits.parser import Parser, Tally
from wsn_localization.kits.roster import Census

_PIECE = 1 << 14  # bytes
_NUMBERS = Reading._fields[2:]


def _frames(parser: Parser, data: bytes) -> Iterator[Frame]:
    for start in range(0, len(data), _PIECE):
        yield from parser.feed(data[start : start + _PIECE])
    yield from parser.finish()


def kit_of(data: bytes) -> Kit | None:
    """Return the kit that has a frame in some bytes."""
    marked = (kit for kit in KITS.values() if re.search(kit.mark, data))
    return next((kit for kit in marked if next(_frames(kit.parser(), data), None)), None)


def damaged_kit(data: bytes) -> Kit | None:
    """Return the kit of whose frames some bytes have only pieces."""
    for kit in KITS.values():
        parser = kit.parser()
        if re.search(kit.mark, data) and not list(_frames(parser, data)) and parser.tally.bad:
            return kit
    return None


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def report_skipped(source: str, tally: Tally, strict: bool) -> None:
    """Warn of what was no frame. A damaged frame is an error if `strict`."""
    damaged = _counted(tally.bad, "cut-off or damaged frame")
    if tally.bad and strict:
        raise InputError(f"{source}: holds {damaged}")
    other = _counted(tally.other, "piece") + " of other output or noise"
    if skipped := [text for text, count in ((damaged, tally.bad), (other, tally.other)) if count]:
        message = f"read {_counted(tally.frames, 'frame')}, and skipped {' and '.join(skipped)}"
        warnings.warn(f"{source}: {message}", InputWarning, stacklevel=2)


def check_rate(source: str, timed: bool, stated: float, usual: str) -> None:
    """Warn of a rate that is stated and not used, or of the `usual` one where that is used."""
    if timed and stated:
        doubt = "has times of its own, so --capture-rate is not used"
    elif not (timed or stated):
        doubt = f"has no times, so it was taken at {usual} a second; --capture-rate states another"
    else:
        return
    warnings.warn(f"{source}: {doubt}", InputWarning, stacklevel=2)


class Gathered:
    """The frames of a log, held as arrays until their times are known."""

    def __init__(self, source: str, frames: Iterable[Frame], node: str) -> None:
        self._source, self._census = source, Census(sightings=1)
        self._ids: dict[str, int] = {}
        self._ends, self._numbers = array("q"), array("d")
        self._sizes: list[int] = []
        self.ticks: list[Tick] = []
        renamed = Renaming(node)
        for frame in frames:
            first = (self.ticks or [frame.tick])[0].source
            if node not in ("", first) and any(node in reading[:2] for reading in frame.readings):
                raise InputError(f"{source}: --node {node!r} is the id of another of its radios")
            self._add(renamed(frame))

    def _add(self, frame: Frame) -> None:
        self._census.note(frame)
        self.ticks.append(frame.tick)
        self._sizes.append(len(frame.readings))
        for reading in frame.readings:
            self._ends.extend(self._ids.setdefault(name, len(self._ids)) for name in reading[:2])
            self._numbers.extend(reading[2:])
        if max(len(self._ends) // 2, len(self.ticks)) > limits.MAX_ROWS:
            raise InputError(f"{self._source}: more paths than the limit of {limits.MAX_ROWS:,}")

    def recording(self, times: list[float]) -> Recording:
        """Return the paths, given the time of each frame."""
        if not self._ids:
            cause = "none has a range or an angle; were the other radios on, and in reach?"
            raise InputError(f"{self._source}: holds {_counted(len(times), 'frame')}, but {cause}")
        numbers = np.array(self._numbers).reshape(-1, len(_NUMBERS)).T.copy()
        paths = Paths.from_columns(
            tuple(self._ids),
            *np.array(self._ends).reshape(-1, 2).T.copy(),
            time=np.repeat(times, self._sizes),
            **dict(zip(_NUMBERS, numbers, strict=True)),
        )
        roster = replace(self._census.roster, ids=paths.ids)
        return Recording(paths, {}, {}, roster=roster, from_kit=True)


def read_capture(source: str, data: bytes, kit: Kit, unsaid: Unsaid, strict: bool) -> Recording:
    """Read what a kit has printed. The first frame is at time 0."""
    parser = kit.parser()
    gathered = Gathered(source, _frames(parser, data), unsaid.node)
    report_skipped(source, parser.tally, strict)
    recording = gathered.recording(timeline(gathered.ticks, unsaid.rate or kit.rate))
    timed = all(tick.period for tick in gathered.ticks)
    check_rate(source, timed, unsaid.rate, f"{kit.rate:g} {kit.title} frames")
    return recording
