"""Circular and hyperbolic functions, from the C library: models seldom spend their time in them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bugs_math.operation import scalar_operation
from bugs_math.operations.arithmetic import reciprocal, sqrt, square
from bugs_math.terms import Term


def _from_library(function: np.ufunc, derivative: Callable[[Term, Term], Term]) -> Any:
    return scalar_operation(
        lambda x: function(x),
        name=function.__name__,
        cost=10,
        partials=lambda result, x: (derivative(result, x),),
        fold=function,
    )


sin = _from_library(np.sin, lambda _, x: cos(x))
cos: Any = _from_library(np.cos, lambda _, x: -sin(x))
tan = _from_library(np.tan, lambda result, x: 1.0 + square(result))
sinh = _from_library(np.sinh, lambda _, x: cosh(x))
cosh: Any = _from_library(np.cosh, lambda _, x: sinh(x))
tanh = _from_library(np.tanh, lambda result, x: 1.0 - square(result))
arcsin = _from_library(np.arcsin, lambda _, x: reciprocal(sqrt(1.0 - square(x))))
arccos = _from_library(np.arccos, lambda _, x: -1.0 / sqrt(1.0 - square(x)))
arctan = _from_library(np.arctan, lambda _, x: reciprocal(1.0 + square(x)))
arcsinh = _from_library(np.arcsinh, lambda _, x: reciprocal(sqrt(square(x) + 1.0)))
arccosh = _from_library(np.arccosh, lambda _, x: reciprocal(sqrt(square(x) - 1.0)))
arctanh = _from_library(np.arctanh, lambda _, x: reciprocal(1.0 - square(x)))
