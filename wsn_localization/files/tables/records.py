"""Split the lines below a header into cells, a block at a time."""

from __future__ import annotations

import csv
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice, repeat

import numpy as np

from wsn_localization.core.errors import InputError
from wsn_localization.core.model import Indices
from wsn_localization.files import limits
from wsn_localization.files.tables.header import Header
from wsn_localization.files.text import Text

_BLOCK_CELLS = 50_000
_PIECE_CHARS = 1 << 18


@dataclass
class Block:
    """Some rows of a table, by column."""

    rows: Indices  # their line numbers
    columns: dict[str, Sequence[str]]
    overfull: list[int] = field(default_factory=list)  # lines with more cells than the header
    short: int = 0  # the last line with fewer
    comments: dict[str, int] = field(default_factory=dict)  # first cell: line, if as wide as a row


def split_lines(text: Text) -> Iterator[str]:
    """Return the lines of `text`, without holding them all at once."""
    if text.content.count("\n") > limits.MAX_ROWS:
        raise InputError(f"{text.source}: more rows than the limit of {limits.MAX_ROWS:,}")
    return chain.from_iterable(_pieces(text))


def blocks(source: str, lines: Iterator[str], header: Header) -> Iterator[Block]:
    """Yield the rows in `lines`, which begin just below the header."""
    width, separator = len(header.cells), header.separator
    row, wanted = header.row + 1, header.places | header.logged
    while batch := list(islice(lines, max(1, _BLOCK_CELLS // width))):
        joined = separator.join(batch)
        if (
            separator != " "
            and '"' not in joined
            and "#" not in joined
            and set(map(str.count, batch, repeat(separator))) == {width - 1}
        ):
            cells = joined.split(separator)
            firsts = set(map(str.strip, cells[::width]))
            if "" not in firsts and header.cells[0].strip() not in firsts:
                columns = {name: cells[place::width] for name, place in wanted.items()}
                yield Block(np.arange(row, row + len(batch)), dict(columns))
                row += len(batch)
                continue
        block, used = _irregular_block(source, chain(batch, lines), len(batch), row, header)
        yield block
        row += used


def _pieces(text: Text) -> Iterator[list[str]]:
    content, start, row = text.content, 0, 1
    while start < len(content):
        end = content.find("\n", min(start + _PIECE_CHARS, len(content) - 1))
        end = len(content) if end < 0 else end
        lines = content[start:end].split("\n")
        longest = max(lines, key=len)
        if len(longest) > limits.MAX_LINE_CHARS:
            raise InputError(
                f"{text.source}, row {row + lines.index(longest)}: "
                f"longer than the limit of {limits.MAX_LINE_CHARS:,} characters"
            )
        yield lines
        start, row = end + 1, row + len(lines)


def _irregular_block(
    source: str, lines: Iterator[str], count: int, first_row: int, header: Header
) -> tuple[Block, int]:
    """Read `count` lines, or more to finish a quoted cell. Return how many were used."""
    width, separator = len(header.cells), header.separator
    block = Block(np.zeros(0, np.int64), {})
    rows, records = [], []
    used = 0
    while used < count:
        line, row = next(lines).strip(" "), first_row + used
        used += 1
        if line.startswith("#"):
            if line.count(separator) == width - 1:
                block.comments.setdefault(line.partition(separator)[0].strip(), row)
            continue
        if '"' in line:
            cells, extra = _quoted_cells(f"{source}, row {row}", line, lines, separator)
            used += extra
        else:
            cells = line.split() if separator == " " else line.split(separator)
        if cells == header.cells or not "".join(cells).strip():
            continue
        if cells[0].startswith("#") and not "".join(cells[1:]).strip():
            continue  # a comment that a spreadsheet has put in quotes
        if len(cells) != width:
            if "".join(cells[width:]).strip():
                block.overfull.append(row)
            elif len(cells) < width:
                block.short = row
            cells = cells[:width] + [""] * (width - len(cells))
        rows.append(row)
        records.append(cells)
    block.rows = np.array(rows, np.int64)
    wanted = header.places | header.logged
    block.columns = {name: [r[place] for r in records] for name, place in wanted.items()}
    return block, used


def _quoted_cells(
    where: str, line: str, lines: Iterator[str], separator: str
) -> tuple[list[str], int]:
    """Split a line with quotes. Also return how many more lines its cells took from `lines`."""
    try:
        cells = next(csv.reader([line + "\n"], delimiter=separator, skipinitialspace=True))
        if not cells[-1].endswith("\n"):
            return cells, 0
        # Strict, so that a stray quote cannot swallow the rows below it.
        rest = (text + "\n" for text in chain([line], lines))
        reader = csv.reader(rest, delimiter=separator, skipinitialspace=True, strict=True)
        return next(reader), reader.line_num - 1
    except csv.Error:
        raise InputError(f"{where}: a quotation mark is not closed") from None
