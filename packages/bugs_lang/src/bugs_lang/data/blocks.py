"""A file of BUGS lists, rectangular tables and R assignments, one after another."""

import re

import numpy as np

from bugs_lang.data import rectangular
from bugs_lang.data.dataset import Dataset, Entry, collect, merge_data
from bugs_lang.data.r_syntax import ASSIGNMENT, Reader
from bugs_lang.data.r_values import RList, Text, Value
from bugs_lang.errors import BugsError, Source, Span, quoted

LIST = re.compile(r"(?:list|structure)\s*\(")
# Comments, and the headings that WinBUGS documents put above their lists.
BETWEEN_BLOCKS = re.compile(
    r"(?:[\s;]++|#[^\n]*+|(?i:data|inits?|initial values)[ \d]*+:?[ \t]*+(?=\n|list\b))*+"
)
_HEADING = re.compile(r"\b(?:(init|starting)|data)", re.IGNORECASE)
_END_OF_ASSIGNMENT = re.compile(rf"[ \t]*+(?:[\n;#]|\Z|(?={ASSIGNMENT.pattern}))")
_STRAY_END = re.compile(r"END\b")


def read_blocks(source: Source) -> Dataset:
    reader = Reader(source)
    blocks: list[Dataset] = []
    assignments: list[Entry] = []
    notices: list[str] = []
    is_inits: list[bool] = []
    while True:
        between = reader.take(BETWEEN_BLOCKS)
        start = reader.position
        if start == len(source.text):
            break
        heading = between[0] if between else ""
        if LIST.match(source.text, start):
            blocks.append(_list(reader))
        elif rectangular.HEADER.match(source.text, start):
            table, reader.position = rectangular.read_table(source, start)
            blocks.append(table)
        elif named := reader.take_name(ASSIGNMENT):
            heading += named[0]
            value = _assigned_value(reader)
            if not isinstance(value, RList):
                assignments.append(_entry(*named, value))
                continue
            blocks.append(collect(_entries(value), notices=_order_notices(reader)))
        elif blocks and reader.take(_STRAY_END):
            continue
        else:
            raise reader.unexpected(
                "list(...), name <- value or the header of a table",
                "start a note with #; if this is data, look for a ')' too many before it",
            )
        # Initial values that were read as data would fix their parameters, in silence.
        words = _HEADING.findall(heading)
        is_inits.append(bool(words[-1]) if words else any(is_inits))
        if is_inits[0] != is_inits[-1]:
            raise BugsError(
                "this file seems to hold both data and initial values",
                Span(source, start, start + 1),
                "give each a file of its own; if it is all of one kind, remove the heading or comment above",
            )
    if len(blocks) > 1:
        notices.append(
            f"'{source.name}' holds {len(blocks)} lists or tables, which are read as one; "
            "data and initial values must not share a file"
        )
    return merge_data([*blocks, collect(assignments, "jags" if assignments else None, notices)])


def _list(reader: Reader) -> Dataset:
    start = reader.position
    builder = reader.builder
    builder.in_bugs_list, builder.uses_r_order = True, False
    value = reader.value()
    if not isinstance(value, RList):
        raise BugsError(
            "this array has no name", Span(reader.source, start, start + 9), "write name <- before it"
        )
    from_r = builder.uses_r_order or reader.text.startswith("structure", start)
    return collect(_entries(value), None if from_r else "bugs")


def _assigned_value(reader: Reader) -> Value:
    reader.builder.in_bugs_list = False
    reader.builder.r_ordered_data.clear()
    value = reader.value()
    if not _END_OF_ASSIGNMENT.match(reader.text, reader.position):
        reader.skip_space()
        raise reader.unexpected(
            "the end of the line",
            "write each name <- value on a new line, with several values in c(...) and no arithmetic; "
            "or put list( ) around them all",
        )
    return value


def _order_notices(reader: Reader) -> list[str]:
    """`data <- list(...)` is R, but is sometimes a BUGS list with a name put before it."""
    return [
        f"{span}: this file is R code, so its arrays are filled column by column, as R does; "
        "if they are written row by row, as for BUGS, delete the text before 'list('"
        for span in reader.builder.r_ordered_data[:1]
    ]


def _entries(values: RList) -> list[Entry]:
    entries = []
    for name, span, value in values.items:
        if not name:
            if isinstance(value, RList):
                hint = "give each chain's initial values a file of their own"
                raise BugsError("this is a list inside a list", span, hint)
            hint = "write name = value, put several values in c(...), and write decimals with a point"
            raise BugsError("this value has no name", span, hint)
        entries.append(_entry(name, span, value))
    return entries


def _entry(name: str, span: Span, value: Value) -> Entry:
    if isinstance(value, Text):
        error = BugsError(f"{quoted(name)} holds text, not numbers", value.span, "code it as 1, 2, 3, ...")
        return Entry(name, span, error)
    if isinstance(value, RList):
        matrix = _as_matrix(value)
        error = BugsError(f"{quoted(name)} is a list, not numbers", span, "give each of its parts a name")
        return Entry(name, span, error if matrix is None else matrix)
    return Entry(name, span, value)


def _as_matrix(frame: RList) -> np.ndarray | None:
    columns = [item.value.ravel() for item in frame.items if isinstance(item.value, np.ndarray)]
    if frame.is_data_frame and len(columns) == len(frame.items) and len(set(map(len, columns))) == 1:
        return np.column_stack(columns)
    return None
