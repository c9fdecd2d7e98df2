"""The National Information Center's transformations: which bank took over which, and when."""

import polars as pl

from ffiec_tobit.core.errors import WrongTableError
from ffiec_tobit.sources.catalog import Catalog
from ffiec_tobit.sources.downloads.listing import Download, one_file
from ffiec_tobit.sources.product import Product, Tables
from ffiec_tobit.tables.cells import RawTable
from ffiec_tobit.tables.dates import DistinctCells, read_dates
from ffiec_tobit.tables.files import SourceFile
from ffiec_tobit.tables.reading import find_header, read_under

# The agency's header begins with #, which a copy may have lost, or R and its janitor respelt.
_PREDECESSOR = tuple(f"{start}ID_RSSD_PREDECESSOR" for start in ("#", "", "X.", "NUMBER_", "_"))
_SUCCESSOR, _KIND = "ID_RSSD_SUCCESSOR", "TRNSFM_CD"
_DATE = ("DT_TRANS", "D_DT_TRANS")


def read(file: SourceFile, catalog: Catalog) -> Tables | None:
    """Return the table `transformations`, with one row for each date and pair of banks."""
    header = find_header(file, [_SUCCESSOR])
    if header is None:
        return None
    table = read_under(file, header, [_SUCCESSOR], [*_PREDECESSOR, _KIND, *_DATE])
    predecessor, kind, date = (_column(table, names) for names in (_PREDECESSOR, (_KIND,), _DATE))
    events = pl.DataFrame(
        {
            "date": pl.Series(read_dates(DistinctCells.of(table, date)).days).cast(pl.Date),
            "predecessor": table.integers(predecessor, required=True),
            "successor": table.integers(_SUCCESSOR, required=True),
            "kind": table.integers(kind, required=True),
        }
    )
    day = pl.col("date").dt
    events = events.group_by("date", "predecessor", "successor").agg(pl.col("kind").min())
    dated = events.lazy().with_columns(year=day.year(), month=day.month(), day=day.day())
    return {"transformations": dated}


def _column(table: RawTable, names: tuple[str, ...]) -> str:
    for name in names:
        if table.has(name):
            return name
    raise WrongTableError(
        f"{table.label} is like the National Information Center's transformations, but lacks "
        f"{names[0]}. Download CSV_TRANSFORMATIONS again."
    )


PRODUCT = Product(
    tables=("transformations",),
    read=read,
    lists_banks=True,
    downloads={"nic": Download(one_file("CSV_TRANSFORMATIONS.ZIP"), on_request=True)},
)
