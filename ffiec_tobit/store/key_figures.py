"""The few amounts of each period that the checks compare, as arrays."""

from typing import NamedTuple

import numpy as np
import polars as pl

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.quarters import season_of
from ffiec_tobit.sources.catalog import TO_DATE
from ffiec_tobit.store.completeness import (
    CALL_REPORTS,
    DEPOSITS,
    FINANCIALS,
    Filers,
    SourcePeriod,
)
from ffiec_tobit.store.draft import Draft
from ffiec_tobit.store.figures import report_columns

LOSSES_TO_DATE = "charge_offs" + TO_DATE


class PeriodFigures(NamedTuple):
    """A period's banks and amounts, in the order of their ids.

    A flow is its quarterly mean over the year to date, so that any two quarters can be compared.
    """

    filers: Filers
    amounts: dict[str, Floats]


class KeyFigures:
    """A cache of each period's figures.

    The derivation hands over those that it has computed, and only the others are read from files.
    """

    def __init__(self, draft: Draft) -> None:
        self._draft, self._names = draft, list(draft.catalog.checked_amounts())
        self._banks: dict[tuple[SourcePeriod, bool], PeriodFigures | None] = {}
        wanted = {LOSSES_TO_DATE, *self._names, *(name + TO_DATE for name in self._names)}
        columns = {
            CALL_REPORTS: report_columns(draft.catalog),
            FINANCIALS: {name: pl.col(name) for name in draft.catalog.fdic_fields()},
            DEPOSITS: {"deposits": pl.col("deposits")},
        }
        self._columns = {
            table: {name: own[name] for name in wanted & own.keys()}
            for table, own in columns.items()
        }
        known = {name.removesuffix(TO_DATE) for own in self._columns.values() for name in own}
        if unknown := set(self._names) - known:
            raise InputError(
                f"The catalog's checks name {min(unknown)}, which is no amount. Remove it."
            )

    def take(self, table: str, quarter: int, figures: pl.DataFrame) -> None:
        """Keep what the checks need of a source's figures."""
        period = SourcePeriod(table, quarter)
        self._banks[period, False] = self._arrays(period, figures, as_stored=False)

    def of(self, period: SourcePeriod, *, as_stored: bool = False) -> PeriodFigures | None:
        """Return the draft's version of a period or the stored one, or None if there is none."""
        if (period, as_stored) not in self._banks:
            self._banks[period, as_stored] = self._read(period, as_stored=as_stored)
        return self._banks[period, as_stored]

    def _read(self, period: SourcePeriod, *, as_stored: bool) -> PeriodFigures | None:
        rows = self._draft.scan(period.table, period.partition, as_stored=as_stored)
        if rows is None:
            return None
        if period.table == DEPOSITS:
            rows = (
                rows.sort("deposits", "state", descending=True, nulls_last=True)
                .group_by(unit=pl.coalesce("rssd", -pl.col("cert")))
                .agg(pl.col("cert", "state").first(), pl.col("deposits").sum())
            )
        rows = rows.select("unit", "cert", "state", **self._columns[period.table]).sort("unit")
        return self._arrays(period, rows.collect(engine="in-memory"), as_stored=as_stored)

    def _arrays(
        self, period: SourcePeriod, figures: pl.DataFrame, *, as_stored: bool
    ) -> PeriodFigures | None:
        tables = self._draft.before.tables if as_stored else self._draft.tables
        entry = tables.get(period.table, {}).get(period.partition)
        if entry is None or figures.is_empty():
            return None
        amounts = {
            name: figures.get_column(name).cast(pl.Float32).to_numpy()
            for name in self._columns[period.table]
        }
        for name in (name for name in self._names if name + TO_DATE in amounts):
            mean = amounts[name + TO_DATE] / (season_of(period.quarter) + 1)
            amounts[name] = np.where(np.isnan(mean), amounts.get(name, mean), mean)
        kept = {name: amounts[name] for name in (*self._names, LOSSES_TO_DATE) if name in amounts}
        return PeriodFigures(Filers.of(period, entry.source, figures), kept)
