"""One quarter's figures: each bank's amounts by name, whichever items and source they come from.

An amount of the whole bank is named like `loans`. A category's is named like `RRE.loans` in call
reports and `FDIC.RRE.loans` at FDIC, and has no column where its source lacks it. A flow has the
column `NAME_to_date`, and `NAME` for FDIC's quarterly amount.
"""

from collections.abc import Iterable, Mapping
from functools import cache, reduce

import polars as pl

from ffiec_tobit.sources.call_report import DTYPES
from ffiec_tobit.sources.catalog import Catalog
from ffiec_tobit.sources.catalog_entries import (
    DELINQUENT_LOANS,
    LOSSES,
    TO_DATE,
    Alternatives,
    terms,
)

FDIC = "FDIC."
_IDENTITY = ("unit", "cert", "name", "city", "state")
_MISSING = pl.lit(None, pl.Int64)
_NULL = pl.Series([None], dtype=pl.Int64)
_NET = "net_charge_offs"


def report_columns(catalog: Catalog) -> dict[str, pl.Expr]:
    """Return the expressions that compute the figures from the table `call_reports`."""
    amounts = {name: _first_complete(each) for name, each in catalog.call_report_amounts().items()}
    for name in DELINQUENT_LOANS:
        categories = catalog.whole_book.late_loans_by_parts.categories
        parts = (amounts.get(f"{category}.{name}", _MISSING) for category in categories)
        others = amounts.pop(f"late_loans_by_parts.{name}")
        amounts[name] = amounts[name].fill_null(sum(parts, others))
    for name, amount in catalog.amounts.items():
        amounts[name] = amounts[name].cast(DTYPES[amount.type])
        if amount.year_to_date:
            amounts[name + TO_DATE], amounts[name] = amounts[name], _MISSING
    for category in catalog.categories:
        for name in LOSSES:
            amounts[f"{category}.{name}{TO_DATE}"] = amounts.pop(f"{category}.{name}")
        _fill(amounts, f"{category}.{_NET}{TO_DATE}", _net_terms(f"{category}.", TO_DATE))
    _apply_formulas(amounts, catalog)
    source = pl.when(amounts["loans"].is_not_null()).then(pl.lit("call_report"))
    identity = {name: pl.col(name) for name in _IDENTITY}
    return identity | amounts | {"has_report": pl.lit(True), "source": source}


def fdic_figures(
    financials: pl.DataFrame, loan_types: pl.DataFrame, quarter: str, catalog: Catalog
) -> pl.DataFrame:
    """Return the figures that follow from those columns of FDIC's two tables that were read."""
    rows = financials.lazy()
    if loan_types.height:
        rows = rows.join(loan_types.lazy(), on="unit", how="full", coalesce=True)
    columns = {name: pl.col(name) for name in (*financials.columns, *loan_types.columns)}
    figures = {name: columns[name] for name in financials.columns}
    for name, amount in catalog.amounts.items():
        if name in figures and quarter < (amount.collected_from or ""):
            figures[name] = _without_zeros(figures[name])
    if {"noncurrent", "past_due_90"} <= figures.keys():
        # FDIC's total of past-due assets can include a few that are not loans.
        rest = (figures["noncurrent"] - figures["past_due_90"]).clip(0)
        figures["nonaccrual"] = figures.get("nonaccrual", rest).fill_null(rest)
    _apply_formulas(figures, catalog)
    for category in catalog.categories:
        prefix = f"{FDIC}{category}."
        for name, signed in catalog.fdic_figures(category).items():
            if (total := _signed_sum(signed, columns)) is not None:
                figures[prefix + name] = total
        for end in ("", TO_DATE):
            _fill(figures, prefix + _NET + end, _net_terms(prefix, end))
    return rows.select(**figures, source=pl.lit("financials")).collect(engine="in-memory")


def with_financials(filed: pl.DataFrame, fdic: pl.DataFrame) -> pl.DataFrame:
    """Return the call reports' figures, with FDIC's where they lack a value or a bank."""
    if fdic.is_empty():
        return filed

    def has_any(*names: str) -> pl.Expr:
        return pl.coalesce(*(name for name in names if name in fdic), _MISSING).is_not_null()

    # A bank of which FDIC's extracts give only some added fields waits for the rest.
    is_bank = has_any("assets", "loans")
    if filed.is_empty():
        absent = (name for name in filed.columns if name not in fdic and "." not in name)
        nulls = {name: pl.lit(None, filed.schema[name]) for name in absent}
        return fdic.filter(is_bank).sort("unit").with_columns(**nulls)
    # Thrifts are added, but not the branches of foreign banks, which report no equity or loss.
    is_bank &= has_any("equity", _NET, _NET + TO_DATE, "charge_offs")
    fdic = fdic.filter(is_bank | pl.col("unit").is_in(filed["unit"].implode()))
    both = filed.join(fdic, on="unit", how="full", coalesce=True, suffix=" at FDIC")
    shared = [name for name in fdic.drop("unit").columns if name in filed]
    both = both.with_columns(pl.coalesce(name, f"{name} at FDIC") for name in shared)
    return both.drop(f"{name} at FDIC" for name in shared).sort("unit")


def figure(figures: pl.DataFrame, name: str) -> pl.Series:
    """Return an amount, which is null if it has no column."""
    values = figures.get_column(name, default=None)
    return _NULL.new_from_index(0, figures.height) if values is None else values


def aligned(figures: pl.DataFrame, units: pl.Series) -> pl.DataFrame:
    """Return another quarter's rows of these banks, in their order, and null for those it lacks."""
    places = figures.select("unit").with_row_index()
    found = units.to_frame("unit").join(places, on="unit", how="left", maintain_order="left")
    return figures[found["index"]] if figures.height else figures.clear(len(units))


def _apply_formulas(figures: dict[str, pl.Expr], catalog: Catalog) -> None:
    """Make the zeros of calculated amounts null, and fill amounts in by their formulas."""
    for name, amount in catalog.amounts.items():
        for end in ("", TO_DATE) if amount.year_to_date else ("",):
            if amount.calculated and name + end in figures:
                figures[name + end] = _without_zeros(figures[name + end])
            if amount.formula:
                _fill(figures, name + end, [(sign, n + end) for sign, n in terms(amount.formula)])


def _without_zeros(values: pl.Expr) -> pl.Expr:
    return pl.when(values != 0).then(values)


def _net_terms(prefix: str, end: str) -> list[tuple[int, str]]:
    return [(1, f"{prefix}charge_offs{end}"), (-1, f"{prefix}recoveries{end}")]


def _fill(figures: dict[str, pl.Expr], name: str, signed: Iterable[tuple[int, str]]) -> None:
    if (total := _signed_sum(signed, figures)) is not None:
        figures[name] = figures[name].fill_null(total) if name in figures else total


def _signed_sum(
    signed: Iterable[tuple[int, str]], figures: Mapping[str, pl.Expr]
) -> pl.Expr | None:
    """Return the sum, which a blank term leaves blank, or None if a term has no column."""
    parts = []
    for sign, name in signed:
        if name not in figures:
            return None
        parts.append(figures[name] if sign > 0 else -figures[name])
    return reduce(pl.Expr.add, parts)


@cache
def _first_complete(alternatives: Alternatives) -> pl.Expr:
    """Return the first alternative that is reported in full. A blank item leaves its sum blank."""
    values = []
    for total in alternatives:
        first, *others = map(pl.col, total.codes)
        value = sum(others, first)
        if total.form is not None:
            value = pl.when(pl.col("form") == total.form).then(value)
        values.append(value)
    return pl.coalesce(values or [_MISSING])
