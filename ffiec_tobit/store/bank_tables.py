"""The formulas of the tables that are derived from a quarter's figures and those before it."""

from collections.abc import Callable, Sequence
from functools import cached_property

import polars as pl

from ffiec_tobit.core.quarters import last_day, season_of
from ffiec_tobit.sources.catalog import Catalog
from ffiec_tobit.sources.catalog_entries import DELINQUENT_LOANS, LOSS_FLOWS, LOSSES, TO_DATE
from ffiec_tobit.store.figures import FDIC, aligned, figure
from ffiec_tobit.store.indicators import with_ratios
from ffiec_tobit.store.mergers import BROKEN, COMBINED, RESTATED, find_mergers
from ffiec_tobit.store.rates import with_charge_off_rates

_Columns = dict[str, pl.Series]


class BankQuarter:
    """Each bank's figures, row for row beside those of the calendar quarter before.

    Each public method gives the table of its name, apart from the column `quarter`. It may give
    more columns than the table keeps.

    Args:
        recent: The figures of this quarter and the two before.
        events: The NIC's transformations.
        deposits: The latest Summary of Deposits.
    """

    def __init__(
        self,
        quarter: int,
        recent: Sequence[pl.DataFrame],
        events: pl.DataFrame,
        deposits: pl.DataFrame,
        catalog: Catalog,
    ) -> None:
        self.quarter, self.catalog, self.now, self._deposits = quarter, catalog, recent[0], deposits
        self.before = aligned(recent[1].select(pl.col(pl.Int64), "has_report"), self.now["unit"])
        self.mergers, self.absorbed = find_mergers(quarter, recent, self.before, events)
        self._has_report = self.now["has_report"].fill_null(False)

    def rates(self) -> pl.LazyFrame:
        had_report = self.before["has_report"].fill_null(False)

        def takes_fdic(prefix: str) -> pl.Series:
            # The sources define some loans differently, so a rate's two quarters come from one.
            bridges = ~had_report & figure(self.before, prefix + "loans").is_not_null()
            flows = (name + end for name in LOSS_FLOWS for end in ("", TO_DATE))
            return self._has_any(prefix, *flows) & (~self._has_report | bridges)

        return with_charge_off_rates(_merger_adjusted(self._by_category(self._losses, takes_fdic)))

    def whole_book(self) -> pl.LazyFrame:
        return self._whole_book.lazy()

    def indicators(self) -> pl.LazyFrame:
        absorbed = figure(self.absorbed, "consolidated_assets")
        book = self._whole_book.lazy().with_columns(
            self._banks["state"],
            date=pl.lit(last_day(self.quarter)),
            assets="consolidated_assets",
            previous_assets=self.before["consolidated_assets"] + absorbed.fill_null(0),
            net_charge_offs=self._own_flow("net_charge_offs"),
        )
        return with_ratios(book)

    def delinquency(self) -> pl.LazyFrame:
        return self._by_category(
            lambda prefix: {name: figure(self.now, prefix + name) for name in DELINQUENT_LOANS},
            lambda prefix: self._has_any(prefix, *DELINQUENT_LOANS) & ~self._has_report,
        )

    def characteristics(self) -> pl.LazyFrame:
        """Return the ratios of Appendix D of the supplement to Liu, Moon and Schorfheide (2023)."""
        categories = self.catalog.categories
        assets, total_loans = pl.col("assets"), pl.col("total_loans")
        # These are set against the bank's own last balances, which lack those that it absorbed.
        is_alone = self.mergers.ne_missing(COMBINED)
        fees, interest, profit, overhead = (
            pl.when(is_alone).then(self._own_flow(name))
            for name in (
                "noninterest_income",
                "interest_income",
                "net_income",
                "noninterest_expense",
            )
        )
        loans = {name: pl.lit(figure(self.before, f"{name}.loans")) for name in categories}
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
            return_on_assets=_ratio(profit, assets),
            overhead_to_assets=_ratio(overhead, assets),
        )
        return ratios.filter(self._has_report)

    def banks(self) -> pl.LazyFrame:
        return self._banks.lazy()

    @cached_property
    def _whole_losses(self) -> pl.DataFrame:
        return _merger_adjusted(pl.LazyFrame(self._losses(""))).collect(engine="in-memory")

    @cached_property
    def _whole_book(self) -> pl.DataFrame:
        losses = self._whole_losses
        stored = {
            *self.catalog.tables["whole_book"].columns,
            *self.catalog.tables["indicators"].columns,
        }
        flows = {
            name: self._own_flow(name)
            for name, amount in self.catalog.amounts.items()
            if amount.year_to_date and name in stored and name not in losses
        }
        rows = self.now.with_columns(losses).lazy().with_columns(**flows)
        return with_charge_off_rates(rows).collect(engine="in-memory")

    @cached_property
    def _banks(self) -> pl.DataFrame:
        """The banks. The home state has most of the deposits, or else the head office."""
        columns = ["unit", "cert", "name", "city", "state", "assets", "domestic_assets"]
        banks = self.now[columns].lazy()
        markets = _deposit_markets(banks, self._deposits.lazy())
        rows = banks.join(markets, on="unit", how="left", maintain_order="left").with_columns(
            state=pl.coalesce("market", "state"),
            market_source=pl.when(pl.col("market").is_not_null())
            .then(pl.lit("deposits"))
            .when(pl.col("state").is_not_null())
            .then(pl.lit("head_office")),
        )
        return rows.collect(engine="in-memory")

    def _flow(self, name: str) -> pl.Series:
        """Return the quarter's part of a year-to-date amount, with no regard to mergers."""
        to_date = figure(self.now, name + TO_DATE)
        return to_date - figure(self.before, name + TO_DATE) if season_of(self.quarter) else to_date

    def _absorbed_flow(self, name: str) -> pl.Series:
        """Return what the banks that a combined one took over had filed earlier in the year."""
        earlier = figure(self.absorbed, name + TO_DATE)
        # In a first quarter, their last amounts belong to the year before.
        return earlier if season_of(self.quarter) else 0 * earlier

    def _own_flow(self, name: str) -> pl.Expr:
        """Return the quarter's flow, on the books of both where banks have been combined.

        It is null where a merger has broken the year to date.
        """
        flow, mergers = pl.lit(self._flow(name)), pl.lit(self._whole_losses["merger"])
        return (
            pl.when(mergers == COMBINED)
            .then(flow - self._absorbed_flow(name))
            .when(~mergers.is_in(BROKEN).fill_null(False))
            .then(flow.fill_null(self.now[name]))
        )

    def _losses(self, prefix: str) -> _Columns:
        """Return the filed loans and losses of the category whose figures have this prefix."""
        columns = {
            "loans": figure(self.now, prefix + "loans"),
            "previous_loans": figure(self.before, prefix + "loans"),
            "merger": self.mergers,
            "absorbed_loans": figure(self.absorbed, prefix + "loans"),
        }
        for name in LOSS_FLOWS:
            columns[name] = self._flow(prefix + name)
            columns[f"quarterly_{name}"] = figure(self.now, prefix + name)
        return columns | {f"absorbed_{name}": self._absorbed_flow(prefix + name) for name in LOSSES}

    def _has_any(self, prefix: str, *names: str) -> pl.Series:
        known = (figure(self.now, prefix + name).is_not_null() for name in names)
        return pl.select(pl.any_horizontal(known)).to_series()

    def _by_category(
        self, columns: Callable[[str], _Columns], takes_fdic: Callable[[str], pl.Series]
    ) -> pl.LazyFrame:
        """Return a row for each category and bank, from its call report or else from FDIC.

        Both functions take the prefix of a category's figures in one source.
        """
        names, parts = sorted(self.catalog.categories), []
        has_fdic = any(name.startswith(FDIC) for name in self.now.columns)
        for category in names:
            own, is_fdic = columns(f"{category}."), self._has_report & False
            if has_fdic and (is_fdic := takes_fdic(f"{FDIC}{category}.")).any():
                theirs = columns(f"{FDIC}{category}.")
                own = {name: theirs[name].zip_with(is_fdic, each) for name, each in own.items()}
            parts.append(pl.DataFrame({"unit": self.now["unit"], "is_fdic": is_fdic, **own}))
        labels = pl.lit(pl.Series(names)).gather(pl.int_range(pl.len()) // self.now.height)
        rows = pl.concat(parts, rechunk=True).lazy()
        return rows.with_columns(
            category=labels,
            source=pl.when("is_fdic").then(pl.lit("financials")).otherwise(pl.lit("call_report")),
        ).filter(pl.col("is_fdic") | pl.concat([self._has_report] * len(names)))


def _merger_adjusted(rows: pl.LazyFrame) -> pl.LazyFrame:
    """Put combined banks on the books of both.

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
    absorbed = zip(LOSS_FLOWS, (charge_offs, recoveries, charge_offs - recoveries), strict=True)
    return rows.with_columns(
        # FDIC's quarterly amounts stand in where the year to date is not known for both quarters.
        *(
            (pl.col(n) - each.fill_null(0)).fill_null(pl.col(f"quarterly_{n}"))
            for n, each in absorbed
        ),
        pl.col("previous_loans") + loans.fill_null(0),
    )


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
