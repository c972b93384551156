"""The standard normal's distribution function and its inverse, of `Lanes`, accurate far into both tails."""

import math
from decimal import Decimal

from bugs_math.elementary import LOG_2_HIGH, LOG_2_LOW, exp, expm1, log, log1p
from bugs_math.fitting import PI, approximate
from bugs_math.simd import Lanes, at_most, copysign, exact_fma, fma, patch, polynomial, select, sqrt

LOG_ROOT_2_PI = 0.5 * math.log(2 * math.pi)

_PIVOT = 5  # (z - 5) / (z + 5) takes the half line to [-1, 1], where one polynomial is enough


def _series(z: Decimal) -> Decimal:
    """(phi(z) - 1/2) / density(z), for z >= 0."""
    total, term, k, square = z, z, 1, z * z
    while term > total.scaleb(-45):
        k += 2
        term *= square / k
        total += term
    return total


def _density(z: Decimal) -> Decimal:
    return (-z * z / 2).exp() / (2 * PI).sqrt()


def _tail_shape(t: Decimal) -> Decimal:
    z = _PIVOT * (1 + t) / (1 - t)
    if z < 6:
        mills_ratio = 1 / (2 * _density(z)) - _series(z)
    else:
        mills_ratio = Decimal(0)
        for k in range(100, -1, -1):  # Laplace's continued fraction
            mills_ratio = max(k, 1) / (z + mills_ratio)
    return (z + _PIVOT) * mills_ratio / (2 * PI).sqrt()


def _central_shape(square: Decimal) -> Decimal:
    z = square.sqrt()
    return _series(z) * _density(z) / z


def _central_inverse(square: Decimal) -> Decimal:
    offset, z = square.sqrt(), Decimal(0)
    for _ in range(7):
        z += offset / _density(z) - _series(z)
    return z / offset


def _scaled_tail(z: Lanes) -> Lanes:
    """phi(-z) exp(z^2 / 2), for finite z >= 0."""
    inverse = 1.0 / (z + _PIVOT)
    return inverse * approximate(_tail_shape, (z - _PIVOT) * inverse, -1.0, 1.0, 23)


def _tail(z: Lanes, scaled: Lanes) -> Lanes:
    half = -0.5 * z
    exponent = half * z
    return fma(scaled, exact_fma(half, z, -exponent), scaled) * exp(exponent)


def phi(x: Lanes) -> Lanes:
    z = at_most(abs(x), 40.0)
    tail = _tail(z, _scaled_tail(z))
    central = fma(x, approximate(_central_shape, x * x, 0.0, 0.25, 7), 0.5)
    return select(z < 0.5, central, select(x < 0.0, tail, 1.0 - tail))


def log_phi(x: Lanes) -> Lanes:
    z = at_most(abs(x), 1e200)
    scaled = _scaled_tail(z)
    return select(x < 0.0, fma(-0.5 * z, z, log(scaled)), log1p(-_tail(at_most(z, 40.0), scaled)))


def _central_probit(offset: Lanes) -> Lanes:
    """probit(1/2 + offset), for |offset| up to 1/4."""
    return offset * approximate(_central_inverse, offset * offset, 0.0, 0.0625, 13)


def _tail_probit(log_tail: Lanes) -> Lanes:
    """The z with log phi(-z) = `log_tail`: Hastings's guess, good to 0.0005, then two steps of Halley's."""
    t = math.sqrt(2) * sqrt(-log_tail)
    z = t - polynomial(t, (2.515517, 0.802853, 0.010328)) / polynomial(t, (1, 1.432788, 0.189269, 0.001308))
    for _ in range(2):
        scaled = _scaled_tail(z)
        excess = fma(-0.5 * z, z, -log_tail) + log(scaled)
        mills_ratio = scaled * math.sqrt(2 * math.pi)
        z = z + excess * mills_ratio / fma(0.5 * excess, fma(-z, mills_ratio, 1.0), 1.0)
    return select(t > 1e5, t - (log(at_most(t, 1e300)) + LOG_ROOT_2_PI) / t, z)


def probit(p: Lanes) -> Lanes:
    offset = p - 0.5

    def tails() -> Lanes:
        return copysign(_tail_probit(log(at_most(p, 1.0 - p))), offset)

    return patch(abs(offset) > 0.25, tails, _central_probit(offset))


def probit_of_log(x: Lanes) -> Lanes:
    offset = 0.5 * expm1((x + LOG_2_HIGH) + LOG_2_LOW)

    def tails() -> Lanes:
        return copysign(_tail_probit(select(offset < 0.0, x, log(-expm1(x)))), offset)

    return patch(abs(offset) > 0.25, tails, _central_probit(offset))
