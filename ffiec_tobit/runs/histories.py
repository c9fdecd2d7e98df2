"""A store's history on its way to the workers: read once, sent once, and cut for each task."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.core.source_digest import code_digest
from ffiec_tobit.models.capabilities import FitsInParts, ReadsHistory
from ffiec_tobit.models.history import History, Items
from ffiec_tobit.models.interface import Model
from ffiec_tobit.runs.identity import digest
from ffiec_tobit.runs.spool import Spool, pack, unpack

if TYPE_CHECKING:  # A worker starts sooner without the store's modules.
    from ffiec_tobit.panels.history import HistoryReader

HISTORY, ECONOMY = "history", "economy"
"""The keys in the spool of a history whose arrays are pieces, and of one without banks."""

# What these modules do to a history shows in its inputs.
INPUT_CODE = "core.settings", "sources", "store.reader"


def reads_history(model: Model) -> bool:
    is_reader = isinstance(model, ReadsHistory) and model.reads_history
    return is_reader or isinstance(model, FitsInParts)


def history_key(reader: "HistoryReader", origin: int) -> str:
    """Return a digest of all that the history up to a quarter is made from, without reading it."""
    return digest(reader.inputs(origin), code_digest(type(reader).__module__, but=INPUT_CODE))


class SpooledHistory:
    """It reads the books of these categories, or else all, and spools each array as a piece."""

    def __init__(
        self, reader: "HistoryReader", categories: Collection[str] | None, spool: Spool
    ) -> None:
        def spooled(prefix: str, items: Items) -> dict[str, Any]:
            for name, values in items.items():
                spool.add(prefix + name, pack(values))
            return {name: prefix + name for name in items}

        history = reader.read(categories)
        self._bank = spooled("bank/", history.bank)
        self._books = {name: spooled(f"books/{name}/", v) for name, v in history.books.items()}
        spool.add(HISTORY, pack(replace(history, books=self._books, bank=self._bank)))

    def pieces(self, category: str | None) -> tuple[str, ...]:
        """Return the keys of the history with this category's book, or else with all."""
        books = (book for name, book in self._books.items() if category in (None, name))
        return tuple(key for items in (self._bank, *books) for key in items.values())


def unpack_history(packed: bytes, pieces: Mapping[str, bytes], origin: int) -> History:
    """Return the history up to a quarter, with the books that are among the pieces."""
    whole = unpack(packed)
    history = replace(whole, books={}, bank=_PackedItems(whole.bank, pieces)).until(origin)
    end = history.n_quarters - whole.n_quarters or None
    banks = np.searchsorted(whole.ids, history.ids)
    books = {
        name: _PackedItems(keys, pieces, end, banks)
        for name, keys in whole.books.items()
        if keys["rate"] in pieces
    }
    return replace(history, books={name: v for name, v in books.items() if len(v["rate"])})


@dataclass(frozen=True, eq=False)
class _PackedItems(Mapping[str, Floats]):
    """Arrays that are unpacked and cut when they are asked for, so that few take memory at once."""

    key_of: Mapping[str, str]
    pieces: Mapping[str, bytes]
    end: int | None = None
    banks: Ints | None = None

    def __getitem__(self, name: str) -> Floats:
        values = unpack(self.pieces[self.key_of[name]])[: self.end]
        return values if self.banks is None else values.take(self.banks, axis=1)

    def __contains__(self, name: object) -> bool:
        return name in self.key_of

    def __iter__(self) -> Iterator[str]:
        return iter(self.key_of)

    def __len__(self) -> int:
        return len(self.key_of)
