"""Share out each draw of a whole bank's net losses among its books.

The whole bank has by far the longest record, so its distribution is the one that is kept. The
books' shares are random, and leave each book its own expected losses.
"""

import numpy as np

from ffiec_tobit.core.arrays import Floats

# A loss is taken to consist of loans of this many $ thousands, so a small one falls on one book.
_TYPICAL_LOSS = 100.0


def allocate(
    net: Floats, losses: Floats, recoveries: Floats, room: Floats, rng: np.random.Generator
) -> Floats:
    """Return (draws, N, types) net losses that add up to the (draws, N) ones. All are $ thousands.

    Args:
        losses, recoveries: (N, types) the books' expected charge-offs and recoveries.
        room: (draws, N, types) what each book has left to lose. Its sum is at least `net`.
    """
    recovered = np.maximum(-net, 0)
    # The other expected recoveries are offset by charge-offs in the same quarter.
    offset = np.maximum(recoveries.sum(axis=1) - recovered.mean(axis=0), 0)
    gross = np.maximum(net, 0) + offset
    weights = rng.standard_gamma((1 + gross / _TYPICAL_LOSS)[..., None] * _shares(losses))
    books = gross[..., None] * _shares(weights + 1e-200 * _shares(losses))
    books -= (recovered + offset)[..., None] * _shares(recoveries)
    excess = np.maximum(books - room, 0)
    books -= excess
    return books + excess.sum(axis=-1, keepdims=True) * _shares(room - books)


def _shares(amounts: Floats) -> Floats:
    return amounts / (amounts.sum(axis=-1, keepdims=True) + 1e-300)
