"""A non-centred parameterisation, in which a latent path moves with the parameters.

Given z, the parameters are as tightly determined as if every censored period had been observed.
Holding the shocks e_it fixed instead lets them move, but only until some z_it crosses zero. So this
module holds fixed

    w = e + 1 / d,    where d = -z / sigma is the depth below zero,

which maps z < 0 onto the whole line. Far below zero w is the shock, and near zero it fixes the
depth. With a = -mean / sigma, the inverse is the positive root of d - 1 / d = a - w, and a period's
density in w is that of e times the Jacobian d^2 / (d^2 + 1). A missing period has w = e, and an
observed one keeps its z.
"""

from typing import NamedTuple

from ffiec_tobit.models.tobit.state import CENSORED, MISSING, OBSERVED
from ffiec_tobit.numerics.jit import inline
from ffiec_tobit.numerics.lanes import Lanes, maximum, sqrt, where


class Period(NamedTuple):
    """One period of a block's paths, in both coordinates."""

    z: Lanes
    w: Lanes
    shock: Lanes
    follows: Lanes  # dz / d mean at fixed w: 0 if observed, 1 if missing, else the Jacobian
    inverse_root: Lanes  # 1 / (d + 1 / d) if censored, else 0


@inline
def from_latent(kind: Lanes, z: Lanes, mean: Lanes, inverse_sd: Lanes) -> Period:
    """Return the period whose latent value is z."""
    shock, depth = (z - mean) * inverse_sd, maximum(-z * inverse_sd, 1e-12)
    inverse_depth = 1.0 / depth
    w = where(kind == CENSORED, shock + inverse_depth, shock)
    return _period(kind, z, w, shock, depth, 1.0 / (depth + inverse_depth))


@inline
def to_latent(kind: Lanes, z: Lanes, w: Lanes, mean: Lanes, sd: Lanes, inverse_sd: Lanes) -> Period:
    """Return the period whose non-centred coordinate is w. `z` is used only if it is observed."""
    bound = -mean * inverse_sd
    gap = bound - w
    root = sqrt(gap * gap + 4.0)
    # d and 1 / d, in whichever order; this way neither suffers cancellation.
    large = 0.5 * (abs(gap) + root)
    inverse = 1.0 / (large * root)
    small = inverse * root
    depth = where(gap > 0.0, large, small)
    shock = where(kind == MISSING, w, where(gap > 0.0, w, bound) - small)
    shock = where(kind == OBSERVED, (z - mean) * inverse_sd, shock)
    z = where(kind == CENSORED, -sd * depth, where(kind == MISSING, mean + sd * w, z))
    return _period(kind, z, w, shock, depth, inverse * large)


@inline
def _period(
    kind: Lanes, z: Lanes, w: Lanes, shock: Lanes, depth: Lanes, inverse_root: Lanes
) -> Period:
    inverse_root = where(kind == CENSORED, inverse_root, 0.0)
    return Period(z, w, shock, where(kind == MISSING, 1.0, depth * inverse_root), inverse_root)


@inline
def jacobian(kind: Lanes, period: Period) -> Lanes:
    """Return the factor that turns the density of the shock into that of w."""
    return where(kind == CENSORED, period.follows, 1.0)


@inline
def score(period: Period) -> Lanes:
    """Return the derivative of w's log density by the mean, divided by (1 - follows) / sigma."""
    return period.shock - 2.0 * period.inverse_root
