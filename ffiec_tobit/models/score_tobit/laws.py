"""The distributions (laws) of the standardised error e, and the censored log-likelihood in e.

Four laws serve every named distribution, as the log of a GB2 variable is EGB2 and the log of a
generalized gamma variable is log-gamma. Their distribution functions are computed here, in logs,
because scipy's underflow far in the tails, and a kernel that calls scipy's cannot be cached.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.numerics.jit import subroutine

NORMAL, GENERALIZED_T, EGB2, LOG_GAMMA = range(4)

# Where an observation lies: on the lower bound, between the bounds, or on the upper one.
BELOW, INSIDE, ABOVE = -1, 0, 1

_LOG_SQRT_TWO_PI = 0.5 * math.log(2 * math.pi)
_TOLERANCE = 1e-14
_MAX_TERMS = 500
# Beyond this, rounding swamps density over mass. By l'Hopital's rule that is the density's slope.
_FARTHEST_LOG_MASS = -1e8


class Law(NamedTuple):
    """One of the four laws, with its two shapes and the constants that follow from them.

    In the paper's letters (a, b) is (v, eta) for the generalized t and (xi, varsigma) for the
    EGB2; a is gamma for the log-gamma.
    """

    kind: int
    a: float
    b: float
    log_norm: float  # The log of the beta or gamma function in the density.
    log_constant: float  # The log of the density's whole constant factor.
    p_negative: float
    score_sd: float  # That of an uncensored value's location score, at unit scale.


def make_law(kind: int, a: float, b: float) -> Law:
    if kind == NORMAL:
        return Law(kind, a, b, 0.0, -_LOG_SQRT_TWO_PI, 0.5, 1.0)
    if kind == LOG_GAMMA:
        p_negative = float(special.gammainc(a, 1))
        return Law(kind, a, b, math.lgamma(a), -math.lgamma(a), p_negative, math.sqrt(a))
    if kind == EGB2:
        log_norm, p_negative = float(special.betaln(a, b)), float(special.betainc(a, b, 0.5))
        return Law(kind, a, b, log_norm, -log_norm, p_negative, math.sqrt(a * b / (a + b + 1)))
    log_norm = float(special.betaln(1 / a, b / a))
    sd = (b + 1) / b ** (1 / a) * math.exp((special.betaln(2 - 1 / a, (b + 2) / a) - log_norm) / 2)
    return Law(kind, a, b, log_norm, math.log(a / 2) - math.log(b) / a - log_norm, 0.5, sd)


def sample(law: Law, rng: np.random.Generator, size: tuple[int, ...]) -> Floats:
    """Draw independent errors."""
    if law.kind == NORMAL:
        return rng.standard_normal(size)
    if law.kind == LOG_GAMMA:
        return np.log(rng.standard_gamma(law.a, size))
    if law.kind == EGB2:
        return np.log(rng.standard_gamma(law.a, size) / rng.standard_gamma(law.b, size))
    odds = rng.standard_gamma(1 / law.a, size) / rng.standard_gamma(law.b / law.a, size)
    return rng.choice([-1.0, 1.0], size) * (law.b * odds) ** (1 / law.a)


def quantile(law: Law, levels: Floats) -> Floats:
    """Return the law's quantiles at these levels."""
    if law.kind == NORMAL:
        return special.ndtri(levels)
    if law.kind == LOG_GAMMA:
        return np.log(special.gammaincinv(law.a, levels))
    if law.kind == EGB2:
        return _beta_log_odds(law.a, law.b, levels)
    log_odds = _beta_log_odds(law.b / law.a, 1 / law.a, 2 * np.minimum(levels, 1 - levels))
    return np.sign(levels - 0.5) * np.exp((math.log(law.b) - log_odds) / law.a)


def _beta_log_odds(a: float, b: float, levels: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(special.betaincinv(a, b, levels)) - np.log(special.betainccinv(b, a, levels))


@subroutine
def log_density(law: Law, e: float) -> tuple[float, float, float]:
    """Return the log density at e, and its first and second derivatives."""
    a, b = law.a, law.b
    if law.kind == NORMAL:
        return law.log_constant - 0.5 * e * e, -e, -1.0
    if law.kind == LOG_GAMMA:
        growth = math.exp(min(e, 700.0))
        return law.log_constant + a * e - growth, a - growth, -growth
    if law.kind == EGB2:
        odds = math.exp(-abs(e))
        share = (1.0 if e > 0 else odds) / (1 + odds)
        value = law.log_constant + a * e - (a + b) * (max(e, 0.0) + math.log1p(odds))
        return value, a - (a + b) * share, -(a + b) * odds / (1 + odds) ** 2
    size = max(abs(e), 1e-12)  # Below a power of 2 the curvature has a pole at zero.
    power = size * size if a == 2 else size**a
    weight = (b + 1) * power / (size * size * (b + power))
    value = law.log_constant - (b + 1) / a * math.log1p(power / b)
    return value, -weight * e, -weight * ((a - 1) * b - power) / (b + power)


@subroutine
def log_tail(law: Law, e: float, above: bool) -> float:
    """Return the log probability of an error below e, or above it if `above`."""
    a, b = law.a, law.b
    if law.kind == LOG_GAMMA:
        return log_incomplete_gamma(a, law.log_norm, e, above)
    if above:
        e = -e
    if law.kind == NORMAL:
        return log_normal_cdf(e)
    if law.kind == EGB2:
        if a == 1 and b == 1:
            return min(e, 0.0) - math.log1p(math.exp(-abs(e)))
        return log_incomplete_beta(b if above else a, a if above else b, law.log_norm, e)
    log_odds = math.log(b) - a * math.log(max(abs(e), 1e-300))
    log_beyond = log_incomplete_beta(b / a, 1 / a, law.log_norm, log_odds) - math.log(2)
    return log_beyond if e < 0 else math.log1p(-math.exp(log_beyond))


@subroutine
def side_of(value: float, lower: float, upper: float) -> int:
    return BELOW if value <= lower else ABOVE if value >= upper else INSIDE


@subroutine
def censored_term(law: Law, e: float, side: int) -> tuple[float, float, float]:
    """Return one observation's log-likelihood at unit scale, and its first two derivatives in e.

    It is the log density between the bounds, and on a bound the log of the mass beyond it (2).
    Every score follows from the first derivative, so none assumes that the location lies
    between the bounds, as (7) and (8) do.
    """
    value, slope, curvature = log_density(law, e)
    if side == INSIDE:
        return value, slope, curvature
    log_mass = log_tail(law, e, side == ABOVE)
    if log_mass < _FARTHEST_LOG_MASS:
        return log_mass, slope, curvature
    hazard = -side * math.exp(value - log_mass)
    return log_mass, hazard, hazard * (slope - hazard)


@subroutine
def log_normal_cdf(x: float) -> float:
    if x > -35:
        return math.log(0.5 * math.erfc(-x * math.sqrt(0.5)))
    r = 1 / (x * x)
    series = 1 - r * (1 - 3 * r * (1 - 5 * r * (1 - 7 * r)))
    return -0.5 * x * x - _LOG_SQRT_TWO_PI + math.log(series / -x)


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
