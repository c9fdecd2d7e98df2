"""Seasonally adjusted state unemployment from BLS: the flat file and the workbook."""

from collections.abc import Mapping

import polars as pl

from ffiec_tobit.catalog import Catalog
from ffiec_tobit.errors import InputError
from ffiec_tobit.quarters import month_of
from ffiec_tobit.sources import series
from ffiec_tobit.sources.downloads.offers import Download, DownloadError, Offer, Reply, Visit
from ffiec_tobit.sources.product import Product
from ffiec_tobit.sources.states import STATES
from ffiec_tobit.tables.files import SourceFile
from ffiec_tobit.tables.reading import Row, find_header, read_rows, top_rows

_FLAT_COLUMNS = ("series_id", "year", "period", "value")
_WORKBOOK_HEADER = ("FIPS Code", "State and area")
_WORKBOOK_COLUMNS = ("fips code", "state and area", "year", "month", "rate")
_ANNUAL_MEAN = "M13"


def recognises(file: SourceFile) -> bool:
    return bool(find_header(file, _FLAT_COLUMNS) or find_header(file, _WORKBOOK_HEADER))


def read(file: SourceFile, catalog: Catalog) -> dict[str, pl.LazyFrame]:
    """`unemployment`, with a null rate for a month that was not published."""
    source = catalog.sources["bls"]
    advice = f"Use the seasonally adjusted monthly rates by state, {source.url}."
    if header := find_header(file, _FLAT_COLUMNS):
        rates = _read_flat_file(file, header, source.series["unemployment"], advice)
    else:
        rates = _read_workbook(file, advice)
    series.check_complete(file.label, rates["state"], month_of(rates["year"], rates["month"]))
    return {"unemployment": rates.lazy()}


def _read_flat_file(file: SourceFile, header: Row, series_id: str, advice: str) -> pl.DataFrame:
    columns = {name: header.names.index(name) for name in _FLAT_COLUMNS}
    # Editors strip the tab before an empty footnote from some lines and not from others.
    widths = range(max(columns.values()) + 1, len(header.cells) + 2)
    table = read_rows(file, header, columns, widths=widths if header.separator == "\t" else None)
    state_of = {series_id.format(fips=state.fips): postal for postal, state in STATES.items()}
    ids = table.text("series_id", required=True).str.to_uppercase()
    table.refuse(~ids.str.contains("^[A-Z0-9]+$"), "series_id", "not a BLS series. Correct it")
    if not ids.is_in(list(state_of)).any():
        raise InputError(
            f"{file.label} holds other BLS series, such as {ids[0][:30]}, and no seasonally "
            f"adjusted state unemployment rate, such as {next(iter(state_of))}. {advice}"
        )
    periods = table.text("period", required=True).str.to_uppercase()
    wanted = ids.is_in(list(state_of)) & (periods != _ANNUAL_MEAN)
    table = table.filter(wanted)
    months = periods.filter(wanted).str.extract("^M(0[1-9]|1[0-2])$").cast(pl.Int32)
    table.refuse(months.is_null(), "period", "not a month from M01 to M12. Correct it")
    states = ids.filter(wanted).replace_strict(state_of, return_dtype=pl.String)
    keys = {"state": states, "year": series.years(table, "year"), "month": months}
    return series.tidy(file.label, keys, rate=series.percentages(table, "value"))


def _read_workbook(file: SourceFile, advice: str) -> pl.DataFrame:
    header = find_header(file, _WORKBOOK_HEADER)
    if header is None:
        raise InputError(f"{file.label} is not a file of BLS's. {advice}")
    top = [row for row in top_rows(file) if row.is_split_like(header)]
    if any("not seasonally adjusted" in name for row in top for name in row.names):
        raise InputError(f"{file.label} is BLS's table that is not seasonally adjusted. {advice}")
    # The header runs over several rows, so each column is looked for in all of them.
    below = [row for row in top if row.line >= header.line]
    places = {name: at for row in reversed(below) for at, name in enumerate(row.names)}
    if absent := [name for name in _WORKBOOK_COLUMNS if name not in places]:
        raise InputError(
            f"{file.label} is another of BLS's tables: it has no {absent[0]} column. {advice}"
        )
    columns = {name: places[name] for name in _WORKBOOK_COLUMNS}
    area = columns["state and area"]
    first = next((row for row in below[1:] if any(row.cells[area : area + 1])), None)
    if first is None:
        raise InputError(f"{file.label} has a header but no rows. Download it again.")
    table = read_rows(file, first, columns, is_header=False)
    # Los Angeles County's code, 037, is North Carolina's once it has been saved as a number.
    is_county = table.text("state and area").str.contains("(?i)county")
    coded_as_state = series.is_state_code(table.text("fips code")) & ~is_county
    table, states = series.state_rows(table, "state and area", coded_as_state)
    keys = {
        "state": states,
        "year": series.years(table, "year"),
        "month": series.integers_between(table, "month", 1, 12),
    }
    return series.tidy(file.label, keys, rate=series.percentages(table, "rate"))


def _offers(visit: Visit) -> list[Offer]:
    def fetch(validators: Mapping[str, str]) -> Reply:
        if not visit.order.email:
            raise DownloadError("BLS serves only those who give an e-mail address (see --email)")
        return visit.getter(visit.url)({**validators, **visit.client.signed(visit.order.email)})

    return [Offer("la.data.3.AllStatesS", visit.url, fetch)]


PRODUCT = Product(
    tables=("unemployment",),
    recognises=recognises,
    read_series=read,
    downloads={
        "bls": Download(
            _offers, alternative="FRED has the same rates: use --source fred_unemployment."
        )
    },
)
