"""The gamma and normal families. NumPy has none of them, so they have no folds."""

import bugs_math.gamma_lanes as gamma
import bugs_math.normal_lanes as normal
from bugs_math.operation import simd_operation
from bugs_math.operations.arithmetic import muladd, square
from bugs_math.operations.exponential import exp
from bugs_math.terms import Formula, Term


def _log_density(z: Formula) -> Term:
    return muladd(square(z), -0.5, -normal.LOG_ROOT_2_PI)


digamma = simd_operation(gamma.digamma, cost=3)  # only ever a derivative itself
lgamma = simd_operation(gamma.lgamma, cost=3, partials=lambda _, x: (digamma(x),))
phi = simd_operation(normal.phi, cost=3, partials=lambda _, x: (exp(_log_density(x)),))
log_phi = simd_operation(normal.log_phi, cost=5, partials=lambda result, x: (exp(_log_density(x) - result),))
probit = simd_operation(normal.probit, cost=13, partials=lambda result, p: (exp(-_log_density(result)),))
probit_of_log = simd_operation(
    normal.probit_of_log, cost=20, partials=lambda result, x: (exp(x - _log_density(result)),)
)
