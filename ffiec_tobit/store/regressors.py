"""Each state's quarterly regressors, from the agencies' series and the user's."""

from collections.abc import Mapping

import polars as pl

from ffiec_tobit.core.quarters import (
    label_column,
    month_of,
    parse_column,
    quarter_of,
    quarter_of_month,
)
from ffiec_tobit.sources.catalog import Catalog
from ffiec_tobit.sources.regressors import (
    NATIONAL_TABLE,
    STATE_SERIES,
    USER_TABLE,
    Regressor,
    changes,
)
from ffiec_tobit.sources.states import STATES
from ffiec_tobit.sources.user_series import NATIONAL
from ffiec_tobit.store.derivation import hash_of_inputs
from ffiec_tobit.store.draft import Draft
from ffiec_tobit.store.manifest import WHOLE

_STATE_TABLES = [table for series in STATE_SERIES.values() for table in series.tables]
INPUTS = (*_STATE_TABLES, NATIONAL_TABLE, USER_TABLE)
_KEY = ["state", "quarter"]


def derive_regressors(draft: Draft) -> None:
    """Rebuild the table `regressors`, if one of the economic series has changed."""
    for table in ("regressors", *INPUTS):
        draft.verify(table, WHOLE)
    if not any(draft.tables[table] for table in INPUTS):
        return
    built_from = hash_of_inputs(draft, *((table, WHOLE) for table in INPUTS))
    if not draft.is_current("regressors", WHOLE, built_from):
        tables = {table: draft.read(table, WHOLE) for table in INPUTS}
        draft.write("regressors", WHOLE, regressors(tables, draft.catalog), built_from=built_from)


def regressors(tables: Mapping[str, pl.DataFrame], catalog: Catalog) -> pl.LazyFrame:
    """Return each state's levels, and their changes from the quarter before."""
    listed, states = changes(catalog), pl.LazyFrame({"state": list(STATES)})
    national = dict.fromkeys(each.level for each in listed if each.kind == "nation")
    labelled = [
        tables["house_prices"].lazy(),
        states.join(tables[NATIONAL_TABLE].lazy().select("quarter", *national), how="cross"),
        *(_by_state(tables[USER_TABLE].lazy(), name, states) for name in catalog.user_series),
    ]
    levels = _quarterly_mean(tables["unemployment"].lazy(), "rate", ["state"])
    levels = levels.rename({"rate": "ur"})
    numbered = (rows.with_columns(parse_column(pl.col("quarter"))) for rows in labelled)
    for rows in (_real_income_per_head(tables), *numbered):
        levels = levels.join(rows, on=_KEY, how="full", coalesce=True)
    levels = levels.filter(pl.any_horizontal(pl.exclude(_KEY).is_not_null()))
    before = levels.with_columns(pl.col("quarter") + 1)
    return (
        levels.join(before, on=_KEY, how="left", suffix=" before")
        .with_columns(label_column(pl.col("quarter")), *map(_change, listed))
        .sort(_KEY)
    )


def _change(regressor: Regressor) -> pl.Expr:
    now, before = pl.col(regressor.level), pl.col(f"{regressor.level} before")
    log_change = pl.when(now > 0, before > 0).then((now / before).log())
    return (log_change if regressor.in_logs else now - before).alias(regressor.name)


def _by_state(series: pl.LazyFrame, name: str, states: pl.LazyFrame) -> pl.LazyFrame:
    """Return one of the user's series. A state that has no rows at all takes the nation's."""
    rows = series.filter(name=name).select(*_KEY, pl.col("value").alias(name))
    nation = rows.filter(state=NATIONAL).drop("state")
    others = states.join(rows, on="state", how="anti").join(nation, how="cross")
    return pl.concat([rows.filter(pl.col("state") != NATIONAL), others])


def _quarterly_mean(monthly: pl.LazyFrame, column: str, by: list[str]) -> pl.LazyFrame:
    """Return the mean of each quarter's months, once its last is out. One other may be missing."""
    quarter = quarter_of_month(month_of(pl.col("year"), pl.col("month")))
    month = (pl.col("month") - 1) % 3
    first, second, last = (pl.col(column).filter(month == m).first() for m in range(3))
    # One column a month keeps the order of addition, and so the last bit, the same in every run.
    months = monthly.group_by(*by, quarter=quarter).agg(first=first, second=second, last=last)
    a, b, c = pl.col("first"), pl.col("second"), pl.col("last")
    mean = pl.coalesce((a + b + c) / 3, (b + c) / 2, (a + c) / 2)
    return months.select(*by, "quarter", mean.alias(column))


def _real_income_per_head(tables: Mapping[str, pl.DataFrame]) -> pl.LazyFrame:
    """Return personal income over population, deflated by the PCE price index."""
    income = tables["income"].lazy().with_columns(parse_column(pl.col("quarter")))
    deflator = _quarterly_mean(tables["price_index"].lazy(), "price_index", [])
    people = pl.coalesce("population", "interpolated")
    return (
        income.join(_quarterly_population(tables["population"].lazy()), on=_KEY, how="left")
        .join(deflator, on="quarter", how="left")
        .select(*_KEY, income=1e6 * pl.col("income") / people / (pl.col("price_index") / 100))
    )


def _quarterly_population(annual: pl.LazyFrame) -> pl.LazyFrame:
    """Return the population in mid-quarter, at constant growth from one 1 July to the next."""
    following = annual.select("state", pl.col("year") - 1, following="population")
    growth = pl.col("following") / pl.col("population")
    years = annual.join(following, on=["state", "year"])
    return pl.concat(
        years.select(
            "state",
            quarter=quarter_of(pl.col("year"), 3) + step,
            interpolated=pl.col("population") * growth ** ((step + 0.5) / 4),
        )
        for step in range(4)
    )
