"""What all parsers share: bytes come in any pieces, and what is no frame is counted."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from dataclasses import dataclass

from wsn_localization.kits.frames import Frame

LONGEST_LINE = 4096  # bytes; of a longer one only the end is kept
_LINE_END = re.compile(rb"[\r\n]")
_COLORS = re.compile(rb"\x1b\[[0-9;?]*[A-Za-z]")  # of a terminal
# What a port makes of a glitch becomes a tilde. Left out, it could have been a range's first digit.
_GLITCH = re.compile(rb"[^\t -~]")


@dataclass
class Tally:
    """What a parser has met."""

    frames: int = 0
    bad: int = 0  # frames that were cut off or damaged
    other: int = 0  # prompts, echoes and stretches of noise


class Parser(ABC):
    """Turns one kit's bytes into frames. It raises nothing, and its memory is bounded."""

    def __init__(self) -> None:
        self.tally = Tally()

    @abstractmethod
    def feed(self, data: bytes) -> list[Frame]:
        """Return the frames that these bytes complete."""

    @abstractmethod
    def finish(self) -> list[Frame]:
        """Take the stream to have broken off, and return any frames that were still held."""


class LineParser(Parser):
    """The parser of a kit that prints text."""

    whole: re.Pattern[str]  # a frame
    marks: re.Pattern[str]  # what shows that some text is a piece of a frame

    def __init__(self) -> None:
        super().__init__()
        self._held = b""

    def skip(self, text: str) -> None:
        """Count some text that is no whole frame."""
        if self.marks.search(text):
            self.tally.bad += 1
        elif text.strip():
            self.tally.other += 1

    def read_line(self, line: str) -> list[Frame]:
        """Return the frames that `read_match` makes of a line. Noise may stand around each."""
        frames, end = [], 0
        for match in self.whole.finditer(line):
            if frame := self.read_match(match, line[end : match.start()]):
                self.skip(line[end : match.start()])
                self.tally.frames += 1
                frames.append(frame)
                end = match.end()
        self.skip(line[end:])
        return frames

    @abstractmethod
    def read_match(self, match: re.Match[str], before: str) -> Frame | None:
        """Return the frame in a match that follows some other text, or None if it is damaged."""

    def feed(self, data: bytes) -> list[Frame]:
        """Return the frames of the lines that these bytes complete."""
        *lines, held = _LINE_END.split(self._held + data)
        self._held = held[-LONGEST_LINE:]
        frames = []
        for line in filter(None, lines):
            text = _GLITCH.sub(b"~", _COLORS.sub(b"", line[-LONGEST_LINE:]))
            frames += self.read_line(text.decode("ascii"))
        return frames

    def finish(self) -> list[Frame]:
        """End the last line."""
        return self.feed(b"\n")
