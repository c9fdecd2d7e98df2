"""Call reports from the Federal Reserve Bank of Chicago: a SAS transport file for each quarter."""

import io
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from functools import partial

import polars as pl

from ffiec_tobit.core.errors import InputError, WrongTableError
from ffiec_tobit.core.quarters import last_day, parse_quarter, quarter_label, quarter_of
from ffiec_tobit.core.settings import FIRST_QUARTER
from ffiec_tobit.sources.call_report import CallReport, in_percent, tidy_banks
from ffiec_tobit.sources.catalog import Catalog
from ffiec_tobit.sources.downloads.listing import Connection, Download, RemoteFile
from ffiec_tobit.sources.product import Product
from ffiec_tobit.tables.files import SourceFile

_MAGIC = b"HEADER RECORD*******LIB"
_LAST_QUARTER = parse_quarter("2010Q4")
_QUARTER_ENDS = {331: 1, 630: 2, 930: 3, 1231: 4}
_RECORD_BYTES = 80
_HEADER_BYTES = 4 << 20
"""Enough for the descriptions of 10,000 columns and a first row."""

# These columns say who filed and when. The amounts to read are listed in the catalog.
ID, DATE, ENTITY_TYPE = "RSSD9001", "RSSD9999", "RSSD9331"
CERT, LEGAL_NAME, SHORT_NAME, STATE = "RSSD9050", "RSSD9017", "RSSD9010", "RSSD9200"
CITY, REPORTING_LEVEL = "RSSD9130", "CALL8786"
_COMMERCIAL_SAVINGS_AND_COOPERATIVE_BANKS = [1, 10, 17]
_FORM_OF_LEVEL = {1: "031", 2: "041"}


def recognises(file: SourceFile) -> bool:
    if file.head(len(_MAGIC)) != _MAGIC:
        return False
    head = file.head(_HEADER_BYTES).upper()
    if b"HEADER RECORD*******OBS" in head and not all(name.encode() in head for name in (ID, DATE)):
        raise WrongTableError(
            f"{file.label} is a SAS transport file without {ID} and {DATE}, so it holds no Chicago "
            "Fed call reports. Leave it out."
        )
    return True


def by_quarter(files: Iterable[SourceFile]) -> dict[int, list[SourceFile]]:
    """Group the files by the date in their first rows."""
    quarters = defaultdict(list)
    for file in files:
        date = _read_columns(file.head(_HEADER_BYTES), file.label, [], row_limit=1)[DATE][0]
        year, day = divmod(date or 0, 10_000)
        if not 1900 < year < 2100 or day not in _QUARTER_ENDS:
            raise InputError(
                f"{file.label} is dated {date} in {DATE}, which is not the end of a quarter as "
                "YYYYMMDD. Download it again."
            )
        quarters[quarter_of(year, _QUARTER_ENDS[day])].append(file)
    return quarters


def read(file: SourceFile, quarter: int, catalog: Catalog) -> CallReport:
    """Return one file's banks, without the other institutions that it lists."""
    data = file.read()
    items = catalog.items_in(quarter)
    details = [ENTITY_TYPE, CERT, LEGAL_NAME, SHORT_NAME, CITY, STATE, REPORTING_LEVEL]
    ratios, answers = (
        {code for code in items if catalog.items[code].type == kind}
        for kind in ("percent", "boolean")
    )
    filers = _read_columns(data, file.label, [*details, *items], ratios)
    if filers[DATE].n_unique() > 1:
        raise InputError(f"{file.label} holds several dates. Pass one file for each quarter.")
    banks = filers.filter(_is_bank(filers, file.label, catalog))
    repairs = Counter({"filer that is no bank dropped": filers.height - banks.height})
    if banks.is_empty() or banks[ID].has_nulls() or banks[ID].is_duplicated().any():
        raise InputError(
            f"{file.label} does not have exactly one row for each bank in {ID}. Download it again."
        )
    if REPORTING_LEVEL in banks.columns:
        form = pl.col(REPORTING_LEVEL).replace_strict(_FORM_OF_LEVEL, default=None)
        banks = banks.with_columns(form=form)
    name = LEGAL_NAME if LEGAL_NAME in banks.columns else SHORT_NAME
    names = {ID: "unit", CERT: "cert", name: "name", CITY: "city", STATE: "state"}
    banks = banks.rename(names, strict=False).with_columns(
        *(in_percent(banks[code]) for code in ratios.intersection(banks.columns)),
        *(banks[code] == 1 for code in answers.intersection(banks.columns)),
    )
    return CallReport(tidy_banks(banks.lazy().sort("unit"), quarter, catalog), +repairs)


