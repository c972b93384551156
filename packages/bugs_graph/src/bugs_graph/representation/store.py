"""The model's variables, laid out in one array of values."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from bugs_lang import BugsError, Span

UNDEFINED, FIXED, RANDOM, DERIVED = range(4)

KEY = 0  # the address of the sweep's random key, which draws read
SPREAD = 1  # the address of how far starting values may lie from typical ones
MAX_VALUES = 400_000_000  # 3.2 GB a chain; addresses must also fit in 32 bits
KEY_BITS = 52  # a key is kept among the values, so it must be exact as a float


def as_key(word: int) -> int:
    """The top of a random 64-bit word, to keep at `KEY`."""
    return word >> (64 - KEY_BITS)


@dataclass(eq=False)
class Variable:
    """A named array, row-major from `base`. Plain data has no base until something needs its address."""

    name: str
    shape: tuple[int, ...]
    base: int = -1
    data: np.ndarray | None = None
    given_at: str = ""  # its place in the data files, if it has one

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def label(self, offset: int) -> str:
        return self.labels(np.array([offset]))[0]

    def labels(self, offsets: np.ndarray) -> list[str]:
        if not self.shape:
            return [self.name] * len(offsets)
        indices = (np.transpose(np.unravel_index(offsets, self.shape)) + 1).tolist()
        return [f"{self.name}[{','.join(map(str, index))}]" for index in indices]


class Store:
    def __init__(self) -> None:
        self.variables: dict[str, Variable] = {}
        # A row for each node whose statement was rolled into a loop with others: its address, where the
        # first of those statements starts, and where its own starts and ends.
        self.rolled = np.zeros((0, 4), np.int64)
        self.size = 0
        self._values = np.empty(0)
        self._state = np.empty(0, np.int8)
        self.allocate(2, DERIVED)

    @classmethod
    def holding(cls, values: np.ndarray, state: np.ndarray) -> "Store":
        store = cls()
        store.size, store._values, store._state = len(values), values, state
        return store

    @property
    def values(self) -> np.ndarray:
        return self._values[: self.size]

    @property
    def state(self) -> np.ndarray:
        return self._state[: self.size]

    def allocate(self, count: int, state: int, span: Span | None = None) -> int:
        base, end = self.size, self.size + count
        if end > MAX_VALUES:
            raise BugsError(
                f"the model needs {end:,} values, over the limit of {MAX_VALUES:,}",
                span,
                "check the sizes and indices here; a very large index makes a very large array",
            )
        if end > len(self._values):
            values, states = np.empty(2 * end), np.empty(2 * end, np.int8)
            values[:base], states[:base] = self.values, self.state
            self._values, self._state = values, states
        self.size = end
        self._values[base:end], self._state[base:end] = np.nan, state
        return base

    def fix(self, addresses: np.ndarray, numbers: np.ndarray | float) -> None:
        self._values[addresses], self._state[addresses] = numbers, FIXED

    def place(self, variable: Variable, span: Span | None = None) -> int:
        """Give the variable addresses if it has none, and return the first."""
        if variable.base < 0:
            base = variable.base = self.allocate(variable.size, UNDEFINED, span)
            if variable.data is not None:
                self._values[base : self.size] = variable.data.ravel()
                self._state[base : self.size][~np.isnan(variable.data.ravel())] = FIXED
                variable.data = None
        return variable.base

    def note_rolled(self, spans: Sequence[Span], numbers: np.ndarray, addresses: np.ndarray) -> None:
        """Row k of the addresses is defined at `spans[numbers[k]]`."""
        places = np.array([(spans[0].start, span.start, span.end) for span in spans])[
            numbers.astype(np.int64)
        ]
        rows = np.column_stack([addresses.ravel(), np.repeat(places, addresses[0].size, axis=0)])
        self.rolled = np.vstack([self.rolled, rows])

    def is_rolled(self, address: int) -> bool:
        return address in self.rolled[:, 0]

    def span_at(self, address: int, of_relation: Span) -> Span:
        """The statement of one of a relation's nodes."""
        found = self.rolled[(self.rolled[:, :2] == (address, of_relation.start)).all(axis=1)]
        return Span(of_relation.source, *found[0, 2:].tolist()) if len(found) else of_relation

    def variable_at(self, address: int) -> Variable | None:
        return next((v for v in self.variables.values() if 0 <= v.base <= address < v.base + v.size), None)

    def label(self, address: int) -> str:
        variable = self.variable_at(address)
        return variable.label(address - variable.base) if variable else "an intermediate value"

    def block_label(self, addresses: np.ndarray) -> str:
        """`x[2,1:3]` for the members of a multivariate node."""
        first, last = self.label(int(addresses[0])), self.label(int(addresses[-1]))
        if first == last:
            return first
        name = first[: first.index("[")]
        ends = zip(first[len(name) + 1 : -1].split(","), last[len(name) + 1 : -1].split(","), strict=True)
        return f"{name}[{','.join(a if a == b else f'{a}:{b}' for a, b in ends)}]"
