"""A kit on a serial port, whose cable may come and go."""

from __future__ import annotations

import errno
import math
import os
import stat
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from wsn_localization.core.errors import InputError
from wsn_localization.kits.catalog import Kit
from wsn_localization.kits.frames import Frame

_WAIT = 0.1  # s that one read may block
_RETRY = 0.5  # s between tries to open a port that has gone
_LISTEN = 1.5  # s after opening, in which a kit that is running already shows it
# s of silence until the start commands are sent again. It doubles, since a tag at rest may be slow.
_PATIENCE = 5.0, 60.0
_MOST_BYTES = 1 << 16  # of one read
_USUAL = "ttyACM*", "ttyUSB*"


def _group(port: str) -> str:
    with suppress(OSError, KeyError):
        if (name := Path(port).group()) != "root":
            return name
    return "dialout"


def _no_permission(port: str) -> InputError:
    advice = f"run `sudo usermod -aG {_group(port)} $USER`, and log in again"
    return InputError(f"{port}: no permission to use this port; {advice}")


def check_port(port: str) -> None:
    """Say what to do if a port cannot be used. It stays closed, as opening resets some boards."""
    try:
        mode = Path(port).stat().st_mode
    except PermissionError:
        raise _no_permission(port) from None
    except (OSError, ValueError):
        others = sorted(str(path) for pattern in _USUAL for path in Path("/dev").glob(pattern))
        advice = f"name one of {', '.join(others)}" if others else "see `ls /dev/serial/by-id`"
        raise InputError(f"{port}: no such port; plug the kit in, or {advice}") from None
    if not stat.S_ISCHR(mode):
        raise InputError(f"{port}: is no serial port; a capture is played by `wsn run FILE`")
    if not os.access(port, os.R_OK | os.W_OK):
        raise _no_permission(port)


def _opened(port: str, baud: int) -> Any:
    try:
        import serial
    except ImportError:
        raise InputError("a kit's port needs pyserial: apt install python3-serial") from None
    check_port(port)
    try:
        # Exclusive, since two readers would each get half of every frame.
        return serial.Serial(port, baud, timeout=_WAIT, write_timeout=_WAIT, exclusive=True)
    except Exception as error:  # pyserial lets through those of termios, which are no OSError
        number = getattr(error, "errno", None)
        if number in (errno.EACCES, errno.EPERM):
            raise _no_permission(port) from None
        if number in (errno.EAGAIN, errno.EBUSY):
            raise InputError(f"{port}: is in use; close the program that reads it") from None
        raise InputError(f"{port}: cannot be used as a serial port: {error}") from None


class Port:
    """Reads a kit's frames, and starts its output whenever there is none."""

    def __init__(self, name: str, kit: Kit, baud: int = 0) -> None:
        """Open the port, or raise `InputError`. A `baud` of 0 is the kit's."""
        self.name, self.parser = name, kit.parser()
        self.problem = ""  # why the port is closed
        self.connections = 0
        self._kit, self._baud = kit, baud or kit.baud
        self._open()

    def _open(self) -> None:
        self._serial = _opened(self.name, self._baud)
        self.problem, self.connections = "", self.connections + 1
        self._command, self._patience = 0, _PATIENCE[0]
        self._due = time.monotonic() + _LISTEN

    def close(self) -> None:
        """Let go of the port."""
        with suppress(OSError):
            self._serial.close()

    def _start(self, now: float) -> None:
        """Send the next of the start commands."""
        command, pause = self._kit.start[self._command]
        self._command = (self._command + 1) % len(self._kit.start)
        if not self._command:
            pause, self._patience = self._patience, min(2 * self._patience, _PATIENCE[1])
        self._due = now + pause
        self._serial.write(command)

    def _reopen(self) -> None:
        time.sleep(_WAIT)
        if time.monotonic() >= self._due:
            try:
                self._open()
            except InputError as error:
                self.problem, self._due = str(error), time.monotonic() + _RETRY

    def read(self) -> list[Frame]:
        """Return the frames that come within a tenth of a second, as soon as any bytes have."""
        if self.problem:
            self._reopen()
            return []
        frames: list[Frame] = []
        try:
            frames += self.parser.feed(self._serial.read(1))
            frames += self.parser.feed(self._serial.read(min(self._serial.in_waiting, _MOST_BYTES)))
            now = time.monotonic()
            if frames:
                self._command, self._due = 0, now + self._patience
            elif self._kit.start and now >= self._due:
                self._start(now)
        except OSError as error:
            self.close()
            self.problem, self._due = f"{self.name}: the connection broke: {error}", -math.inf
            frames += self.parser.finish()
        return frames
