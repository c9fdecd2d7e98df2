"""The formulas of the tables that are derived from a quarter's figures and those before it."""

from collections.abc import Sequence

import polars as pl

from ffiec_tobit.core.quarters import season_of
from ffiec_tobit.sources.catalog import DELINQUENT_LOANS, LOSSES, TO_DATE, Catalog
from ffiec_tobit.store.figures import aligned
from ffiec_tobit.store.mergers import COMBINED, DISTORTED, RESTATED, find_mergers
from ffiec_tobit.store.rates import with_charge_off_rates


class BankQuarter:
    """Each bank's figures, row for row beside those of the calendar quarter before.

    Each public method gives the table of its name, apart from the column `quarter`. It may give
    more columns than the table keeps.
    """

    def __init__(
        self, quarter: int, recent: Sequence[pl.DataFrame], events: pl.DataFrame, catalog: Catalog
    ) -> None:
        """Take the figures of this quarter and the two before, and the NIC's transformations."""
        self.quarter, self.catalog, self.now = quarter, catalog, recent[0]
        self.before = aligned(recent[1].select(pl.col(pl.Int64)), self.now["unit"])
        self.mergers, self.absorbed = find_mergers(quarter, recent, self.before, events)

    def rates(self) -> pl.LazyFrame:
        by_category = {name: self._losses(f"{name}.") for name in self.catalog.categories}
        return with_charge_off_rates(_merger_adjusted(self._stacked(by_category)))

    def whole_book(self) -> pl.LazyFrame:
        losses = _merger_adjusted(pl.LazyFrame(self._losses(""))).collect(engine="in-memory")
        absorbed = losses["absorbed_charge_offs"] - losses["absorbed_recoveries"]
        net = self._flow("net_charge_offs") - absorbed.fill_null(0)
        # FDIC's quarterly amounts stand in where the year to date is not known for both quarters.
        losses = losses.with_columns(net_charge_offs=net).with_columns(
            pl.col(name).fill_null(self.now[name]) for name in (*LOSSES, "net_charge_offs")
        )
        flows = {
            name: self._own_flow(name)
            for name, amount in self.catalog.amounts.items()
            if amount.year_to_date and amount.in_whole_book and name not in losses
        }
        return with_charge_off_rates(self.now.with_columns(losses).lazy().with_columns(**flows))

    def delinquency(self) -> pl.LazyFrame:
        by_category = {
            category: {name: self.now[f"{category}.{name}"] for name in DELINQUENT_LOANS}
            for category in self.catalog.categories
        }
        return self._stacked(by_category)

    def characteristics(self) -> pl.LazyFrame:
        """Return the ratios of Appendix D of the supplement to Liu, Moon and Schorfheide (2023)."""
        categories = self.catalog.categories
        assets, total_loans = pl.col("assets"), pl.col("total_loans")
        fees, interest = self._own_flow("noninterest_income"), self._own_flow("interest_income")
        loans = {name: pl.col(f"{name}.loans") for name in categories}
        counted = [loans[name] for name in categories if categories[name].in_loan_fraction]
        rows = self.before.with_columns(
            self.now["unit"], all_loans=pl.sum_horizontal(counted or [0], ignore_nulls=False)
        )
        ratios = rows.lazy().select(
            "unit",
            log_assets=pl.when(assets > 0).then(assets.log()),
            loan_fraction=pl.struct(
                _ratio(held, pl.col("all_loans")).alias(name) for name, held in loans.items()
            ),
            capital_to_assets=_ratio(pl.col("equity"), assets),
            loans_to_assets=_ratio(total_loans, assets),
            allowance_to_loans=_ratio(pl.col("allowance"), total_loans),
            diversification=_ratio(fees, fees + interest),
            return_on_assets=_ratio(self._own_flow("net_income"), assets),
            overhead_to_assets=_ratio(self._own_flow("noninterest_expense"), assets),
        )
        return ratios.filter(self.now["has_report"])

    def banks(self, deposits: pl.LazyFrame) -> pl.LazyFrame:
        """Return the banks. The home state has most of the deposits, or else the head office."""
        columns = ["unit", "cert", "name", "city", "state", "assets", "domestic_assets"]
        banks = self.now[columns].lazy()
        markets = _deposit_markets(banks, deposits)
        return banks.join(markets, on="unit", how="left", maintain_order="left").with_columns(
            state=pl.coalesce("market", "state"),
            market_source=pl.when(pl.col("market").is_not_null())
            .then(pl.lit("deposits"))
            .when(pl.col("state").is_not_null())
            .then(pl.lit("head_office")),
        )

    def _flow(self, name: str) -> pl.Series:
        """Return the quarter's part of a year-to-date amount, with no regard to mergers."""
        to_date = self.now[name + TO_DATE]
        return to_date - self.before[name + TO_DATE] if season_of(self.quarter) else to_date

    def _own_flow(self, name: str) -> pl.Expr:
        """Return the quarter's flow, or null where a merger has distorted the year to date."""
        is_distorted = self.mergers.is_in(DISTORTED).fill_null(False)
        return pl.when(~is_distorted).then(self._flow(name).fill_null(self.now[name]))

    def _losses(self, prefix: str) -> dict[str, pl.Series]:
        """Return the filed loans and losses of the category whose figures have this prefix."""
        columns = {
            "loans": self.now[prefix + "loans"],
            "previous_loans": self.before[prefix + "loans"],
            "merger": self.mergers,
            "absorbed_loans": self.absorbed[prefix + "loans"],
        }
        for name in LOSSES:
            columns[name] = self._flow(prefix + name)
            earlier = self.absorbed[prefix + name + TO_DATE]
            # In a first quarter, the other banks' last amounts belong to the year before.
            columns[f"absorbed_{name}"] = earlier if season_of(self.quarter) else 0 * earlier
        return columns

    def _stacked(self, by_category: dict[str, dict[str, pl.Series]]) -> pl.LazyFrame:
        """Return a row for each category and each bank that filed a call report."""
        names, banks = sorted(by_category), self.now["unit", "has_report"].to_dict()
        rows = pl.concat((pl.DataFrame(banks | by_category[name]) for name in names), rechunk=True)
        category = pl.lit(pl.Series(names)).gather(pl.int_range(pl.len()) // self.now.height)
        return rows.lazy().with_columns(category=category).filter("has_report")


def _merger_adjusted(rows: pl.LazyFrame) -> pl.LazyFrame:
    """Put combined banks on the books of both, and add the net charge-offs.

    Where the absorbed bank's amounts are blank that cannot be done, and the row counts as restated.
    """
    charge_offs, recoveries, loans = (pl.col(f"absorbed_{name}") for name in (*LOSSES, "loans"))
    is_blank = (charge_offs + loans).is_null() | (
        recoveries.is_null() & pl.col("recoveries").is_not_null()
    )
    is_restated = ((pl.col("merger") == COMBINED) & is_blank).fill_null(False)
    rows = rows.with_columns(
        *(pl.when(~is_restated).then(each) for each in (charge_offs, recoveries, loans)),
        merger=pl.when(is_restated).then(pl.lit(RESTATED)).otherwise("merger"),
    )
    return rows.with_columns(
        pl.col("charge_offs") - charge_offs.fill_null(0),
        pl.col("recoveries") - recoveries.fill_null(0),
        pl.col("previous_loans") + loans.fill_null(0),
    ).with_columns(net_charge_offs=pl.col("charge_offs") - pl.col("recoveries"))


def _deposit_markets(banks: pl.LazyFrame, deposits: pl.LazyFrame) -> pl.LazyFrame:
    """Return each bank's `market`, the state with most of its deposits, and its `county`."""
    owners = banks.group_by("cert").agg(owner=pl.col("unit").min())
    held = (
        deposits.join(owners, on="cert", how="left")
        .with_columns(unit=pl.coalesce("rssd", "owner"))
        .drop_nulls(["unit", "deposits"])
    )
    # The sort has a second key, so that ties fall the same way in every run.
    by_state = (
        held.sort("deposits", "county", descending=True, nulls_last=True)
        .group_by("unit", "state")
        .agg(pl.col("deposits").sum(), pl.col("county").first())
    )
    return (
        by_state.sort("deposits", "state", descending=[True, False])
        .group_by("unit")
        .agg(
            pl.col("county").first(),
            market=pl.when(pl.col("deposits").first() > 0).then(pl.col("state").first()),
        )
    )


def _ratio(numerator: pl.Expr, denominator: pl.Expr) -> pl.Expr:
    return pl.when(denominator != 0).then(numerator / denominator)
