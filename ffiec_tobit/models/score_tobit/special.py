"""Logs of distribution functions, accurate far into the tails.

scipy's versions underflow there, and a kernel that calls them cannot be cached.
"""

import math

from ffiec_tobit.numerics.jit import subroutine

LOG_SQRT_TWO_PI = 0.5 * math.log(2 * math.pi)

_TOLERANCE = 1e-14
_MAX_TERMS = 500


@subroutine
def log_normal_cdf(x: float) -> float:
    if x > -35:
        return math.log(0.5 * math.erfc(-x * math.sqrt(0.5)))
    r = 1 / (x * x)
    series = 1 - r * (1 - 3 * r * (1 - 5 * r * (1 - 7 * r)))
    return -0.5 * x * x - LOG_SQRT_TWO_PI + math.log(series / -x)


@subroutine
def log_incomplete_beta(a: float, b: float, log_beta: float, log_odds: float) -> float:
    """Return the log of the Beta(a, b) distribution function at x.

    It takes the log of the beta function, and x as log odds, which keeps both of its ends exact.
    """
    shared = math.log1p(math.exp(-abs(log_odds)))
    log_x, log_rest = min(log_odds, 0.0) - shared, min(-log_odds, 0.0) - shared
    front = a * log_x + b * log_rest - log_beta
    x = math.exp(log_x)
    if x < (a + 1) / (a + b + 2):
        return front + math.log(_beta_fraction(a, b, x) / a)
    return math.log1p(-math.exp(front) * _beta_fraction(b, a, math.exp(log_rest)) / b)


@subroutine
def _beta_fraction(a: float, b: float, x: float) -> float:
    """Evaluate the continued fraction of I_x(a, b), two terms at a time.

    Its convergents are rescaled to a denominator of 1, so that each step waits on one division.
    """
    top_before, bottom_before = 1.0, 1.0
    value, bottom = 1.0, 1 - (a + b) * x / (a + 1)
    for m in range(1, _MAX_TERMS):
        even = m * (b - m) * x / ((a + 2 * m - 1) * (a + 2 * m))
        odd = -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1))
        top_between, bottom_between = value + even * top_before, bottom + even * bottom_before
        rescale = 1 / (bottom_between + odd * bottom)
        previous, value, bottom = value, (top_between + odd * value) * rescale, 1.0
        top_before, bottom_before = top_between * rescale, bottom_between * rescale
        if m > 1 and not abs(value - previous) > _TOLERANCE * value:
            break
    return value


@subroutine
def log_incomplete_gamma(a: float, log_gamma: float, log_x: float, above: bool) -> float:
    """Return the log probability that a Gamma(a) variate is below x, or above it if `above`.

    It takes the logs of the gamma function at a, and of x.
    """
    x = math.exp(min(log_x, 700.0))
    from_above = x > a + 1
    factor = _gamma_fraction(a, x) if from_above else _gamma_series(a, x)
    log_tail = a * log_x - x - log_gamma + math.log(factor)
    return log_tail if above == from_above else math.log1p(-math.exp(log_tail))


@subroutine
def _gamma_series(a: float, x: float) -> float:
    term = total = 1 / a
    for n in range(1, _MAX_TERMS):
        term *= x / (a + n)
        total += term
        if not term > _TOLERANCE * total:
            break
    return total


@subroutine
def _gamma_fraction(a: float, x: float) -> float:
    """Evaluate the continued fraction of the upper tail, by Lentz's method."""
    c, d = math.inf, 1 / (x + 1 - a)
    value = d
    for n in range(1, _MAX_TERMS):
        numerator, denominator = n * (a - n), x + 2 * n + 1 - a
        c, d = denominator + numerator / c, 1 / (denominator + numerator * d)
        value *= c * d
        if not abs(c * d - 1) > _TOLERANCE:
            break
    return value
