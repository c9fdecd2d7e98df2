"""exp, log and the standard Normal distribution on lanes, to float32 accuracy.

The polynomials are least-squares fits at Chebyshev nodes, written highest power first.
"""

import math
from typing import Any

from ffiec_tobit.numerics.jit import inline
from ffiec_tobit.numerics.lanes import (
    FLOAT_VECTOR,
    INT_VECTOR,
    LANES,
    Lanes,
    maximum,
    minimum,
    primitive,
    sqrt,
    where,
)

_LOG_2 = math.log(2)
_LOG2_E = 1 / _LOG_2
# A first part with few bits, so that its product with a small integer is exact.
_LOG_2_HIGH = 355 / 512
_LOG_2_LOW = _LOG_2 - _LOG_2_HIGH
# Adding this leaves the nearest integer in a float32's last bits.
_ROUNDER = 1.5 * 2**23
_ONE_BITS = 0x3F800000
_SQRT_HALF_BITS = 0x3F3504F3


def _polynomial(*coefficients: float) -> Any:
    def polynomial(builder: Any, x: Any) -> Any:
        value = FLOAT_VECTOR(coefficients[0])
        for coefficient in coefficients[1:]:
            product = builder.fmul(value, x, flags=("contract",))
            value = builder.fadd(product, FLOAT_VECTOR(coefficient), flags=("contract",))
        return value

    return primitive(LANES)(polynomial)


# fmt: off
_exp_near_zero = _polynomial(
    0.00138814241, 0.00836905195, 0.0416672478, 0.166665064, 0.499999978, 1.0, 1.0
)
_log1p_over_x = _polynomial(
    0.0851393358, -0.142605035, 0.149806027, -0.165794897, 0.199557705, -0.250012791,
    0.33334196, -0.499999973, 1.0,
)
_tail_over_t = _polynomial(
    0.0200627348, -0.0820237835, 0.0975288547, -0.0334529477, 0.0645958028, 0.0587071689,
    0.0816472822, 0.0934627863, 0.0997365398, 0.0997355662,
)
# The rational approximation of Odeh and Evans (1974), algorithm AS 70.
_quantile_above = _polynomial(
    0.453642210148e-4, 0.0204231210245, 0.342242088547, 1.0, 0.322232431088
)
_quantile_below = _polynomial(
    0.0038560700634, 0.10353775285, 0.531103462366, 0.588581570495, 0.099348462606
)
# fmt: on


@primitive(LANES)
def _power_of_two(builder: Any, rounded: Any) -> Any:
    exponent = builder.shl(builder.bitcast(rounded, INT_VECTOR), INT_VECTOR(23))
    return builder.bitcast(builder.add(exponent, INT_VECTOR(_ONE_BITS)), FLOAT_VECTOR)


def _exponent_bits(builder: Any, x: Any) -> Any:
    offset = builder.sub(builder.bitcast(x, INT_VECTOR), INT_VECTOR(_SQRT_HALF_BITS))
    return builder.ashr(offset, INT_VECTOR(23))


@primitive(LANES)
def _exponent(builder: Any, x: Any) -> Any:
    return builder.sitofp(_exponent_bits(builder, x), FLOAT_VECTOR)


@primitive(LANES)
def _mantissa(builder: Any, x: Any) -> Any:
    """Return x over 2 to the power `_exponent(x)`, which lies between sqrt(1/2) and sqrt(2)."""
    exponent = builder.shl(_exponent_bits(builder, x), INT_VECTOR(23))
    return builder.bitcast(builder.sub(builder.bitcast(x, INT_VECTOR), exponent), FLOAT_VECTOR)


@inline
def exp(x: Lanes) -> Lanes:
    """Return exp(x), capped at exp(88). Below -80 it is 0, which avoids slow subnormal numbers."""
    bounded = minimum(maximum(x, -80.0), 88.0)
    rounded = bounded * _LOG2_E + _ROUNDER
    power = rounded - _ROUNDER
    rest = bounded - power * _LOG_2_HIGH - power * _LOG_2_LOW
    return where(x < -80.0, 0.0, _exp_near_zero(rest) * _power_of_two(rounded))


@inline
def log(x: Lanes) -> Lanes:
    """Return log(x) for positive finite x. Zero gives -88, and any other x a meaningless number."""
    rest = _mantissa(x) - 1.0
    return rest * _log1p_over_x(rest) + _exponent(x) * _LOG_2


@inline
def multiply(product: tuple[Lanes, Lanes], factor: Lanes) -> tuple[Lanes, Lanes]:
    """Extend a product of positive numbers, held as mantissa and exponent so it cannot underflow.

    With `log_of_product` at the end, this is a cheap sum of logs.
    """
    value = product[0] * factor
    return _mantissa(value), product[1] + _exponent(value)


@inline
def log_of_product(product: tuple[Lanes, Lanes]) -> Lanes:
    return log(product[0]) + product[1] * _LOG_2


@inline
def scaled_normal_tail(x: Lanes) -> Lanes:
    """Return P(Z > x) * exp(x^2 / 2) for x >= 0, which never underflows."""
    t = 1.0 / (1.0 + 0.25 * x)
    return t * _tail_over_t(t)


@inline
def normal_cdf(x: Lanes) -> Lanes:
    tail = scaled_normal_tail(abs(x)) * exp(-0.5 * x * x)
    return where(x < 0.0, tail, 1.0 - tail)


@inline
def log_normal_cdf(x: Lanes) -> Lanes:
    scaled, exponent = scaled_normal_tail(abs(x)), -0.5 * x * x
    lower = x < 0.0
    return log(where(lower, scaled, 1.0 - scaled * exp(exponent))) + where(lower, exponent, 0.0)


@inline
def normal_tail_quantile(p: Lanes) -> Lanes:
    """Return the x >= 0 with P(Z > x) = p, for p from 1e-20 to 1/2."""
    root = sqrt(-2.0 * log(p))
    return root - _quantile_above(root) / _quantile_below(root)


@inline
def normal_quantile(p: Lanes) -> Lanes:
    size = normal_tail_quantile(maximum(minimum(p, 1.0 - p), 1e-20))
    return where(p < 0.5, -size, size)
