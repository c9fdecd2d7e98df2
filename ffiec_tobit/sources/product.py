"""`Product`, through which each agency's module describes its files to the rest of the package."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import polars as pl

from ffiec_tobit.sources.catalog import Catalog
from ffiec_tobit.sources.downloads.listing import Download
from ffiec_tobit.tables.files import SourceFile


@dataclass(frozen=True, eq=False)
class Product:
    """One kind of file from one agency. Its module holds it as `PRODUCT`.

    Attributes:
        tables: The catalog's tables that it fills. `status` shows how far each reaches.
        recognises: Whether a file is of this kind. This or `read_series` raises `WrongTableError`
            for a near miss, which is skipped if it lies beside files that can be used.
        read_series: A file's rows by table, with a `quarter` counted as in `quarters.py`. Each
            file is a release of the whole history, or for a table that is split by quarter, an
            extract of any banks and quarters. None for call reports and deposits, which come
            one period at a time and are stored by `store/filings.py`.
        downloads: The ways to fetch it, by the names that `refresh --source` takes.
        lists_banks: Whether its rows are of banks, and not of the economy.
    """

    tables: tuple[str, ...]
    recognises: Callable[[SourceFile], bool]
    read_series: Callable[[SourceFile, Catalog], dict[str, pl.LazyFrame]] | None
    downloads: Mapping[str, Download] = field(default_factory=dict)
    lists_banks: bool = False
