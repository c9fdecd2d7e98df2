"""One quarter of call reports, in the form that both of their publishers are read into."""

from collections import Counter
from dataclasses import dataclass

import polars as pl

from ffiec_tobit.core.quarters import quarter_label
from ffiec_tobit.sources.catalog import Catalog
from ffiec_tobit.sources.catalog_entries import ValueType

DTYPES: dict[ValueType, pl.DataType] = {
    "integer": pl.Int64(),
    "percent": pl.Float64(),
    "boolean": pl.Boolean(),
}
# Among so many banks, the median ratio of a call report is far below 100%.
_MANY_BANKS = 10


@dataclass(frozen=True, eq=False)
class CallReport:
    """One quarter's filings, and what was wrong with or missing from its files."""

    banks: pl.LazyFrame
    """One row a bank, as the catalog's `call_reports` table describes."""
    repairs: Counter[str]
    """How often each named repair was made."""
    absent_schedules: tuple[str, ...] = ()


def in_percent(ratios: pl.Series) -> pl.Series:
    """Convert ratios that have no percent sign. They are fractions, unless a program dropped it."""
    known = ratios.drop_nulls()
    are_percent = len(known) >= _MANY_BANKS and (known > 1).sum() > len(known) / 2
    return ratios if are_percent else (100 * ratios).round(8)


def tidy_banks(filed: pl.LazyFrame, quarter: int, catalog: Catalog) -> pl.LazyFrame:
    """Give a quarter the same columns as every other. What was not filed is null."""
    present = set(filed.collect_schema().names())
    in_force = catalog.items_in(quarter).keys() & present

    def column(name: str) -> pl.Expr:
        return pl.col(name) if name in present else pl.lit(None).alias(name)

    def text(name: str) -> pl.Expr:
        line = column(name).cast(pl.String).str.replace_all(r"[\t\n]", " ")
        return line.str.strip_chars().replace("", None)

    return filed.select(
        "unit",
        pl.lit(quarter_label(quarter)).alias("quarter"),
        column("cert").cast(pl.Int64).replace(0, None),
        text("name"),
        text("state").str.to_uppercase().str.extract(r"^([A-Z]{2})\.?$"),
        text("form").str.extract(r"(\d+)").str.zfill(3),
        text("city"),
        *(
            code if code in in_force else pl.lit(None, DTYPES[item.type]).alias(code)
            for code, item in catalog.items.items()
        ),
    )
