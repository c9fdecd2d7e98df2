"""The sheet of loan performance in the workbook of FDIC's Quarterly Banking Profile."""

import re

import polars as pl

from ffiec_tobit.core.errors import InputError, WrongTableError
from ffiec_tobit.core.quarters import quarter_of
from ffiec_tobit.core.units import RATE_OF_TOTAL_LOSS
from ffiec_tobit.sources import series
from ffiec_tobit.sources.catalog import WHOLE_BOOK, Catalog
from ffiec_tobit.sources.catalog_entries import DELINQUENT_LOANS, LOSS_FLOWS
from ffiec_tobit.sources.downloads.listing import Download
from ffiec_tobit.sources.product import Product, Tables
from ffiec_tobit.tables.cells import fold
from ffiec_tobit.tables.files import SourceFile
from ffiec_tobit.tables.reading import Row, read_rows, rows_above, top_rows
from ffiec_tobit.tables.spellings import part_of_year

TABLE = "national_loans"

_FIRST_LOAN_TYPE = "total real estate loans"
_MEASURES = {
    "Total outstanding": "loans",
    "Average outstanding": "average_loans",
    "30-89 days past due": "past_due_30",
    "90 days or more past due": "past_due_90",
    "In nonaccrual status": "nonaccrual",
    "Total charge-offs": "charge_offs",
    "Total recoveries": "recoveries",
    "Net charge-offs": "net_charge_offs",
}
_BALANCES = ("loans", "average_loans")
_QUARTER = pl.col("quarter")
# The loan types, measures and quarters that the workbook fills although not all banks reported
# them. The first three fall far short of the published totals that they are parts of. The last
# are zeros for items that left the call report.
_UNREPORTED = (
    (
        "^real estate|construction|home equity|1-4 family",
        DELINQUENT_LOANS + LOSS_FLOWS,
        _QUARTER.lt(quarter_of(1991, 1)),
    ),
    ("^all other 1-4 family", DELINQUENT_LOANS, _QUARTER.lt(quarter_of(1997, 1))),
    ("^closed-end", _BALANCES, _QUARTER.lt(quarter_of(2004, 1))),
    ("depository institutions$", LOSS_FLOWS, _QUARTER.ge(quarter_of(2017, 1))),
)
_KEY = ("loan_type", "quarter")


def read(file: SourceFile, catalog: Catalog) -> Tables | None:
    """Return the table `national_loans`, in $ thousands."""
    for first in top_rows(file):
        if next(filter(None, first.names), "") == _FIRST_LOAN_TYPE:
            above = rows_above(file, first)
            if header := next((row for row in reversed(above) if _quarters(row)), None):
                break
    else:
        return None
    source = catalog.sources["qbp"]
    advice = f"Use the unchanged workbook for all institutions, from {source.page or source.url}."
    titles = " ".join(name for row in above for name in row.names)
    if "indicators" in titles and not re.search(r"all (fdic.)?insured institutions", titles):
        raise WrongTableError(f"{file.label} is FDIC's profile of some banks only. {advice}")

    cells = _cells(file, header, first.names.index(_FIRST_LOAN_TYPE))
    categories = {fold(loan_type): name for name, loan_type in source.series.items()}
    cells = cells.with_columns(
        category=_folded("loan_type").replace_strict(categories, default=None)
    )
    held = set(cells.drop_nulls().select("category", "measure").unique().rows())
    for name, loan_type in source.series.items():
        for label, measure in _MEASURES.items():
            if (name, measure) not in held:
                raise WrongTableError(f"{file.label} lacks {label!r} of {loan_type!r}. {advice}")
    whole = cells.filter(category=WHOLE_BOOK, measure="loans")["millions"]
    series.check_plausible(file.label, TABLE, whole)
    cells = cells.with_columns(thousands=(1000 * pl.col("millions")).round(3))
    if (cells["thousands"] % 10 == 0).all():
        raise WrongTableError(
            f"{file.label} has lost its amounts' decimals, as when a spreadsheet saves a CSV of "
            f"what it shows. {advice}"
        )
    if cells.select(*_KEY, "measure").is_duplicated().any():
        raise InputError(f"{file.label} has a loan type or a quarter twice. {advice}")
    rows = cells.pivot("measure", index=[*_KEY, "category"], values="thousands").sort(_KEY)
    rows = _with_rates(_without_uncollected(rows))
    series.check_consecutive(file.label, rows["quarter"])
    return {TABLE: rows.lazy()}


def _quarters(row: Row) -> dict[int, int]:
    """Return the quarter at each position of a row that has one."""
    parts = enumerate(map(part_of_year, row.cells))
    return {at: quarter_of(p.year, p.part) for at, p in parts if p and p.per_year == 4}


def _folded(column: str) -> pl.Expr:
    return pl.col(column).str.to_lowercase()


def _cells(file: SourceFile, header: Row, label_at: int) -> pl.DataFrame:
    """Return each amount's `loan_type`, `measure`, `quarter` and `millions`.

    A row without figures names a loan type. The summaries at the sheet's foot have no measures.
    """
    quarters = _quarters(header)
    columns = {str(at): at for at in quarters}
    table = read_rows(file, header, {"label": label_at, **columns})
    label = pl.col("label").str.replace_all(r"\s+", " ")
    measures = {fold(published): name for published, name in _MEASURES.items()}
    labels = table.cells.with_columns(label).select(
        measure=_folded("label").replace_strict(measures, default=None),
        loan_type=pl.when(pl.all_horizontal(pl.exclude("label").is_null())).then("label"),
    )
    is_amount = labels["measure"].is_not_null()
    loan_type = pl.when(~is_amount).then("loan_type").forward_fill()
    labels = labels.with_columns(loan_type).filter(is_amount)
    millions = table.filter(is_amount).stack(list(columns), "an amount").numbers("an amount")
    dates = pl.DataFrame({"quarter": list(quarters.values())})
    return dates.join(labels, how="cross", maintain_order="left_right").with_columns(
        millions=millions
    )


def _without_uncollected(rows: pl.DataFrame) -> pl.DataFrame:
    """Make null the zeros before a series begins, and the figures that cover only some banks."""
    for group in (_BALANCES, DELINQUENT_LOANS, LOSS_FLOWS):
        is_filled = pl.any_horizontal(pl.col(group) != 0).fill_null(False)
        has_begun = is_filled.cum_max().over("loan_type")
        rows = rows.with_columns(pl.when(has_begun).then(pl.col(group)))
    for loan_types, measures, quarters in _UNREPORTED:
        is_unreported = quarters & _folded("loan_type").str.contains(loan_types)
        rows = rows.with_columns(pl.when(~is_unreported).then(pl.col(measures)))
    return rows.filter(pl.any_horizontal(pl.col(*_MEASURES.values()).is_not_null()))


def _with_rates(rows: pl.DataFrame) -> pl.DataFrame:
    average = pl.when(pl.col("average_loans") > 0).then("average_loans")
    return rows.with_columns(pl.col("loans", *DELINQUENT_LOANS, *LOSS_FLOWS).round()).with_columns(
        rate=RATE_OF_TOTAL_LOSS * pl.col("charge_offs") / average,
        net_rate=RATE_OF_TOTAL_LOSS * pl.col("net_charge_offs") / average,
    )


PRODUCT = Product(
    tables=(TABLE,),
    read=read,
    downloads={
        "qbp": Download(None, by_hand="the Quarterly Banking Profile's time series workbook")
    },
)
