"""The cutting of a window: its stored rows become a `Sample` of the banks that are selected."""

from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np
import polars as pl

from ffiec_tobit.core.quarters import quarter_label, season_of
from ffiec_tobit.core.settings import WindowSettings
from ffiec_tobit.core.units import RATE_OF_TOTAL_LOSS
from ffiec_tobit.models.panel import Panel
from ffiec_tobit.panels.local_conditions import LocalConditions, place_numbers
from ffiec_tobit.panels.own_figures import own_figure
from ffiec_tobit.panels.sample import Sample
from ffiec_tobit.panels.selection import apply_steps, paper_steps, realtime_steps
from ffiec_tobit.panels.stored_rows import scan_book
from ffiec_tobit.sources.catalog_entries import DELINQUENT_LOANS
from ffiec_tobit.sources.regressors import of_economy
from ffiec_tobit.store.rates import MEASURES, as_filed
from ffiec_tobit.store.reader import Store


class WindowCutter:
    """It reads a quarter once for all categories, and keeps it while the next windows need it.

    Args:
        is_paper: Whether to follow the paper, which has its own selection and ignores mergers.
    """

    def __init__(
        self, store: Store, categories: Sequence[str], window: WindowSettings, is_paper: bool
    ) -> None:
        self._store, self._categories = store, categories
        self._window, self._is_paper = window, is_paper
        self._books = lru_cache(window.periods + window.horizon + 2)(self._read_books)
        self._descriptions = lru_cache(1)(self._read_descriptions)
        self._series = of_economy(window.regressors, store.catalog)
        regressors = store.scan("regressors").select("state", "quarter", *self._series)
        self._conditions = lru_cache(1)(partial(LocalConditions, regressors.collect()))

    def cut(self, category: str, first: int) -> Sample:
        """Return a window that the store covers."""
        window, n_past = self._window, self._window.periods + 1
        before, *labels = map(quarter_label, range(first - 1, first + n_past + window.horizon))
        # The paper's selection looks at the first quarter to forecast.
        n_seen = n_past + 1 if self._is_paper else n_past
        books = [self._books(quarter)[category] for quarter in labels]
        units = pl.concat(books[:n_seen]).filter(filed=1)["unit"].unique().sort().to_frame()
        rows = pl.concat(units.join(each, "unit", "left", maintain_order="left") for each in books)
        amounts = {column.name: column.to_numpy().reshape(len(labels), -1).T for column in rows}
        signed, amounts["rate"] = amounts["rate"], amounts["rate"].clip(0)
        seen = {name: values[:, :n_seen] for name, values in amounts.items()}

        share = pl.col("loan_fraction").struct.field(category)
        has_share = category in self._store.catalog.categories
        described = self._descriptions(labels[0], labels[window.periods])
        banks = units.join(described, "unit", "left", maintain_order="left").with_columns(
            loans=pl.Series(amounts["loans"][:, window.periods], nan_to_null=True).cast(pl.Int64),
            loan_fraction=share if has_share else pl.lit(None, pl.Float64),
        )
        places = place_numbers(banks)
        lagged, n_unknown = (before, *labels[:n_past]), window.horizon - 1
        conditions = self._conditions(lagged)
        conditions.check_enough(places, self._store.path)
        if self._is_paper:
            steps = paper_steps(seen, window.size_limit, conditions.has_series(places))
        else:
            steps = realtime_steps(seen, window.size_limit)
        kept, counts = apply_steps(steps)

        names = "loans", "assets", *DELINQUENT_LOANS
        items = {name: amounts[name][kept, :n_past].copy() for name in names}
        banks, rates = banks[kept], amounts["rate"][kept]
        x = conditions.paths(places[kept], n_unknown)
        for k, name in enumerate(window.regressors):
            if name not in self._series:
                values = own_figure(self._store, name, banks["unit"], lagged, n_unknown)
                x = np.insert(x, k, values, axis=2)
        panel = Panel(
            y=rates[:, :n_past].copy(),
            x=x,
            x_names=window.regressors,
            items=items,
            seasons=season_of(np.arange(first, first + len(labels))),
            upper=RATE_OF_TOTAL_LOSS,
            unknown_ahead=np.ones((len(kept), len(window.regressors)), bool),
            ids=banks["unit"].to_numpy(),
        )
        return Sample(
            category,
            tuple(labels),
            banks,
            panel,
            rates[:, n_past:].copy(),
            counts,
            window.measure,
            net_rates=signed[kept] if window.measure == "net" else None,
        )

    def _read_books(self, quarter: str) -> dict[str, pl.DataFrame]:
        """Return each category's amounts, with a row for every bank that filed in the quarter."""
        store, (rate, status), queries = self._store, MEASURES[self._window.measure], []
        banks = store.scan("banks", [quarter])
        invalid = ~pl.col(status).is_in(["valid", "missing"])
        for name in self._categories:
            # The whole book includes the loans of foreign offices.
            size = "assets" if store.catalog.is_whole_book(name) else "domestic_assets"
            flows = scan_book(store, "rates", name, [quarter])
            flows = as_filed(flows) if self._is_paper else flows
            flows = flows.select("unit", "loans", rate=rate, filed=True, invalid=invalid)
            delinquency = scan_book(store, "delinquency", name, [quarter])
            queries.append(
                banks.select("unit", "assets", domestic_assets=size)
                .join(flows, "unit", "left")
                .join(delinquency.select("unit", *DELINQUENT_LOANS), "unit", "left")
                .with_columns(pl.exclude("unit").cast(pl.Float64))
            )
        return dict(zip(self._categories, pl.collect_all(queries, engine="in-memory"), strict=True))

    def _read_descriptions(self, start: str, origin: str) -> pl.DataFrame:
        """Return banks' names and markets at the origin, and their characteristics at the start."""
        markets = self._store.scan("banks", [origin]).select(
            "unit", "name", "state", "county", "market_source", "city", loans=pl.lit(None)
        )
        characteristics = self._store.scan("characteristics", [start]).drop("quarter")
        described = markets.join(characteristics, on="unit", how="full", coalesce=True)
        # A forecast fills in the offices. Its windows may share a table with a backtest's.
        office = pl.lit(None, pl.String)
        return described.select(pl.exclude("city"), "city", office_state=office).collect()
