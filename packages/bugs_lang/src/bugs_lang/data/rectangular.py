"""The BUGS rectangular format: a header such as `x[] Y[,1] Y[,2]`, rows of numbers, and END."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from bugs_lang.data.cells import Row, read_cells
from bugs_lang.data.columns import INDEXED, Heading, assemble
from bugs_lang.data.dataset import Dataset, collect
from bugs_lang.data.numbers import lines, plain_columns
from bugs_lang.errors import BugsError, Source, Span, counted

HEADER = re.compile(rf"(?:\s++|#[^\n]*+)*+({INDEXED})")


def read_table(source: Source, start: int) -> tuple[Dataset, int]:
    """The table whose header is at `start`, and the position after it."""
    text = source.text
    headings = []
    while match := HEADER.match(text, start):
        headings.append(Heading(match[1], Span(source, *match.span(1))))
        start = match.end()
    end, after = _end(text, start)
    columns: Sequence[np.ndarray | BugsError] | None = plain_columns(text, start, end, len(headings), None)
    if columns is None:
        columns = read_cells(source, headings, _rows(source, start, end, len(headings)), None)
    entries = assemble(headings, columns)
    for entry in entries:
        if isinstance(entry.value, BugsError):
            raise entry.value
        if not entry.value.size:
            raise BugsError("this table has no rows", entry.span, "write the values below the header")
    return collect(entries, "bugs"), after


def _end(text: str, start: int) -> tuple[int, int]:
    """The place of the word END, or else the end of the file."""
    found = len(text), len(text)
    for word in ("END", "end", "End"):
        position = start
        while (position := text.find(word, position, found[0])) >= 0:
            line = text[text.rfind("\n", 0, position) + 1 : position]
            if (
                "#" not in line
                and text[position - 1].isspace()
                and not text[position + 3 : position + 4].strip()
            ):
                found = position, position + 3
                break
            position = text.find("\n", position) + 1 or len(text)
    return found


def _rows(source: Source, start: int, end: int, width: int) -> Iterator[Row]:
    """A line is a row, unless the first line shows that rows wrap or that lines hold several."""
    first_length = 0
    pending = Row(start, [])
    for position, line in lines(source.text, start, end):
        cells = line.partition("#")[0].split()
        if not cells:
            continue
        first_length = first_length or len(cells)
        filled = len(pending.cells) + len(cells)
        if first_length < width:
            fits = filled <= width and len(cells) < width
        else:
            fits = filled % width == 0 and (filled == width or first_length > width)
        if not fits:
            raise _wrong_length(source, pending if pending.cells else Row(position, cells), width)
        if not pending.cells:
            pending = Row(position, [])
        pending.cells.extend(cells)
        if filled % width == 0:
            yield from (Row(pending.start, pending.cells[i : i + width]) for i in range(0, filled, width))
            pending = Row(position, [])
    if pending.cells:
        raise _wrong_length(source, pending, width)


def _wrong_length(source: Source, row: Row, width: int) -> BugsError:
    start = source.text.find(row.cells[0], row.start)
    return BugsError(
        f"this row has {counted(len(row.cells), 'value')}, but the header has {counted(width, 'column')}",
        Span(source, start, start + len(row.cells[0])),
        "write NA for a missing value, put [] after each name in the header, and END after the last row",
    )
