"""The formulas of `bugs_math`, which define its functions and distributions, applied to values."""

from collections.abc import Callable, Sequence

import numpy as np
from bugs_math.operation import OPERATIONS
from bugs_math.terms import Formula, Term, symbol

from bugs_graph.frontend.values.array_functions import (
    REDUCTIONS,
    UNROLL_IN_DENSITY,
    element_at,
    quadratic_form,
    reduced,
)
from bugs_graph.frontend.values.builder import Builder
from bugs_graph.frontend.values.value import Value, elementwise, fixed, transposed
from bugs_graph.representation.expr import const


class Formulas:
    """Turns formulas into values, given a value for each symbol. Equal terms are built once."""

    def __init__(self, builder: Builder, arguments: Sequence[Value]) -> None:
        self.builder = builder
        self.parameters = [symbol(str(k)) for k in range(len(arguments))]  # a symbol for each argument
        self._symbols = {str(k): value for k, value in enumerate(arguments)}
        self._built: dict[tuple[str, tuple[Value, ...]], Value] = {}
        self._seen: dict[int, tuple[Formula, Value]] = {}  # by id; holding the formula keeps the id its own

    def symbol_for(self, value: Value | None) -> Term | None:
        """A symbol that stands for one more value. A missing bound stays missing."""
        if value is None:
            return None
        name = f"{id(value.expr)} {value.shape}"
        self._symbols[name] = value
        return symbol(name)

    def __call__(self, formula: Formula) -> Value:
        if isinstance(formula, int | float):
            return Value(const(formula))
        if formula.operation == "symbol":
            return self._symbols[formula.name]
        if id(formula) not in self._seen:
            key = (formula.operation, tuple(map(self, formula.arguments)))
            if key not in self._built:
                self._built[key] = _operate(self.builder, *key)
            self._seen[id(formula)] = formula, self._built[key]
        return self._seen[id(formula)][1]


def formula_on(builder: Builder, writer: Callable[..., Formula], values: Sequence[Value]) -> Value:
    """What a function that writes a formula makes of these values."""
    formulas = Formulas(builder, values)
    return formulas(writer(*formulas.parameters))


def _operate(builder: Builder, name: str, values: Sequence[Value]) -> Value:
    """Any operation that a formula may name."""
    if name in OPERATIONS:
        return elementwise(name, values)
    if name in REDUCTIONS:
        # In one piece, as a pass may write it as rows.
        return reduced(builder, name, values[0], UNROLL_IN_DENSITY, in_groups=False)
    match name:
        case "length":
            return Value(const(values[0].size))
        case "positions":
            return fixed(np.arange(1.0, values[0].size + 1)[None])
        case "transpose":
            return transposed(values[0])
        case "element":
            return element_at(builder, *values)
        case "quadratic_form":
            return quadratic_form(builder, *values)
    return builder.call(name, values)
