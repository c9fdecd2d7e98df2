"""FHFA's quarterly all-transactions house price index by state."""

import re

import numpy as np
import polars as pl

from ffiec_tobit.core.errors import InputError, WrongTableError
from ffiec_tobit.core.quarters import quarter_label, quarter_of
from ffiec_tobit.sources import series
from ffiec_tobit.sources.catalog import Catalog
from ffiec_tobit.sources.downloads.listing import Download, one_file
from ffiec_tobit.sources.product import Product, Tables
from ffiec_tobit.sources.states import STATES
from ffiec_tobit.tables.cells import RawTable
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
_KEY_NAMES = {
    "state": r"st|state([ _]?(abbr\w*|code|id|name))?|place_id|abbr\w*",
    "year": "yr|year",
    "quarter": "q|qtr|quarter|period",
}
_WORDS_OF_THE_INDEX = {
    *("hpi", "index", "house", "home", "housing", "price", "prices", "fhfa", "state"),
    *("at", "all", "transactions", "nsa", "value", "level", "q"),
}
_NO_NAME = r"(v|x|col|column|field|var|unnamed:)?[ _]?\d+"
_FROM_1991 = "purchase-only or expanded-data index"
_BASE, _OTHER_BASE = quarter_of(1980, 1), quarter_of(1991, 1)
_LARGEST_USUAL_CHANGE, _LARGEST_CHANGE = 0.1, 0.5  # of the log; since 1990 the largest is 0.13
_OTHER_PRODUCTS = {
    r"\|annual change \(%\)\|hpi\b": "annual index",
    r"\|index_sa\b": _FROM_1991,
    rf"^[^|]+, [a-z]{{2}}[^|]*\|\d{{5}}{_YEAR_AND_QUARTER}": "index for metropolitan areas",
    rf"^(usa|dv_[a-z]+){_YEAR_AND_QUARTER}": "index for the nation and census divisions",
}


def read(file: SourceFile, catalog: Catalog) -> Tables | None:
    """Return the table `house_prices`, from the state file or the master file."""
    advice = f"Use the quarterly all-transactions index by state, {catalog.sources['fhfa'].url}."
    if find_header(file, _MASTER_SERIES):
        table = _master_rows(file, advice)
    elif product := _other_product(file):
        raise WrongTableError(f"{file.label} is FHFA's {product}. {advice}")
    elif header := find_row(file, _is_header):
        table = _headed_rows(file, header, advice)
    elif typical := find_row(file, lambda cells: bool(_STATE_ROW.match("|".join(cells)))):
        table = _state_rows(file, typical, advice)
    else:
        return None
    state, year, quarter, index = table.columns[:4]
    series.check_plausible(file.label, "house_prices", table.numbers(index))
    codes = table.text(state, required=True).str.to_uppercase()
    codes = codes.replace({each.name.upper(): postal for postal, each in STATES.items()})
    table.refuse(~codes.str.contains("^[A-Z]{2}$"), state, "which is not a postal code. Correct it")
    table = table.with_column(state, codes).filter(codes.is_in(list(STATES)))
    table = table.with_column(quarter, table.text(quarter).str.strip_chars_start("qQ"))
    quarters = quarter_of(series.years(table, year), series.integers_between(table, quarter, 1, 4))
    levels = series.levels(table, index)
    prices = series.tidy(file.label, state=table.text(state), quarter=quarters, hpi=levels)
    series.check_complete(file.label, prices["state"], prices["quarter"])
    _check_is_the_index(file.label, prices, advice)
    return {"house_prices": prices.lazy()}


def _check_is_the_index(label: str, prices: pl.DataFrame, advice: str) -> None:
    """Refuse another index. This one is 100 in 1980Q1, not in 1991Q1, and it moves slowly."""
    known = prices.drop_nulls()
    base = known.filter(quarter=_BASE)["hpi"]
    other_base = known.filter(quarter=_OTHER_BASE)["hpi"]
    if len(other_base) and (other_base == 100).all():
        raise WrongTableError(f"{label} is FHFA's {_FROM_1991}, as it is 100 in 1991Q1. {advice}")
    if len(base) and (base - 100).abs().gt(1).all():
        raise WrongTableError(f"{label} is another index, as it is not 100 in 1980Q1. {advice}")
    steps = known.with_columns(change=pl.col.hpi.log().diff().abs().over("state"))
    steps = steps.filter(pl.col.quarter.diff().over("state") == 1)
    if steps.height >= 8 and np.median(steps["change"]) > _LARGEST_USUAL_CHANGE:
        raise WrongTableError(f"{label} moves too fast for a house price index. {advice}")
    # The first years rest on few sales, and do jump.
    jumps = steps.filter(pl.col.change > _LARGEST_CHANGE, pl.col.quarter > _OTHER_BASE)
    if jumps.height:
        state, quarter, index, _ = jumps.row(0)
        raise InputError(
            f"{label}: the index for {state} jumps to {index:g} in {quarter_label(quarter)}, as "
            "no real one has. Correct it, or download the file again."
        )


