"""Read a text file however it was saved."""

from __future__ import annotations

import codecs
import os
import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from wsn_localization.core.errors import InputError, InputWarning

ROS1_MAGIC = b"#ROSBAG V"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # begins like the next, so it comes first
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive; save it as CSV",
    b"\xd0\xcf\x11\xe0": "a workbook; save it as CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"\x89MCAP": "a bag, whose name must end in .mcap",
    b"SQLite format 3": "a database; the name of a bag must end in .db3",
    ROS1_MAGIC: "a ROS 1 bag, which can be read only for its paths, and from no pipe",
}
# Keyed by what `surrogateescape` makes of a byte. The five that have no letter stay distinct.
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(0x100 + byte)
    for byte in range(0x80, 0x100)
}
_CODE_FENCE = re.compile(r"^```\w*[ \t]*$", re.MULTILINE)
_PIECE_BYTES = 1 << 24


@dataclass(frozen=True)
class Text:
    """A file's characters, with every line ending in a line feed."""

    source: str
    content: str
    guessed: bool  # some bytes were not Unicode, and were taken as Windows-1252

    def warn_if_ids_guessed(self, ids: Iterable[str]) -> None:
        """Warn if the spelling of a node rests on the guessed code page."""
        doubtful = next((i for i in ids if not i.isascii()), None) if self.guessed else None
        if doubtful is not None:
            warnings.warn(
                f"{self.source}: not UTF-8, so it was read in the Windows-1252 encoding; "
                f"if {doubtful!r} is misspelt, save the file as UTF-8",
                InputWarning,
                stacklevel=2,
            )


def read_text(path: Path | str, max_bytes: int) -> Text:
    """Decode a file or a pipe of at most `max_bytes`. Lines keep their numbers."""
    return decoded(path, read_bytes(path, max_bytes))


def require_plain(path: Path | str, data: bytes) -> None:
    """Refuse the contents of a workbook, an archive or a bag."""
    for magic, kind in _NOT_TEXT.items():
        if data.startswith(magic):
            raise InputError(f"{path}: not a text file: it is {kind}")


def narrowed(data: bytes) -> bytes:
    """Return UTF-16 or UTF-32 text as UTF-8, and any other bytes as they are."""
    encoding = _encoding(data)
    sample = data[:256].decode(encoding, "replace")
    # A binary stream can have zeros where such text has them.
    wide = encoding != "utf-8" and sum(" " <= c <= "~" for c in sample) > 0.8 * len(sample)
    return data.decode(encoding, "replace").encode() if wide else data.removeprefix(codecs.BOM_UTF8)


def decoded(path: Path | str, data: bytes) -> Text:
    """Return the text that a file's bytes are."""
    require_plain(path, data)
    encoding = _encoding(data)
    guessed = False
    try:
        content = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(f"{path}: broken {encoding.upper()} at byte {error.start}") from None
        content = data.decode(encoding, "surrogateescape").translate(_WINDOWS_1252)
        guessed = True
    # Files joined end to end have marks inside, and a logger that lost power leaves NULs.
    for old, new in (("\ufeff", ""), ("\0", " "), ("\r\n", "\n"), ("\r", "\n")):
        if old[0] in content:
            content = content.replace(old, new)
    if "`" in content:
        content = _CODE_FENCE.sub("", content)
    if not content or content.isspace():
        raise InputError(f"{path}: the file is empty")
    return Text(str(path), content, guessed)


def read_bytes(path: Path | str, max_bytes: int) -> bytes:
    """Return the contents of a file or a pipe, refusing more than `max_bytes`."""
    pieces = []
    try:
        with Path(path).open("rb") as stream:
            size, received = os.fstat(stream.fileno()).st_size, 0
            while max(size, received) <= max_bytes and (piece := stream.read(_PIECE_BYTES)):
                pieces.append(piece)
                received += len(piece)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except IsADirectoryError:
        raise InputError(f"{path}: is a folder; name a file in it") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if max(size, received) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes / 1e6:,g} MB")
    return b"".join(pieces)


def shown(text: str) -> str:
    """Quote a piece of input for a message: short, on one line, with no control characters."""
    return repr(text if len(text) <= 70 else text[:67] + "...")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark: the high byte of every ASCII character is zero.
    even, odd = data[0:64:2].count(0), data[1:64:2].count(0)
    if abs(even - odd) > min(len(data), 64) // 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
