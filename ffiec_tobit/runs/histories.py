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
    """It reads each loan book's history once, and spools it. A dry run has no spool."""

    def __init__(self, read: Callable[[str, str], History] | None, spool: Spool | None) -> None:
        self._read, self._spool = read, spool
        self._known: dict[tuple[str, str], tuple[History, list[str], tuple[str, ...]]] = {}

    def seen_by(self, model: Model, sample: Sample) -> tuple[str, tuple[str, ...]]:
        """Return a digest of all the history that a fit may see, and the keys of its pieces.

        Quarters after the sample's origin leave the digest as it is.
        """
        if self._read is None or not reads_history(model):
            return "", ()
        if (book := (sample.category, sample.measure)) not in self._known:
            history = self._read(*book)
            quarters = [_quarter_digest(history, at) for at in range(history.n_quarters)]
            pieces = () if self._spool is None else tuple(_spool_pieces(history, self._spool))
            self._known[book] = replace(history, book={}, bank={}), quarters, pieces
        outline, quarters, pieces = self._known[book]
        origin = parse_quarter(sample.origin)
        seen = quarters[: origin + 1 - outline.first], outline.conditions_until(origin)
        return digest(outline.first, outline.size_limit, seen), pieces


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
    rows = np.array([values[at] for values in (*history.book.values(), *history.bank.values())])
    filed = np.isfinite(rows).any(axis=0)
    names = [*history.book, *history.bank]
    return digest(names, history.ids[filed], history.places[at, filed], rows[:, filed])
