"""The reading of a period's figures, and a cache of the few that the checks compare."""

import numpy as np
import polars as pl

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.quarters import season_of
from ffiec_tobit.sources.catalog import LOAN_TYPES
from ffiec_tobit.sources.catalog_entries import TO_DATE
from ffiec_tobit.store.completeness import CALL_REPORTS, DEPOSITS, Filers, SourcePeriod
from ffiec_tobit.store.draft import Draft
from ffiec_tobit.store.figures import report_columns
from ffiec_tobit.store.schemas import table_schema

LOSSES_TO_DATE = "charge_offs" + TO_DATE
_BANK = ["unit", "cert", "state"]


class KeyFigures:
    """The reader of a draft's periods. What the derivation has read, the checks need not read."""

    def __init__(self, draft: Draft) -> None:
        self._draft, self._report_columns = draft, report_columns(draft.catalog)
        self._names = list(draft.catalog.checked_amounts())
        self._filers: dict[tuple[SourcePeriod, bool], Filers] = {}
        # Most quarters of FDIC's history have no call reports, and this is slow to compute.
        no_rows = table_schema(CALL_REPORTS, draft.catalog).to_frame()
        self._no_reports = no_rows.select(**self._report_columns)
        known = {name.removesuffix(TO_DATE) for name in self._report_columns}
        if unknown := set(self._names) - known - {"deposits"}:
            raise InputError(
                f"The catalog's checks name {min(unknown)}, which is no amount. Remove it."
            )

    def read(self, period: SourcePeriod, *, as_stored: bool = False) -> pl.DataFrame:
        """Return all figures of the draft's version of a period, or of the stored one."""
        tables = self._draft.before.tables if as_stored else self._draft.tables
        entry = tables.get(period.table, {}).get(period.partition)
        if period.table == CALL_REPORTS and entry is None:
            return self._no_reports
        rows = self._draft.scan(period.table, period.partition, as_stored=as_stored)
        if period.table == CALL_REPORTS:
            rows = rows.select(**self._report_columns)
        elif period.table == DEPOSITS:
            rows = (
                rows.sort("deposits", "state", descending=True, nulls_last=True)
                .group_by(unit=pl.coalesce("rssd", -pl.col("cert")))
                .agg(pl.col("cert", "state").first(), pl.col("deposits").sum())
                .sort("unit")
            )
        else:  # Most extracts have few of FDIC's fields.
            unread = set(entry.unread if entry else rows.collect_schema()) - set(_BANK)
            rows = rows.drop("quarter", *unread, strict=False)
        figures = rows.collect(engine="in-memory")
        if figures.height and entry and period.table != LOAN_TYPES:
            banks, amounts = figures[_BANK], self._amounts(figures, period)
            self._filers[period, as_stored] = Filers(period, entry.source, banks, amounts)
        return figures

    def filers(self, period: SourcePeriod, *, as_stored: bool = False) -> Filers | None:
        """Return a period's banks with the amounts to check, or None if it has none."""
        if (period, as_stored) not in self._filers:
            self.read(period, as_stored=as_stored)
        return self._filers.get((period, as_stored))

    def _amounts(self, figures: pl.DataFrame, period: SourcePeriod) -> dict[str, Floats]:
        """Take a flow as its mean over the year to date, so that any two quarters compare."""

        def values(name: str) -> Floats:
            return figures.get_column(name).cast(pl.Float32).to_numpy()

        present = set(figures.columns)
        amounts = {name: values(name) for name in present & {*self._names, LOSSES_TO_DATE}}
        for name in self._names:
            if name + TO_DATE in present:
                mean = values(name + TO_DATE) / (season_of(period.quarter) + 1)
                amounts[name] = np.where(np.isnan(mean), amounts.get(name, mean), mean)
        return amounts
