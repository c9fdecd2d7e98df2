"""One quarter's amounts under plain names, whichever items and whichever source they come from."""

from functools import cache

import polars as pl

from ffiec_tobit.sources.catalog import LATE_LOANS, Amount, Catalog

TO_DATE = "_to_date"
"""Ends the name of an amount that counts from 1 January."""
LOSSES = ("charge_offs", "recoveries")
_DESCRIPTIONS = ("cert", "name", "city", "state")
_BANK_FLOWS = ("noninterest_income", "interest_income", "net_income", "noninterest_expense")


def column(category: str, name: str) -> str:
    """A category's amount among the figures. The whole book's category is the empty text."""
    return f"{category}.{name}" if category else name


class Figures:
    """Makes a table of call reports with a row for each bank, in the order of their ids."""

    def __init__(self, catalog: Catalog) -> None:
        self._of_report = report_columns(catalog)

    def __call__(self, reports: pl.DataFrame) -> pl.DataFrame:
        filed = reports.lazy().select("unit", *_DESCRIPTIONS, **self._of_report)
        return filed.collect(engine="in-memory")


def aligned(figures: pl.DataFrame, units: pl.Series) -> pl.DataFrame:
    """Another quarter's rows of these banks, in their order, and null for those it lacks."""
    places = figures.select("unit").with_row_index()
    found = units.to_frame("unit").join(places, on="unit", how="left", maintain_order="left")
    return figures[found["index"]] if figures.height else figures.clear(len(units))


def report_columns(catalog: Catalog) -> dict[str, pl.Expr]:
    """Each figure, from the items of a call report."""
    columns = {}
    for category, entry in [*catalog.categories.items(), ("", catalog.whole_book)]:
        for name, value in entry:
            if isinstance(value, tuple):
                columns[column(category, name) + TO_DATE * (name in LOSSES)] = _amount(value)
    for name, value in catalog.bank:
        columns[name + TO_DATE * (name in _BANK_FLOWS)] = _amount(value)
    parts, absent = catalog.whole_book.late_loans_by_parts, pl.lit(None, pl.Int64)
    for name in LATE_LOANS:
        by_category = (columns.get(column(each, name), absent) for each in parts.categories)
        columns[name] = columns[name].fill_null(sum(by_category, _amount(getattr(parts, name))))
    lost, recovered = (columns[name + TO_DATE] for name in LOSSES)
    return columns | {
        "noncurrent": columns["past_due_90"] + columns["nonaccrual"],
        "net_charge_offs" + TO_DATE: lost - recovered,
        # Only FDIC gives these by the quarter.
        **dict.fromkeys((*LOSSES, "net_charge_offs"), absent),
        "has_report": pl.lit(True),
        "source": pl.when(columns["loans"].is_not_null()).then(pl.lit("call_report")),
    }


def filled_in(filed: pl.DataFrame, financials: pl.DataFrame) -> pl.DataFrame:
    """A call report's value counts, and FDIC's fills in where it has none."""
    if financials.is_empty():
        return filed
    late, net = pl.col("past_due_90"), "net_charge_offs"
    fdic = financials.drop("quarter").with_columns(
        # FDIC's total of past-due assets can include a few that are no loans.
        pl.col("nonaccrual").fill_null((pl.col("noncurrent") - late).clip(0)),
        pl.col("noncurrent").fill_null(late + pl.col("nonaccrual")),
        *(
            pl.col(net + end).fill_null(pl.col("charge_offs" + end) - pl.col("recoveries" + end))
            for end in ("", TO_DATE)
        ),
        farm_loans=pl.col("farmland_loans") + pl.col("farm_production_loans"),
        source=pl.lit("financials"),
    )
    if filed.height:
        # Thrifts are added, but not the branches of foreign banks, which have no books to speak of.
        has_books = pl.coalesce("equity", net, net + TO_DATE, "charge_offs").is_not_null()
        fdic = fdic.filter(has_books | pl.col("unit").is_in(filed["unit"].implode()))
    shared = [name for name in fdic.columns if name in filed.columns and name != "unit"]
    both = filed.join(fdic, on="unit", how="full", coalesce=True, suffix="_fdic")
    both = both.with_columns(pl.coalesce(name, f"{name}_fdic") for name in shared)
    return both.select(filed.columns).sort("unit")


@cache
def _amount(amount: Amount) -> pl.Expr:
    """The first alternative that is reported in full. A blank item leaves its sum blank."""
    alternatives = []
    for total in amount:
        first, *others = map(pl.col, total.codes)
        value = sum(others, first)
        if total.form is not None:
            value = pl.when(pl.col("form") == total.form).then(value)
        alternatives.append(value)
    return pl.coalesce(alternatives or [pl.lit(None, pl.Int64)])
