"""Some integer columns of a wide, tab-separated file, without a look at the other columns.

A CSV reader walks through every field, which takes twice as long as all of this.
"""

import re
from collections.abc import Mapping

import numpy as np
import polars as pl
import pyarrow as pa

from ffiec_tobit.core.arrays import Bools, Ints

_TAB, _LF, _CR = b"\t\n\r"
_BLOCK_BYTES = 1 << 18
"""So few rows at a time stay in the processor's cache."""
_WORD = 8
_EACH_BYTE = 0x0101_0101_0101_0101
_LAST_BYTES = np.array([2**64 - 256 ** (_WORD - n) for n in range(_WORD + 1)], "<u8")
_INTEGER = re.compile(rb"-?\d{1,18}")


def read_integers(
    data: bytes, width: int, places: Mapping[str, int], start: int
) -> pl.DataFrame | None:
    """The columns at these places. None unless every row is whole, and each cell blank or digits.

    Args:
        width: How many cells each line has.
        start: Where the first row begins, after a header.
    """
    if not data.endswith(b"\n") or not _WORD < start < len(data):
        return None
    wanted, blocks = np.array(list(places.values())), []
    while start < len(data):
        stop = data.find(b"\n", start + _BLOCK_BYTES) + 1 or len(data)
        if (block := _read_block(data, start, stop, width, wanted)) is None:
            return None
        blocks.append(block)
        start = stop
    values, is_filled = (np.hstack(parts) for parts in zip(*blocks, strict=True))
    validity = np.packbits(is_filled, axis=1, bitorder="little")
    columns = [
        pa.Array.from_buffers(pa.int64(), len(column), [pa.py_buffer(bits), pa.py_buffer(column)])
        for bits, column in zip(validity, values, strict=True)
    ]
    return pl.DataFrame(pa.record_batch(columns, list(places)))


def _read_block(
    data: bytes, start: int, stop: int, width: int, wanted: Ints
) -> tuple[Ints, Bools] | None:
    """By column and row: the values, and which of them are not blank."""
    characters = np.frombuffer(data, np.uint8)[start - 1 : stop]
    stops = np.flatnonzero(characters <= _LF)
    line_ends = stops[::width]
    is_rectangular = (
        line_ends[-1] == stops[-1]
        and (characters[line_ends] == _LF).all()
        and np.count_nonzero(characters == _TAB) == len(stops) - len(line_ends)
    )
    if not is_rectangular:
        return None
    before, ends = (each.reshape(-1, width).T[wanted] for each in (stops[:-1], stops[1:]))
    for last in np.flatnonzero(wanted == width - 1):
        ends[last] -= characters[ends[last] - 1] == _CR
    lengths = ends - before - 1
    values = _parse(data, (ends + (start - 1)).ravel(), lengths.ravel())
    return None if values is None else (values.reshape(lengths.shape), lengths > 0)


def _parse(data: bytes, ends: Ints, lengths: Ints) -> Ints | None:
    """A cell's last eight bytes are taken as one word, whose digits merge in three steps.

    A blank cell gives 0.
    """
    words = np.ndarray(len(data) - _WORD + 1, "<u8", data, strides=(1,))[ends - _WORD]
    words ^= ord("0") * _EACH_BYTE
    words &= _LAST_BYTES.take(lengths, mode="clip")
    # Negative amounts and those over $100 billion are few.
    odd = np.union1d(
        np.flatnonzero(words.view(np.uint8) > 9) // _WORD, np.flatnonzero(lengths > _WORD)
    )
    for n_digits in (1, 2, 4):
        pairs = words.view(f"<u{2 * n_digits}")
        pairs *= 1 + (10**n_digits << 8 * n_digits)
        pairs >>= 8 * n_digits
    values = words.view(np.int64)
    places = zip(ends[odd].tolist(), lengths[odd].tolist(), strict=True)
    cells = [data[end - length : end] for end, length in places]
    if not all(map(_INTEGER.fullmatch, cells)):
        return None
    values[odd] = list(map(int, cells))
    return values
