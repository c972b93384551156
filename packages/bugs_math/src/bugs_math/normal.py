"""The standard normal's distribution function and its inverse, as helpers for scalar kernels."""

from bugs_math.jit import helper
from bugs_math.normal_lanes import log_phi as log_phi_lanes
from bugs_math.normal_lanes import phi as phi_lanes
from bugs_math.normal_lanes import probit as probit_lanes
from bugs_math.normal_lanes import probit_of_log as probit_of_log_lanes
from bugs_math.simd import one_lane

__all__ = ["log_phi", "phi", "probit", "probit_of_log"]

_phi, _log_phi, _probit, _probit_of_log = map(
    one_lane, (phi_lanes, log_phi_lanes, probit_lanes, probit_of_log_lanes)
)


@helper
def phi(x: float) -> float:
    return _phi(x)


@helper
def log_phi(x: float) -> float:
    return _log_phi(x)


@helper
def probit(p: float) -> float:
    return _probit(p)


@helper
def probit_of_log(x: float) -> float:
    """probit(exp(x)), also where exp(x) underflows or rounds to 1."""
    return _probit_of_log(x)
