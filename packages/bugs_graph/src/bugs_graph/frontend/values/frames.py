"""The instances of a statement: a row for each pass through the loops around it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
from bugs_lang import BugsError, Span

from bugs_graph.representation.rows import partition

# A slip in a limit should give a message before it takes all the memory.
MAX_ROWS = 100_000_000
MAX_ELEMENTS = 200_000_000

Result = TypeVar("Result")

_UNSPOKEN = "#"  # begins a comment in a model


def unspoken(description: str) -> str:
    """A name that no model can spell, and that messages leave out."""
    return _UNSPOKEN + description


def holds_unspoken(text: str) -> bool:
    return _UNSPOKEN in text


@dataclass(frozen=True, eq=False)
class Frame:
    """In a `tentative` frame a row may never count, so an element that it reads may be undefined."""

    rows: int = 1
    counters: dict[str, np.ndarray] = field(default_factory=dict)
    tentative: bool = False

    def take(self, rows: np.ndarray) -> Frame:
        counters = {name: counter[rows] for name, counter in self.counters.items()}
        return Frame(len(rows), counters, self.tentative)

    def when(self, row: int) -> str:
        """For messages: ", when i = 2 and j = 3"."""
        spoken = [name for name in self.counters if not holds_unspoken(name)]
        values = " and ".join(f"{name} = {self.counters[name][row]:.15g}" for name in spoken)
        return f", when {values}" if values else ""


class Ragged(Exception):
    """A range has different lengths in different rows, so those rows need expressions of their own."""

    def __init__(self, lengths: np.ndarray) -> None:
        self.lengths = lengths


def by_length(frame: Frame, work: Callable[[Frame, np.ndarray], Result]) -> Iterator[Result]:
    """Do `work(frame, rows)` on all rows at once, or else on each set of rows whose ranges agree."""
    waiting = [np.arange(frame.rows)]
    while waiting:
        rows = waiting.pop()
        try:
            result = work(frame if len(rows) == frame.rows else frame.take(rows), rows)
        except Ragged as ragged:
            waiting += [rows[part] for part in partition(ragged.lengths)][::-1]
        else:
            yield result


def check_size(count: float, limit: int, what: str, span: Span) -> None:
    if not count <= limit:
        raise BugsError(
            f"this makes {count:,.0f} {what}, over the limit of {limit:,}",
            span,
            "check the loop limits and the sizes in the data",
        )
