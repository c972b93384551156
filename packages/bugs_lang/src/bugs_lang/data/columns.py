"""Table columns to named arrays: `x`, `x[]`, and `Y[,1]` with `Y[,2]`."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bugs_lang.data.dataset import Entry, check_shape
from bugs_lang.errors import BugsError, Span, quoted

INDEXED = r"([^\W\d_][\w.]*+)[ \t]*+\[([0-9, \t]*+)\]"
_INDEXED = re.compile(INDEXED)


class Heading(NamedTuple):
    text: str
    span: Span


class _Column(NamedTuple):
    """`place` counts from 0, and has None in the place of the row."""

    heading: Heading
    place: tuple[int | None, ...]
    values: np.ndarray | BugsError


def assemble(headings: Sequence[Heading], columns: Sequence[np.ndarray | BugsError]) -> list[Entry]:
    """Columns with no heading, such as R's row names, are left out."""
    by_name: dict[str, list[_Column]] = {}
    for heading, values in zip(headings, columns, strict=True):
        name, index = heading.text, [""]
        if match := _INDEXED.fullmatch(name):
            name, index = match[1], [part.strip() for part in match[2].split(",")]
        if index.count("") != 1 or not all(re.fullmatch(r"(0*[1-9][0-9]{0,11})?", part) for part in index):
            hint = "leave one index blank, for the row, and count the others from 1: x[] or Y[,1]"
            raise BugsError(f"cannot read the heading {quoted(heading.text)}", heading.span, hint)
        if name:
            place = tuple(int(part) - 1 if part else None for part in index)
            by_name.setdefault(name, []).append(_Column(heading, place, values))
    return [Entry(name, parts[0].heading.span, _array(name, parts)) for name, parts in by_name.items()]


def _array(name: str, columns: list[_Column]) -> np.ndarray | BugsError:
    first = columns[0]
    seen: dict[tuple[int | None, ...], Span] = {}
    arrays = []
    for heading, index, values in columns:
        if isinstance(values, BugsError):
            return values
        if index in seen:
            message = f"the column {quoted(heading.text)} is given twice: here and at {seen[index]}"
            return BugsError(message, heading.span, "remove or rename one of them")
        if [i is None for i in index] != [i is None for i in first.place]:
            message = (
                f"the headings {quoted(first.heading.text)} and {quoted(heading.text)} do not fit together"
            )
            return BugsError(message, heading.span, f"give every column of '{name}' the same form")
        seen[index] = heading.span
        arrays.append(values)
    if len(first.place) == 1:
        return arrays[0]
    shape = [len(arrays[0]) if axis[0] is None else max(axis) + 1 for axis in zip(*seen, strict=True)]
    check_shape(shape, first.heading.span)
    array = np.full(shape, np.nan)
    for index, values in zip(seen, arrays, strict=True):
        array[tuple(slice(None) if i is None else i for i in index)] = values
    return array
