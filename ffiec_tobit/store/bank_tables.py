"""The formulas of the tables that are derived from a quarter's figures and those before it."""

from dataclasses import dataclass
from functools import cached_property

import polars as pl

from ffiec_tobit.core.quarters import quarter_label, season_of
from ffiec_tobit.sources.catalog import LATE_LOANS, LOSSES, TO_DATE, Catalog
from ffiec_tobit.store.mergers import COMBINED, NOT_ITS_OWN, Mergers
from ffiec_tobit.store.rates import with_rates


@dataclass(frozen=True, eq=False)
class BankQuarter:
    """Each bank's figures, row for row beside those of the calendar quarter before."""

    quarter: int
    now: pl.DataFrame
    before: pl.DataFrame
    mergers: Mergers
    catalog: Catalog

    def rates(self) -> pl.LazyFrame:
        by_category = {name: self._losses(f"{name}.") for name in self.catalog.categories}
        return with_rates(_with_net(self._stacked(by_category)))

    def whole_book(self) -> pl.LazyFrame:
        losses = _with_net(pl.LazyFrame(self._losses(""))).collect(engine="in-memory")
        net = self._flow("net_charge_offs") - (
            losses["absorbed_charge_offs"] - losses["absorbed_recoveries"]
        ).fill_null(0)
        # FDIC's quarterly amounts stand in where the year to date is not known for both quarters.
        losses = losses.with_columns(net_charge_offs=net).with_columns(
            pl.col(name).fill_null(self.now[name]) for name in (*LOSSES, "net_charge_offs")
        )
        flows = (
            self._own_flow(name)
            for name, amount in self.catalog.amounts.items()
            if amount.year_to_date and amount.in_whole_book and name not in losses
        )
        return with_rates(self.now.with_columns(*losses, *flows, quarter=self._label).lazy())

    def delinquency(self) -> pl.LazyFrame:
        return self._stacked(
            {
                category: {name: self.now[f"{category}.{name}"] for name in LATE_LOANS}
                for category in self.catalog.categories
            }
        )

    def characteristics(self) -> pl.LazyFrame:
        """Appendix D of the supplement to Liu, Moon and Schorfheide (2023)."""
        categories = self.catalog.categories
        assets, total_loans = pl.col("assets"), pl.col("total_loans")
        fees, interest, profit, costs = (
            pl.lit(self._own_flow(name))
            for name in (
                "noninterest_income",
                "interest_income",
                "net_income",
                "noninterest_expense",
            )
        )
        loans = {name: pl.col(f"{name}.loans") for name in categories}
        counted = [loans[name] for name in categories if categories[name].in_loan_fraction]
        rows = self.before.with_columns(
            self.now["unit"], all_loans=pl.sum_horizontal(counted or [0], ignore_nulls=False)
        )
        ratios = rows.lazy().select(
            "unit",
            quarter=self._label,
            log_assets=pl.when(assets > 0).then(assets.log()),
            loan_fraction=pl.struct(
                _ratio(held, pl.col("all_loans")).alias(name) for name, held in loans.items()
            ),
            capital_to_assets=_ratio(pl.col("equity"), assets),
            loans_to_assets=_ratio(total_loans, assets),
            allowance_to_loans=_ratio(pl.col("allowance"), total_loans),
            diversification=_ratio(fees, fees + interest),
            return_on_assets=_ratio(profit, assets),
            overhead_to_assets=_ratio(costs, assets),
        )
        return ratios.filter(self.now["has_report"]) if self._has_thrifts else ratios

    def banks(self, deposits: pl.LazyFrame) -> pl.LazyFrame:
        """The home state is the one with most deposits, or else that of the head office."""
        banks = self.now.lazy().select(
            "unit", "cert", "name", "city", "state", "assets", "domestic_assets"
        )
        markets = _deposit_markets(banks, deposits)
        return banks.join(markets, on="unit", how="left", maintain_order="left").with_columns(
            quarter=self._label,
            state=pl.coalesce("market", "state"),
            market_source=pl.when(pl.col("market").is_not_null())
            .then(pl.lit("deposits"))
            .when(pl.col("state").is_not_null())
            .then(pl.lit("head_office")),
        )

    @property
    def _label(self) -> pl.Expr:
        return pl.lit(label := quarter_label(self.quarter), pl.Enum([label]))

    @property
    def _has_thrifts(self) -> bool:
        return self.now["has_report"].has_nulls()

    @cached_property
    def _nothing(self) -> pl.Series:
        return self.now["unit"].clear(self.now.height)

    @cached_property
    def _is_broken(self) -> pl.Series:
        return self.mergers.kinds.is_in(NOT_ITS_OWN).fill_null(False)

    def _flow(self, name: str) -> pl.Series:
        """As filed."""
        to_date = self.now[name + TO_DATE]
        return to_date - self.before[name + TO_DATE] if season_of(self.quarter) else to_date

    def _own_flow(self, name: str) -> pl.Series:
        """Null where it would span a restart, or hold another bank's earlier quarters."""
        flow = self._flow(name).fill_null(self.now[name])
        return self._nothing.zip_with(self._is_broken, flow).alias(name)

    def _losses(self, prefix: str) -> dict[str, pl.Series]:
        loans = prefix + "loans"
        columns = {
            "loans": self.now[loans],
            "previous_loans": self.before[loans],
            "merger": self.mergers.kinds,
            "absorbed_loans": self._absorbed(loans),
        }
        for name in LOSSES:
            columns[name] = self._flow(prefix + name)
            earlier = self._absorbed(prefix + name + TO_DATE)
            columns[f"absorbed_{name}"] = earlier if season_of(self.quarter) else 0 * earlier
        return columns

    def _absorbed(self, name: str) -> pl.Series:
        absorbed = self.mergers.absorbed
        return self._nothing if absorbed is None else absorbed[name]

    def _stacked(self, by_category: dict[str, dict[str, pl.Series]]) -> pl.LazyFrame:
        """A row for each category and each bank that filed a call report."""
        units, names = self.now["unit"], sorted(by_category)
        frames = [pl.DataFrame({"unit": units, **by_category[name]}) for name in names]
        if self._has_thrifts:
            frames = [frame.filter(self.now["has_report"]) for frame in frames]
        category = pl.lit(pl.Series(names, dtype=pl.Enum(names))).gather(
            pl.int_range(pl.len()) // frames[0].height
        )
        rows = pl.concat(frames, rechunk=True).lazy()
        return rows.with_columns(quarter=self._label, category=category)


