"""A store's history on its way to the workers: read once, sent once, and cut there for each fit."""

import hashlib
import pickle
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ffiec_tobit.models.capabilities import ReadsHistory
from ffiec_tobit.models.history import History, Items
from ffiec_tobit.models.interface import Model
from ffiec_tobit.runs.identity import digest
from ffiec_tobit.runs.spool import Spool, compress, decompress


def reads_history(model: Model) -> bool:
    return isinstance(model, ReadsHistory) and model.reads_history


class SharedHistory:
    """One category's history, cut into pieces that wait in the spool. A dry run has no spool.

    Attributes:
        pieces: Their keys. Each array is a piece, so categories share those of the whole bank.
    """

    def __init__(self, history: History, spool: Spool | None) -> None:
        self._outline = replace(history, book={}, bank={})
        self._quarters = [_quarter_digest(history, at) for at in range(history.n_quarters)]
        self.pieces = (
            () if spool is None else tuple(_spooled(each, spool) for each in _split(history))
        )

    def key_until(self, origin: int) -> str:
        """Return a digest of all that a fit may see. Later quarters leave it as it is."""
        quarters = self._quarters[: origin + 1 - self._outline.first]
        conditions = digest(self._outline.conditions_until(origin))
        return digest(self._outline.first, self._outline.size_limit, quarters, conditions)


def assemble(pieces: Sequence[bytes]) -> History:
    skeleton, *arrays = map(decompress, pieces)
    return pickle.loads(skeleton, buffers=arrays)


def _split(history: History) -> list[bytes | memoryview]:
    arrays: list[pickle.PickleBuffer] = []
    skeleton = pickle.dumps(history, protocol=5, buffer_callback=arrays.append)
    return [skeleton, *(array.raw() for array in arrays)]


def _spooled(piece: bytes | memoryview, spool: Spool) -> str:
    key = hashlib.sha256(piece).hexdigest()
    if key not in spool:
        spool.add(key, compress(piece))
    return key


def _quarter_digest(history: History, at: int) -> str:
    filed = np.flatnonzero(np.isfinite(history.bank["assets"][at]))

    def rows(items: Items) -> dict[str, object]:
        return {name: values[at, filed] for name, values in items.items()}

    places = history.places[at, filed]
    return digest(history.ids[filed], places, rows(history.book), rows(history.bank))
