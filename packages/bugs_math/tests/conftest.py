"""A NumPy evaluator of formulas, so that they can be tested without the compiler."""

import numpy as np
import pytest
from bugs_math.operation import ARRAY_OPERATIONS, OPERATIONS
from bugs_math.terms import Term, symbol


def _element(vector, index):
    vector, index = np.broadcast_arrays(vector, index[:, None])
    valid = (index[:, 0] >= 1) & (index[:, 0] <= vector.shape[1]) & (index[:, 0] % 1 == 0)
    return np.where(
        valid, vector[np.arange(len(vector)), np.where(valid, index[:, 0] - 1, 0).astype(int)], np.nan
    )


# What the compiler does itself. Axis 0 of every value runs over instances.
_STRUCTURAL = {
    "length": lambda v: np.array([float(v[0].size)]),
    "positions": lambda v: np.arange(1.0, v.shape[1] + 1)[None],
    "element": _element,
}


def _value(formula, known):
    if not isinstance(formula, Term):
        return np.array([formula], float)
    if id(formula) not in known:
        name, arguments = formula.operation, [_value(argument, known) for argument in formula.arguments]
        if name in _STRUCTURAL:
            known[id(formula)] = _STRUCTURAL[name](*arguments)
        elif name in OPERATIONS:
            rank = max(a.ndim for a in arguments)
            aligned = [a.reshape(a.shape + (1,) * (rank - a.ndim)) for a in arguments]
            known[id(formula)] = OPERATIONS[name].evaluate(*aligned)
        else:
            known[id(formula)] = ARRAY_OPERATIONS[name].evaluate(*arguments)
    return known[id(formula)]


@pytest.fixture(scope="session")
def evaluate():
    """`evaluate(writer, *values)`: the writer's formula at the values, whose first axis is the instance.

    A number is one instance. None is passed as it is.
    """

    def run(writer, *values):
        symbols = [None if value is None else symbol(f"s{k}") for k, value in enumerate(values)]
        pairs = zip(symbols, values, strict=True)
        known = {id(s): np.atleast_1d(np.asarray(value, float)) for s, value in pairs if s is not None}
        with np.errstate(all="ignore"):
            return _value(writer(*symbols), known)

    return run