def _with_net(rows: pl.LazyFrame) -> pl.LazyFrame:
    """Put combined banks on both books. Where the other's amounts are blank, that cannot be."""
    theirs = [pl.col(f"absorbed_{name}") for name in (*LOSSES, "loans")]
    is_combined = pl.col("merger") == COMBINED
    is_blank = (theirs[0] + theirs[2]).is_null() | (
        theirs[1].is_null() & pl.col("recoveries").is_not_null()
    )
    cannot = (is_combined & is_blank).fill_null(False)
    rows = rows.with_columns(
        *(pl.when(~cannot).then(each) for each in theirs),
        merger=pl.when(cannot).then(pl.lit("restated")).otherwise("merger"),
    )
    lost, recovered = (pl.col(name) - pl.col(f"absorbed_{name}").fill_null(0) for name in LOSSES)
    return rows.with_columns(
        lost,
        recovered,
        pl.col("previous_loans") + theirs[2].fill_null(0),
        net_charge_offs=lost - recovered,
    )


def _deposit_markets(banks: pl.LazyFrame, deposits: pl.LazyFrame) -> pl.LazyFrame:
    owners = banks.group_by("cert").agg(owner=pl.col("unit").min())
    held = (
        deposits.join(owners, on="cert", how="left")
        .with_columns(unit=pl.coalesce("rssd", "owner"))
        .drop_nulls(["unit", "deposits"])
    )
    # Sorted in full, so that ties fall the same way in every run.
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


def _ratio(top: pl.Expr, bottom: pl.Expr) -> pl.Expr:
    return pl.when(bottom != 0).then(top / bottom)
