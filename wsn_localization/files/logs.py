"""Tell a bag, a table and a kit's capture apart by their contents, and read them."""

from __future__ import annotations

import re
from pathlib import Path

from wsn_localization.core.errors import InputError
from wsn_localization.core.model import Network
from wsn_localization.files.bags.reader import read_recording
from wsn_localization.files.bags.storage import is_bag, is_ros1_bag
from wsn_localization.files.captures import check_rate, damaged_kit, kit_of, read_capture
from wsn_localization.files.limits import MAX_TABLE_BYTES
from wsn_localization.files.recording import NOTHING, Recording, Unsaid
from wsn_localization.files.tables.header import MissingColumnError, NoHeaderError
from wsn_localization.files.tables.paths import read_path_table
from wsn_localization.files.tables.table import top_lines
from wsn_localization.files.tables.wide import read_wide, wide_header
from wsn_localization.files.text import decoded, narrowed, read_bytes, require_plain

_HEAD = 1 << 20  # bytes, within which a capture's first frame is
_NO_OTHER = "; nor has it a column for each neighbor, such as A1_m, or a kit's frames"
# A table may quote a frame, as in a comment.
_PATHS_HEADER = re.compile(rb"^(?=.*node\W*[,;\t|])(?=.*neighb)", re.IGNORECASE | re.MULTILINE)


def _refuse(source: Path | str, unsaid: Unsaid) -> None:
    if unsaid != NOTHING:
        raise InputError(f"{source}: --node and --capture-rate are for captures and wide tables")


def read_log(
    source: Path | str, network: Network | None, unsaid: Unsaid, odometry: bool, strict: bool
) -> Recording:
    """Read any of them. `odometry` asks for that of a bag."""
    if is_bag(source) or is_ros1_bag(source):
        found = read_recording(
            source, strict=strict, network=network, odometry=odometry, node=unsaid.node
        )
        _refuse(source, NOTHING if found.from_kit else unsaid)
        check_rate(str(source), True, unsaid.rate, "")
        return found
    data = read_bytes(source, MAX_TABLE_BYTES)  # once, as it may be a pipe
    require_plain(source, data)
    head = narrowed(data[:_HEAD])
    if (kit := kit_of(head)) and not _PATHS_HEADER.search(head):
        return read_capture(str(source), narrowed(data), kit, unsaid, strict)
    text = decoded(source, data)
    del data
    try:
        paths, tdoa_nodes = read_path_table(text, strict=strict, network=network)
    except MissingColumnError as error:
        if header := wide_header(text.source, top_lines(text), network):
            return read_wide(text, header, network, unsaid, strict)
        if kit := damaged_kit(head):
            advice = "save the port's bytes as they come, with no wrapping of lines"
            cause = f"has pieces of {kit.title} frames, but no whole one; {advice}"
            raise InputError(f"{source}: {cause}") from None
        raise InputError(f"{error}{_NO_OTHER * isinstance(error, NoHeaderError)}") from None
    _refuse(source, unsaid)
    return Recording(paths, {}, {}, tdoa_nodes)