def _is_header(names: list[str]) -> bool:
    n_keys = len(_KEY_NAMES)
    return len(names) > n_keys and len(set(_key_places(names).values())) == n_keys


def _key_places(names: list[str]) -> dict[str, int]:
    return {
        key: at
        for key, pattern in _KEY_NAMES.items()
        for at, name in reversed(list(enumerate(names)))
        if re.fullmatch(pattern, name)
    }


def _names_the_index(name: str) -> bool:
    words = set(re.findall("[a-z]+", name))
    return bool(words & {"hpi", "index"}) and words <= _WORDS_OF_THE_INDEX


def _headed_rows(file: SourceFile, header: Row, advice: str) -> RawTable:
    """Return the rows under a header. FHFA's file has none, so an added one must name the index."""
    places = _key_places(header.names)
    if {"yr", "qtr", "index_nsa"} <= set(header.names):
        raise WrongTableError(f"{file.label} has the header of FHFA's {_FROM_1991}. {advice}")
    indices = [at for at, name in enumerate(header.names) if _names_the_index(name)]
    # pandas calls a saved row number `index`.
    indices = [at for at in indices if header.names[at] != "index"] or indices[-1:]
    if len(indices) != 1:
        others = (
            cell for at, cell in enumerate(header.cells) if cell and at not in places.values()
        )
        raise WrongTableError(
            f"{file.label} is a table by state and quarter of {', '.join(others)[:60]}, and not "
            f"of one house price index. {advice}"
        )
    return read_rows(file, header, places | {"index": indices[0]})


def _other_product(file: SourceFile) -> str | None:
    """Return the name of the other FHFA index that a file holds, if it is one."""
    for row in top_rows(file):
        for pattern, product in _OTHER_PRODUCTS.items():
            if re.search(pattern, "|".join(row.names)):
                return product
    return None


def _state_rows(file: SourceFile, typical: Row, advice: str) -> RawTable:
    """Return the rows of the state file as FHFA publishes it, with no header."""
    at = 0 if typical.cells[0].upper() in STATES else 1

    def is_data(row: Row) -> bool:
        # An earlier row with a mistyped state or year must be reported, not taken for a title.
        state, *rest = row.cells[at:] or [""]
        has_date = re.match(_YEAR_AND_QUARTER, "|" + "|".join(rest), re.IGNORECASE)
        return row.is_split_like(typical) and bool(rest and (state.upper() in STATES or has_date))

    first = next(filter(is_data, top_rows(file)), typical)
    above = (row for row in top_rows(file) if row.is_split_like(first) and row.line < first.line)
    for row in above:
        name = "".join(row.names[at + 3 : at + 4])
        is_header = all(row.names[at : at + 4]) and len(row.names) == len(first.cells)
        if is_header and not (_names_the_index(name) or re.fullmatch(_NO_NAME, name)):
            raise WrongTableError(f"{file.label} is a table of {name[:60]}. {advice}")
    names = ("state", "year", "quarter", "index", "the field after the index")
    columns = {name: at + offset for offset, name in enumerate(names)}
    # Old vintages have extra fields on the rows whose index is missing.
    table = read_rows(file, first, columns, is_header=False, widths=range(at + 4, at + 20))
    is_followed = table.text(names[4]).str.contains(r"^\(?[\d.,]+\)?$")
    if len(lines := table.lines.filter(is_followed & table.text("index").str.contains(r"\d"))):
        raise WrongTableError(
            f"{file.label} has a second number on line {lines[0]}, so it is another table, or has "
            f"unquoted decimal commas. {advice}"
        )
    return table


def _master_rows(file: SourceFile, advice: str) -> RawTable:
    """Return the quarterly all-transactions rows by state from FHFA's master file."""
    table = read_table(file, [*_MASTER_COLUMNS, *_MASTER_SERIES], optional=())
    for name, wanted in _MASTER_SERIES.items():
        table = table.filter(table.text(name).str.to_lowercase() == wanted)
    if table.cells.is_empty():
        raise WrongTableError(
            f"{file.label} has no {', '.join(_MASTER_SERIES.values())} rows. {advice}"
        )
    return table.select(_MASTER_COLUMNS)


PRODUCT = Product(
    tables=("house_prices",),
    read=read,
    downloads={"fhfa": Download(one_file("hpi_at_state.csv"))},
)
