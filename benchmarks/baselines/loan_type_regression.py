"""A stress tester's plain model of a loan type: a Poisson regression for each year ahead.

It reads FDIC's year-to-date gross charge-offs at year ends, which give each year's total even where
single quarters are missing. It is told the true economy.
"""

import polars as pl

from benchmarks.baselines.cycle_regression import (
    SIZE_LIMIT,
    bank_features,
    design,
    poisson,
    quarter_number,
    rates,
    read_economy,
)

# These are each type's balance, charge-offs and noncurrent loans.
TYPES = {
    "CI": ("business_loans", "DRCI", "P9CI", "NACI"),
    "MF": ("multifamily_loans", "DRREMULT", "P9REMULT", "NAREMULT"),
    "FARM": ("farmland_loans", "DRREAG", "P9REAG"),
}
LARGEST_LOSS = 50
_OF_WHOLE_BOOK = (
    *("assets", "loans", "net_charge_offs", "noncurrent", "allowance", "foreclosed", "card_loans"),
    *("construction_loans", "commercial_property_loans", "home_loans", "consumer_loans"),
)


class LoanTypeRegression:
    def __init__(self, store):
        self.economy = read_economy(store)
        of_types = [name for names in TYPES.values() for name in names]
        filed = (
            store.scan("financials")
            .join(store.scan("fdic_loan_types"), ["unit", "quarter"], "left")
            .select(
                "unit", "state", *_OF_WHOLE_BOOK, *of_types, t=quarter_number(pl.col("quarter"))
            )
            .sort("unit", "t")
            .collect()
        )
        # A lag must not reach across a quarter that a bank skipped.
        spans = filed.group_by("unit", maintain_order=True).agg(
            pl.col("state").first(), t=pl.int_range(pl.min("t"), pl.max("t") + 1, dtype=pl.Int32)
        )
        rate = 400 * pl.col("net_charge_offs").clip(0) / pl.col("loans").shift().over("unit")
        self.year_ends = (
            spans.explode("t")
            .join(filed.drop("state"), ["unit", "t"], "left", maintain_order="left")
            .with_columns(y=pl.when(rate <= 400).then(rate))
            .select("unit", "t", "state", "assets", *of_types, **bank_features())
            .filter(pl.col("t") % 4 == 3)
        )

    def books(self, category):
        """Return the small banks' books that have every feature, with two years' later losses."""
        loans, lost, *noncurrent = map(pl.col, TYPES[category])
        rows = self.year_ends.with_columns(
            loans=loans,
            own_noncurrent=(100 * (sum(noncurrent) / loans).clip(0, 1) + 0.2).log(),
            own_lost=(100 * (lost / loans).clip(0, 1) + 0.05).log(),
            **{f"lost_{year}": lost.shift(-year).over("unit") for year in (1, 2)},
        )
        return rows.filter(
            pl.all_horizontal(pl.col("^own_.*$").is_finite()),
            pl.col("state").is_in(self.economy.drop_nulls()["state"].implode()),
            pl.col("assets") <= SIZE_LIMIT,
            loans > 0,
        )

    def forecast(self, category, origin):
        """Return two years' `expected` and `realised` $ thousands, where both years are known."""
        books, expected = self.books(category), 0
        for year in (1, 2):
            rows = books.with_columns(target=pl.col("t") + 4 * year - 1)
            rows = rows.join(self.economy, ["state", "target"], maintain_order="left")
            past = rows.filter(pl.col("t") + 4 * year <= origin).drop_nulls(f"lost_{year}")
            y = (100 * past[f"lost_{year}"] / past["loans"]).clip(0, LARGEST_LOSS).to_numpy()
            now = rows.filter(t=origin).drop_nulls(["lost_1", "lost_2"])
            expected += rates(design(now), poisson(design(past), y, past["loans"].to_numpy()))
        return now.select(
            "unit",
            "loans",
            expected=pl.col("loans") * expected / 100,
            realised=pl.col("lost_1") + pl.col("lost_2"),
        )
