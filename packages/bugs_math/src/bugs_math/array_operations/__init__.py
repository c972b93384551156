"""Functions of whole arrays. Importing this registers them, and each name here writes one into formulas."""

from bugs_math.array_operations.matrices import (
    cholesky_factor,
    eigen_values,
    inverse,
    logdet,
    matmul,
    quadratic_form,
    whitened_square,
)
from bugs_math.array_operations.ordering import (
    interp_lin_bugs,
    interp_lin_jags,
    order,
    rank_of,
    ranked,
    ranks,
    sort,
)
from bugs_math.array_operations.reductions import inprod, maximum, minimum, prod, sd, sum_

__all__ = [
    "cholesky_factor",
    "eigen_values",
    "inprod",
    "interp_lin_bugs",
    "interp_lin_jags",
    "inverse",
    "logdet",
    "matmul",
    "maximum",
    "minimum",
    "order",
    "prod",
    "quadratic_form",
    "rank_of",
    "ranked",
    "ranks",
    "sd",
    "sort",
    "sum_",
    "whitened_square",
]
