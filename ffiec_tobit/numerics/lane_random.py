"""Random numbers in SIMD lanes, with one xoshiro128++ generator (Blackman and Vigna) in each."""

from typing import Any

import numpy as np
from llvmlite import ir

from ffiec_tobit.core.arrays import Streams
from ffiec_tobit.numerics.jit import inline, outline
from ffiec_tobit.numerics.lane_math import log, normal_cdf, normal_quantile, normal_tail_quantile
from ffiec_tobit.numerics.lanes import (
    FLOAT_VECTOR,
    INT_VECTOR,
    LANES,
    WIDTH,
    Lanes,
    Mask,
    any_lane,
    maximum,
    minimum,
    primitive,
    sqrt,
    where,
    zero_lanes,
)

_BELOW_ONE = 1 - 2.0**-24
# Beyond this bound the inverse CDF loses the small distance to the bound in rounding.
_FAR_TAIL = -5.0
_LEAST_DEPTH = 1e-7


def seed_streams(rng: np.random.Generator) -> Streams:
    """Return the generators' state, of shape (4, WIDTH), which every draw advances."""
    streams = zero_lanes(4).view(np.uint32)
    streams[:] = rng.integers(1, 2**32, (4, WIDTH), dtype=np.uint32)
    return streams


@primitive(LANES)
def _signed_uniform(builder: Any, state: Any) -> Any:
    """Draw uniformly from [-1, 1], but never 0. Values are finest near 0, which gives the tails."""

    def rotate(bits: Any, by: int) -> Any:
        return builder.or_(
            builder.shl(bits, INT_VECTOR(by)), builder.lshr(bits, INT_VECTOR(32 - by))
        )

    first = builder.bitcast(state, INT_VECTOR.as_pointer())
    words = [builder.gep(first, [ir.IntType(32)(row)]) for row in range(4)]
    s0, s1, s2, s3 = (builder.load(word, align=4) for word in words)
    bits = builder.add(rotate(builder.add(s0, s3), 7), s0)
    s2, s3 = builder.xor(s2, s0), builder.xor(s3, s1)
    advanced = (
        builder.xor(s0, s3),
        builder.xor(s1, s2),
        builder.xor(s2, builder.shl(s1, INT_VECTOR(9))),
        rotate(s3, 11),
    )
    for word, value in zip(words, advanced, strict=True):
        builder.store(value, word, align=4)
    odd = builder.sitofp(builder.or_(bits, INT_VECTOR(1)), FLOAT_VECTOR)
    return builder.fmul(odd, FLOAT_VECTOR(2.0**-31), flags=("contract",))


@outline
def uniform(streams: Streams) -> Lanes:
    """Draw uniformly from the open interval (0, 1)."""
    return minimum(abs(_signed_uniform(streams)), _BELOW_ONE)


@outline
def exponential(streams: Streams) -> Lanes:
    """Draw from the exponential distribution with mean 1."""
    return -log(uniform(streams))


@outline
def normal(streams: Streams) -> Lanes:
    """Draw from the standard Normal distribution, by inverting its CDF."""
    signed = _signed_uniform(streams)
    size = normal_tail_quantile(0.5 * abs(signed))
    return where(signed < 0.0, -size, size)


@inline
def depth_below(streams: Streams, bound: Lanes) -> Lanes:
    """Draw bound - Z, for a standard Normal Z truncated to Z < bound. Any bound is accurate.

    So N(mean, sd^2) truncated to negative values is `-sd * depth_below(streams, -mean / sd)`,
    and truncated to positive values `sd * depth_below(streams, mean / sd)`.
    """
    depth = bound - normal_quantile(uniform(streams) * normal_cdf(bound))
    # The lower limit keeps an infinite bound from looping for ever.
    far = (bound < _FAR_TAIL) & (bound > -1e18)
    if any_lane(far):
        depth = _far_tail_depth(streams, -bound, far, depth)
    return maximum(depth, _LEAST_DEPTH)


@outline
def _far_tail_depth(streams: Streams, distance: Lanes, pending: Mask, depth: Lanes) -> Lanes:
    """Draw the `pending` lanes by Marsaglia's (1964) rejection method, which accepts over 96%."""
    while any_lane(pending):
        excess = 2.0 * exponential(streams)
        proposal = sqrt(distance * distance + excess)
        depth = where(pending, excess / (proposal + distance), depth)
        pending &= uniform(streams) * proposal > distance
    return depth