def _is_bank(filers: pl.DataFrame, label: str, catalog: Catalog) -> pl.Expr:
    """Select filers of a bank's type, and whoever reports charge-offs on a bank's form."""
    codes = {code for name in catalog.categories for code in catalog.codes(name, "charge_offs")}
    codes &= set(filers.columns)
    if not codes:
        raise InputError(
            f"{label} has none of the catalog's charge-off items. The Chicago Fed's files have "
            "them to 2010: download the complete one, or for a later quarter the CDR's."
        )
    for total in catalog.amounts["charge_offs"].call_report:
        codes |= set(total.codes) & set(filers.columns)
    reports = pl.any_horizontal(pl.col(codes).is_not_null())
    if REPORTING_LEVEL in filers.columns:
        reports &= pl.col(REPORTING_LEVEL).is_in(list(_FORM_OF_LEVEL)).fill_null(False)
    if ENTITY_TYPE not in filers.columns:
        return reports
    is_bank = pl.col(ENTITY_TYPE).is_in(_COMMERCIAL_SAVINGS_AND_COOPERATIVE_BANKS).fill_null(False)
    return is_bank | reports if REPORTING_LEVEL in filers.columns else is_bank


def _read_columns(
    data: bytes,
    label: str,
    wanted: Collection[str],
    ratios: Collection[str] = (),
    row_limit: int = 0,
) -> pl.DataFrame:
    """Return the id, the date and the wanted columns that exist, in capitals.

    Numbers are whole, apart from the `ratios`.
    """
    import pyreadstat  # slow to import, and most stores never need it

    wanted = {ID, DATE, *wanted}
    read_xport = partial(pyreadstat.read_xport, encoding="latin1", output_format="dict")
    try:
        _, about = read_xport(io.BytesIO(data), metadataonly=True)
        names = [name for name in about.column_names if name.upper() in wanted]
        if not {ID, DATE} <= {name.upper() for name in names}:
            raise InputError(f"{label} lacks {ID} or {DATE}. Download it again.")
        columns, _ = read_xport(
            io.BytesIO(data), usecols=names, row_limit=row_limit, disable_datetime_conversion=True
        )
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
        raise InputError(
            f"{label} is truncated or damaged ({error}). Download it again."
        ) from error
    frame = pl.DataFrame({name.upper(): cells for name, cells in columns.items()}, strict=False)
    row_bytes = sum(about.variable_storage_width.values())
    if frame.is_empty() or (not row_limit and _ends_inside_a_row(data, frame.height * row_bytes)):
        raise InputError(f"{label} is truncated. Download it again.")
    numbers = pl.exclude(LEGAL_NAME, SHORT_NAME, CITY, STATE).cast(pl.Float64, strict=False)
    whole = pl.exclude(LEGAL_NAME, SHORT_NAME, CITY, STATE, *ratios).round()
    return frame.with_columns(numbers.fill_nan(None)).with_columns(
        whole.cast(pl.Int64, strict=False)
    )


def _ends_inside_a_row(data: bytes, table_bytes: int) -> bool:
    """Return whether a file is cut. It has no row count, but only blanks follow a last row."""
    table_start = data.find(b"HEADER RECORD*******OBS") + _RECORD_BYTES
    return bool(len(data) % _RECORD_BYTES or data[table_start + table_bytes :].strip(b" \0"))


def _list_files(server: Connection) -> list[RemoteFile]:
    files = []
    first = max(server.options.since, parse_quarter(FIRST_QUARTER))
    for quarter in range(_LAST_QUARTER, first - 1, -1):
        yymm = f"{last_day(quarter):%y%m}"
        url = server.url.replace("{yymm}", yymm)
        fills = ("call_reports", quarter_label(quarter))
        files.append(RemoteFile(f"call{yymm}-zip.zip", url, fills=fills))
    return files


PRODUCT = Product(
    tables=("call_reports",),
    recognises=recognises,
    lists_banks=True,
    downloads={"chicago_fed": Download(_list_files, on_request=True)},
)
