"""`Product`, through which each agency's module describes its files to the rest of the package."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import polars as pl

from ffiec_tobit.sources.catalog import Catalog
from ffiec_tobit.sources.downloads.listing import Download
from ffiec_tobit.tables.files import SourceFile

Tables = dict[str, pl.LazyFrame]


@dataclass(frozen=True, eq=False)
class Product:
    """One kind of file from one agency. Its module holds it as `PRODUCT`.

    It has either `read` or `recognises`. Both raise `WrongTableError` for a near miss, which is
    skipped if it lies beside files that can be used.

    Attributes:
        tables: The catalog's tables that it fills. `status` shows how far each reaches.
        read: Returns a file's rows by table, with a `quarter` counted as in `quarters.py`, or None
            for a file of another kind. Each file is a release of the whole history.
        recognises: Returns whether a file is of this kind. It is for the large files of banks,
            which are read later and in parts, by `store/filings.py` and `store/extracts.py`.
        downloads: The ways to fetch it, by the names that `refresh --source` takes.
        lists_banks: Whether its rows are of banks, and not of the economy.
    """

    tables: tuple[str, ...]
    read: Callable[[SourceFile, Catalog], Tables | None] | None = None
    recognises: Callable[[SourceFile], bool] | None = None
    downloads: Mapping[str, Download] = field(default_factory=dict)
    lists_banks: bool = False
