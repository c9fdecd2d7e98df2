"""Arrays whose last axis is the unit, rearranged into blocks of lanes and back with one copy."""

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.numerics.lanes import WIDTH, zero_lanes


def blocked(values: Floats) -> Floats:
    """Rearrange (..., N) into float32 (blocks, ..., WIDTH). The last unit fills the spare lanes."""
    *shape, n_units = values.shape
    full, rest = divmod(n_units, WIDTH)
    blocks = zero_lanes(full + bool(rest), *shape)
    np.moveaxis(blocks[:full], 0, -2)[...] = values[..., : full * WIDTH].reshape(*shape, -1, WIDTH)
    blocks[full:] = values[..., -1:]
    blocks[full:, ..., :rest] = values[..., full * WIDTH :]
    return blocks


def unblocked(blocks: Floats, n_units: int) -> Floats:
    """Rearrange (blocks, ..., WIDTH) into (..., n_units), which undoes `blocked`."""
    return np.moveaxis(blocks, 0, -2).reshape(*blocks.shape[1:-1], -1)[..., :n_units]
