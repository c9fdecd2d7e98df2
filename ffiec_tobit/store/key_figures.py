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
    FilingBanks,
    SourcePeriod,
)
from ffiec_tobit.store.draft import Draft
from ffiec_tobit.store.figures import report_columns
from ffiec_tobit.store.schemas import table_schema

LOSSES_SO_FAR = "charge_offs" + TO_DATE


class Banks(NamedTuple):
    """A period's banks in the order of their ids. A flow is that of a mean quarter of the year."""

    filers: FilingBanks
    amounts: dict[str, Floats]


class KeyFigures:
    """Reads a period only if the derivation has not handed it over, as that would be slow."""

    def __init__(self, draft: Draft) -> None:
        self._draft, self._names = draft, list(draft.catalog.checked_amounts())
        self._banks: dict[tuple[SourcePeriod, bool], Banks | None] = {}
        wanted = {LOSSES_SO_FAR, *self._names, *(name + TO_DATE for name in self._names)}
        columns = {
            CALL_REPORTS: report_columns(draft.catalog),
            FINANCIALS: {name: pl.col(name) for name in table_schema(FINANCIALS, draft.catalog)},
            DEPOSITS: {"deposits": pl.col("deposits")},
        }
        self._columns = {
            table: {name: own[name] for name in wanted & own.keys()}
            for table, own in columns.items()
        }
        known = {name.removesuffix(TO_DATE) for own in self._columns.values() for name in own}
        for name in sorted(set(self._names) - known):
            raise InputError(f"The catalog's checks name {name}, which is no amount. Remove it.")

    def take(self, table: str, quarter: int, figures: pl.DataFrame) -> None:
        """Keep what is needed of a source's figures under their plain names."""
        period = SourcePeriod(table, quarter)
        self._banks[period, False] = self._arrays(period, figures, as_stored=False)

    def of(self, period: SourcePeriod, *, as_stored: bool = False) -> Banks | None:
        """The draft's version of a period or the stored one, or None if there is none."""
        if (period, as_stored) not in self._banks:
            self._banks[period, as_stored] = self._read(period, as_stored=as_stored)
        return self._banks[period, as_stored]

    def _read(self, period: SourcePeriod, *, as_stored: bool) -> Banks | None:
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
    ) -> Banks | None:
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
        kept = {name: amounts[name] for name in (*self._names, LOSSES_SO_FAR) if name in amounts}
        return Banks(FilingBanks.of(period, entry.source, figures), kept)
