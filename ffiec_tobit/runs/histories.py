"""A store's history on its way to the workers: read once, sent once, and cut there for each fit."""

import hashlib
import pickle
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ffiec_tobit.core.quarters import parse_quarter
from ffiec_tobit.models.capabilities import ReadsHistory
from ffiec_tobit.models.history import History
from ffiec_tobit.models.interface import Model
from ffiec_tobit.panels.sample import Sample
from ffiec_tobit.runs.identity import digest
from ffiec_tobit.runs.spool import Spool, compress, decompress


def reads_history(model: Model) -> bool:
    return isinstance(model, ReadsHistory) and model.reads_history


class SharedHistories:
    """It reads the history once, and spools it. A dry run has no spool."""

    def __init__(self, read: Callable[[], History] | None, spool: Spool | None) -> None:
        self._read, self._spool = read, spool
        self._known: tuple[History, list[str], tuple[str, ...]] | None = None

    def seen_by(self, model: Model, sample: Sample) -> tuple[str, tuple[str, ...]]:
        """Return a digest of all the history that a fit may see, and the keys of its pieces.

        Quarters after the sample's origin leave the digest as it is.
        """
        if self._read is None or not reads_history(model):
            return "", ()
        if self._known is None:
            history = self._read()
            quarters = [_quarter_digest(history, at) for at in range(history.n_quarters)]
            pieces = () if self._spool is None else tuple(_spool_pieces(history, self._spool))
            self._known = replace(history, books={}, bank={}), quarters, pieces
        outline, quarters, pieces = self._known
        n_kept = parse_quarter(sample.origin) + 1 - outline.first
        return digest(quarters[:n_kept], outline.select(0, n_kept, outline.ids[:0])), pieces


def assemble(pieces: Sequence[bytes]) -> History:
    skeleton, *arrays = map(decompress, pieces)
    return pickle.loads(skeleton, buffers=arrays)


def _spool_pieces(history: History, spool: Spool) -> Iterator[str]:
    """Yield the pieces' keys. Each array is a piece, so categories share the whole bank's."""
    arrays: list[pickle.PickleBuffer] = []
    skeleton = pickle.dumps(history, protocol=5, buffer_callback=arrays.append)
    for piece in (memoryview(skeleton), *(array.raw() for array in arrays)):
        if (key := hashlib.sha256(piece).hexdigest()) not in spool:
            spool.add(key, compress(piece))
        yield key


def _quarter_digest(history: History, at: int) -> str:
    """Return a digest of the banks that have any figure in this quarter, and of those figures."""
    ago = history.n_quarters - at
    books = {name: book for name, book in history.books.items() if len(book["rate"]) >= ago}
    rows = np.array([v[-ago] for items in (*books.values(), history.bank) for v in items.values()])
    filed = np.isfinite(rows).any(axis=0)
    names = [*books, *history.bank]
    return digest(names, history.ids[filed], history.places[at, filed], rows[:, filed])
