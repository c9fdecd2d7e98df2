"""FDIC's Summary of Deposits, summed from branches to banks and states."""

import re
from collections.abc import Sequence
from functools import partial

import polars as pl

from ffiec_tobit.core.errors import InputError, WrongTableError
from ffiec_tobit.core.quarters import parse_quarter, year_of
from ffiec_tobit.core.settings import FIRST_QUARTER
from ffiec_tobit.sources import series
from ffiec_tobit.sources.catalog import Catalog
from ffiec_tobit.sources.downloads import fdic_api
from ffiec_tobit.sources.downloads.listing import Connection, Download, RemoteFile
from ffiec_tobit.sources.product import Product
from ffiec_tobit.tables.cells import RawTable
from ffiec_tobit.tables.files import SourceFile
from ffiec_tobit.tables.reading import find_row, read_table

_REQUIRED_FIELDS = ("YEAR", "STALPBR", "DEPSUMBR")
_OPTIONAL_FIELDS = ("RSSDID", "CERT", "STCNTY", "BRNUM")
_FIELDS = (*_REQUIRED_FIELDS, *_OPTIONAL_FIELDS)
_KEYS = ("year", "rssd", "cert", "state", "county")
_PART = re.compile(r"(all_\d{4})_\d+\.csv")


def recognises(file: SourceFile) -> bool:
    header = find_row(file, lambda names: "depsumbr" in names or "stalpbr" in names)
    if header is None:
        return False
    absent = [
        f"no column {name!r}" for name in _REQUIRED_FIELDS if name.lower() not in header.names
    ]
    if not {"rssdid", "cert"} & set(header.names):
        absent.append("neither RSSDID nor CERT")
    if absent:
        raise WrongTableError(
            f"{file.label} is like a Summary of Deposits, but has {absent[0]}. Export it again "
            f"with {', '.join(_FIELDS)}."
        )
    return True


def without_repeats(files: Sequence[SourceFile]) -> list[SourceFile]:
    """Leave out `ALL_2018_1.csv` where `ALL_2018.csv`, whose rows it repeats, is given too."""
    names = {file.name.lower() for file in files}
    parts = [_PART.fullmatch(file.name.lower()) for file in files]
    return [
        file
        for file, part in zip(files, parts, strict=True)
        if not (part and f"{part[1]}.csv" in names)
    ]


def read(file: SourceFile, catalog: Catalog) -> dict[str, pl.LazyFrame]:
    """Return the table `deposits`. The state is the branches', and the county the head office's."""
    if part := _PART.fullmatch(file.name.lower()):
        raise InputError(
            f"{file.label} holds only a part of the survey. Use {part[1].upper()}.csv, or its zip."
        )
    table = read_table(file, _REQUIRED_FIELDS, _OPTIONAL_FIELDS)
    amounts = table.integers("DEPSUMBR")
    table.refuse(amounts < 0, "DEPSUMBR", "but deposits cannot be negative. Correct it")
    states = table.text("STALPBR").str.to_uppercase()
    table.refuse(~states.str.contains("^[A-Z]{2}$"), "STALPBR", "not a postal code. Correct it")
    branches = pl.DataFrame(
        {
            "year": series.years(table, "YEAR"),
            "rssd": _identifiers(table, "RSSDID"),
            "cert": _identifiers(table, "CERT"),
            "state": states,
            "county": _identifiers(table, "STCNTY").cast(pl.String).str.zfill(5),
            "deposits": amounts,
        }
    )
    if table.has("BRNUM"):
        branches = branches.with_columns(branch=table.text("BRNUM"))
        branches = branches.filter(
            pl.struct(pl.all()).is_first_distinct() | pl.col.branch.is_null()
        )
    total = pl.when(pl.col.deposits.count() > 0).then(pl.col.deposits.sum())
    placed = pl.col.state.is_not_null() & pl.coalesce("rssd", "cert").is_not_null()
    return {"deposits": branches.lazy().filter(placed).group_by(_KEYS).agg(total).sort(_KEYS)}


def _identifiers(table: RawTable, name: str) -> pl.Series:
    """Return a column of codes, with null for the 0 that FDIC writes for an unknown one."""
    if not table.has(name):
        return pl.repeat(None, table.cells.height, dtype=pl.Int64, eager=True)
    return table.integers(name).replace(0, None)


def _list_files(server: Connection) -> list[RemoteFile]:
    fetch = partial(fdic_api.fetch_all, server, "YEAR", _FIELDS, ("UNINUMBR", "CERT"))
    latest = fdic_api.latest(server, "YEAR")
    # The survey in force in a first quarter is that of the June before.
    first = min(year_of(max(server.options.since, parse_quarter(FIRST_QUARTER)) - 1), latest)
    return [
        RemoteFile(
            f"sod_{year}.csv",
            server.url,
            partial(fetch, str(year)),
            fills=("deposits", str(year)),
            recheck=year == latest and server.options.settings.recheck > 0,
        )
        for year in range(latest, first - 1, -1)
    ]


_BY_HAND = "each year's Summary of Deposits for all institutions"
PRODUCT = Product(
    tables=("deposits",),
    recognises=recognises,
    lists_banks=True,
    downloads={"sod": Download(_list_files, by_hand=_BY_HAND)},
)
