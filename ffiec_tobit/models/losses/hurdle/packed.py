"""Matrices held as 16-bit integers. Reading them from memory is what limits the sampler's speed."""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.numerics.lanes import (
    FLOAT_VECTOR,
    LANES,
    WIDTH,
    emit_prefetch,
    primitive,
    zero_lanes,
)

_LARGEST = 2**15 - 1


class Packed(NamedTuple):
    """A (blocks, columns, WIDTH) array of multiples of `step`, with two in each 32-bit word."""

    words: Ints
    step: float


def pack(blocks: Floats) -> Packed:
    step = float(np.abs(blocks).max(initial=1e-6)) / _LARGEST
    aligned = zero_lanes(-(-blocks.size // (2 * WIDTH))).ravel().view(np.int16)
    shorts = aligned[: blocks.size].reshape(blocks.shape)
    shorts[:] = np.rint(blocks / step)
    return Packed(shorts.view(np.int32), step)


def unpacked(packed: Packed) -> Floats:
    return packed.words.view(np.int16) * np.float32(packed.step)


@primitive(LANES)
def load_packed(builder: Any, pointer: Any) -> Any:
    """`load_packed(words, block, column)` returns the values there, in units of the step."""
    shorts = ir.VectorType(ir.IntType(16), WIDTH)
    loaded = builder.load(builder.bitcast(pointer, shorts.as_pointer()), align=4)
    return builder.sitofp(loaded, FLOAT_VECTOR)


@primitive(types.none)
def prefetch(builder: Any, pointer: Any) -> None:
    """`prefetch(words, block, column)` starts to fetch these values. Any index is harmless."""
    emit_prefetch(builder, pointer, n_bytes=2 * WIDTH, locality=3)
