"""Write files whole or not at all, and never over an input."""

from __future__ import annotations

import os
import stat
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from wsn_localization.core.errors import InputError

_MAX_LINKS = 40  # as many as Linux follows


def write_atomic(path: Path | str, data: str | bytes) -> None:
    """Replace the file at `path`, or the file that it links to, keeping its permissions.

    Text is written as UTF-8. A pipe, a device or `/dev/stdout` is written to in place.
    """
    path = Path(path)
    payload = data.encode() if isinstance(data, str) else data
    try:
        descriptor = _descriptor(path)
        if descriptor is not None:
            # Opening it again would truncate a file that the shell is appending to.
            sys.stdout.flush()
            with os.fdopen(os.dup(descriptor), "wb") as stream:
                stream.write(payload)
            return
        _check_writable(path)
        old = _status(path)
        if old is None or stat.S_ISREG(old.st_mode):
            _replace(_real(path), payload, old)
        else:
            path.write_bytes(payload)
    except BrokenPipeError:
        raise  # the reader has left, which is no fault of the input
    except OSError as error:
        raise unwritable(path, error) from None


def check_outputs(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse an output that is an input, is another output, or cannot be written."""
    folders: dict[object, Path] = {}
    files: dict[object, Path] = {}
    for source in inputs:
        with suppress(OSError):  # its reader reports an input that cannot be read
            if source.is_dir():
                folders[_identity(source)] = source
                files.update((_identity(member), member) for member in source.iterdir())
            elif source.is_file():
                files[_identity(source)] = source
    taken: dict[object, Path] = {}
    for output in outputs:
        try:
            identity = _identity(output)
            for folder in (_real(output), *_real(output).parents, _real(output.parent)):
                if (bag := folders.get(_identity(folder))) is not None:
                    raise InputError(f"{output}: would write into the input {bag}")
            if identity in files:
                raise InputError(f"{output}: would overwrite the input {files[identity]}")
            if identity in taken and not output.is_char_device():
                raise InputError(f"{output}: is the same file as the output {taken[identity]}")
            taken[identity] = output
            if _descriptor(output) is None:
                _check_writable(output)
        except OSError as error:
            raise unwritable(output, error) from None


def make_folder(path: Path) -> None:
    """Create an output folder and its parents, unless it exists."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise unwritable(path, error) from None


def unwritable(path: Path, error: Exception) -> InputError:
    """Return the error for an output that the system refused."""
    return InputError(f"{path}: cannot be written: {getattr(error, 'strerror', None) or error}")


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _status(path: Path) -> os.stat_result | None:
    try:
        return path.stat()
    except FileNotFoundError:
        return None


def _identity(path: Path) -> object:
    """Return what all names of one file have in common, whether or not it exists."""
    status = _status(path)
    return _real(path) if status is None else (status.st_dev, status.st_ino)


def _descriptor(path: Path) -> int | None:
    """Return the open descriptor that a name such as `/dev/stdout` stands for, if any."""
    for _ in range(_MAX_LINKS):
        if path.name.isdecimal() and _real(path.parent) == _real(Path("/dev/fd")):
            return int(path.name)
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return None


def _check_writable(path: Path) -> None:
    old, folder = _status(path), _real(path).parent
    if old is not None and stat.S_ISDIR(old.st_mode):
        cause = "it is a folder"
    elif old is not None and not os.access(path, os.W_OK):
        cause = "it is read-only"
    elif old is not None and not stat.S_ISREG(old.st_mode):
        return
    elif not folder.is_dir():
        cause = f"there is no folder {folder}"
    elif not os.access(folder, os.W_OK | os.X_OK):
        cause = f"the folder {folder} is read-only"
    else:
        return
    raise InputError(f"{path}: cannot be written: {cause}")


def _replace(target: Path, payload: bytes, old: os.stat_result | None) -> None:
    draft = target.with_name(f".wsn-{os.urandom(8).hex()}.tmp")
    try:
        with draft.open("xb") as stream:
            if old is not None:
                with suppress(OSError):  # only root may give a file away
                    os.fchown(stream.fileno(), old.st_uid, old.st_gid)
                with suppress(OSError):  # a memory card's file system has no modes
                    os.fchmod(stream.fileno(), stat.S_IMODE(old.st_mode))
            stream.write(payload)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
