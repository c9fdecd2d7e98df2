"""FHFA's quarterly all-transactions house price index by state."""

import re

import polars as pl

from ffiec_tobit.catalog import Catalog
from ffiec_tobit.errors import InputError
from ffiec_tobit.quarters import quarter_of
from ffiec_tobit.sources import series
from ffiec_tobit.sources.downloads.offers import one_file
from ffiec_tobit.sources.product import Product
from ffiec_tobit.sources.states import STATES
from ffiec_tobit.tables.cells import TextTable
from ffiec_tobit.tables.files import SourceFile
from ffiec_tobit.tables.reading import Row, find_header, find_row, read_rows, read_table, top_rows

_MASTER_SERIES = {
    "hpi_type": "traditional",
    "hpi_flavor": "all-transactions",
    "frequency": "quarterly",
    "level": "state",
}
_MASTER_COLUMNS = ("place_id", "yr", "period", "index_nsa")
_YEAR_AND_QUARTER = r"\|[12][.,\s]?\d{3}[.,\de+]*\|[1-4]([.,][0e+]+)?\|"
# Patterns for a row's cells, joined by bars. A leading number is the index that pandas adds.
_STATE_ROW = re.compile(rf"(\d*\|)?({'|'.join(STATES)}){_YEAR_AND_QUARTER}", re.IGNORECASE)
_OTHER_PRODUCTS = {
    r"\|annual change \(%\)\|hpi\b": "annual index",
    r"\|index_sa\b": "purchase-only or expanded-data index",
    rf"^[^|]+, [a-z]{{2}}[^|]*\|\d{{5}}{_YEAR_AND_QUARTER}": "index for metropolitan areas",
    rf"^(usa|dv_[a-z]+){_YEAR_AND_QUARTER}": "index for the nation and census divisions",
}


def recognises(file: SourceFile) -> bool:
    return bool(find_header(file, _MASTER_SERIES) or _other_product(file) or _first_row(file))


def read(file: SourceFile, catalog: Catalog) -> dict[str, pl.LazyFrame]:
    """`house_prices`, from the state file or the master file."""
    advice = f"Use the quarterly all-transactions index by state, {catalog.sources['fhfa'].url}."
    if find_header(file, _MASTER_SERIES):
        table = _master_rows(file, advice)
    elif product := _other_product(file):
        raise InputError(f"{file.label} is FHFA's {product}. {advice}")
    else:
        table = _state_rows(file, advice)
    state, year, quarter, index = table.columns[:4]
    codes = table.text(state, required=True).str.to_uppercase()
    table.refuse(~codes.str.contains("^[A-Z]{2}$"), state, "which is not a postal code. Correct it")
    table = table.filter(codes.is_in(list(STATES)))
    quarters = quarter_of(series.years(table, year), series.integers_between(table, quarter, 1, 4))
    keys = {"state": table.text(state).str.to_uppercase(), "quarter": quarters}
    prices = series.tidy(file.label, keys, hpi=series.levels(table, index))
    series.check_complete(file.label, prices["state"], prices["quarter"])
    return {"house_prices": prices.lazy()}


def _other_product(file: SourceFile) -> str | None:
    for row in top_rows(file):
        for pattern, product in _OTHER_PRODUCTS.items():
            if re.search(pattern, "|".join(row.names)):
                return product
    return None


def _first_row(file: SourceFile) -> tuple[Row, int] | None:
    """The first row of the state file, which has no header, and the position of the state."""
    typical = find_row(file, lambda cells: bool(_STATE_ROW.match("|".join(cells))))
    if typical is None:
        return None
    at = 0 if typical.cells[0].upper() in STATES else 1

    def is_data(row: Row) -> bool:
        """An earlier row with a mistyped state or year must be reported, not taken for a title."""
        state, *rest = row.cells[at:] or [""]
        has_date = re.match(_YEAR_AND_QUARTER, "|" + "|".join(rest), re.IGNORECASE)
        return row.is_split_like(typical) and bool(rest and (state.upper() in STATES or has_date))

    return next(filter(is_data, top_rows(file)), typical), at


def _state_rows(file: SourceFile, advice: str) -> TextTable:
    found = _first_row(file)
    if found is None:
        raise InputError(f"{file.label} has no rows of state, year, quarter and index. {advice}")
    first, at = found
    names = ("state", "year", "quarter", "index", "the field after the index")
    columns = {name: at + offset for offset, name in enumerate(names)}
    # Old vintages have extra fields on the rows whose index is missing.
    table = read_rows(file, first, columns, is_header=False, widths=range(at + 4, at + 20))
    table.refuse(
        table.text(names[4]).str.contains(r"^[\d(]") & table.numbers("index").is_not_null(),
        names[4],
        "so this is another of FHFA's indices or has unquoted decimal commas. Use hpi_at_state.csv",
    )
    return table


def _master_rows(file: SourceFile, advice: str) -> TextTable:
    table = read_table(file, [*_MASTER_COLUMNS, *_MASTER_SERIES], optional=())
    for name, wanted in _MASTER_SERIES.items():
        table = table.filter(table.text(name).str.to_lowercase() == wanted)
    if table.cells.is_empty():
        raise InputError(f"{file.label} has no {', '.join(_MASTER_SERIES.values())} rows. {advice}")
    return table.select(_MASTER_COLUMNS)


PRODUCT = Product(
    tables=("house_prices",),
    recognises=recognises,
    read_series=read,
    downloads={"fhfa": one_file("hpi_at_state.csv")},
)
