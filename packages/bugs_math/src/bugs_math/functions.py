"""The elementwise functions and operators of the model language, by the user's spelling."""

from collections.abc import Callable
from dataclasses import dataclass

from bugs_math.operation import OPERATIONS
from bugs_math.operations import add, less, less_equal, lgamma
from bugs_math.terms import Formula, builder

__all__ = ["FUNCTIONS", "LINKS", "Function"]


@dataclass(frozen=True)
class Function:
    name: str
    arity: int
    formula: Callable[..., Formula]


_SAME_NAME = (
    *("abs", "exp", "log", "sqrt", "pow", "softplus", "round", "trunc", "step", "equals", "neg"),
    *("logit", "ilogit", "cloglog", "icloglog", "phi", "probit"),
    *("sin", "cos", "tan", "sinh", "cosh", "tanh"),
)
_OPERATION_OF = {
    **{name: name for name in _SAME_NAME},
    **{
        prefix + name: "arc" + name
        for prefix in ("arc", "a")
        for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
    },
    "loggam": "lgamma",
    "ifelse": "where",
    "-": "sub",
    "*": "mul",
    "/": "div",
    "^": "pow",
    "==": "equals",
    "!=": "not_equals",
    "<": "less",
    "<=": "less_equal",
    "&&": "and",
    "||": "or",
    "!": "not",
}

FUNCTIONS: dict[str, Function] = {
    function.name: function
    for function in (
        *(Function(name, OPERATIONS[op].arity, builder(op)) for name, op in _OPERATION_OF.items()),
        Function("logfact", 1, lambda x: lgamma(add(x, 1.0))),
        Function(">", 2, lambda a, b: less(b, a)),
        Function(">=", 2, lambda a, b: less_equal(b, a)),
    )
}

# A link on the left of a relation, and the function that undoes it.
LINKS: dict[str, str] = {"log": "exp", "logit": "ilogit", "cloglog": "icloglog", "probit": "phi"}
