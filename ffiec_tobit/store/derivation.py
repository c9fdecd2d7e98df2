"""The rebuilding of those derived partitions whose inputs have changed."""

from functools import lru_cache
from threading import Lock

import polars as pl

from ffiec_tobit.core.quarters import parse_quarter, quarter_label, quarter_of
from ffiec_tobit.sources.catalog import LOAN_TYPES
from ffiec_tobit.store.bank_tables import BankQuarter
from ffiec_tobit.store.completeness import CALL_REPORTS, FINANCIALS, SourcePeriod
from ffiec_tobit.store.draft import Draft, provenance_hash
from ffiec_tobit.store.figures import fdic_figures, with_financials
from ffiec_tobit.store.key_figures import KeyFigures
from ffiec_tobit.store.manifest import BANK_TABLES, WHOLE, Key

FORMULAS_VERSION = 3
"""Raise it when a formula changes, and the next ingest rebuilds every derived partition."""

_FILINGS = (CALL_REPORTS, FINANCIALS, LOAN_TYPES)
# A quarter has these tables only if it has one of their sources.
_NEEDS = {
    "rates": (CALL_REPORTS, LOAN_TYPES),
    "delinquency": (CALL_REPORTS, LOAN_TYPES),
    "characteristics": (CALL_REPORTS,),
}
_CACHED_QUARTERS = 6


class Derivation:
    """The builder of each quarter's bank tables. Several threads may use it at once.

    Quarters should come roughly in order, as each needs the figures of the two before.
    """

    def __init__(self, draft: Draft, sources: KeyFigures) -> None:
        self._draft, self._sources = draft, sources
        self._definitions = draft.catalog.model_dump_json(
            include={"amounts", "categories", "whole_book", "loan_type_fields"}
        )
        self._transformations = draft.read("transformations", WHOLE)
        self._cached_figures = lru_cache(_CACHED_QUARTERS)(self._read_figures)
        self._locks: dict[int, Lock] = {}

    def derive(self, quarter: str) -> None:
        """Rebuild a quarter's stale tables. Its filings and the two before must be final."""
        draft, number = self._draft, parse_quarter(quarter)
        stale = {}
        for table, inputs in _inputs(draft, quarter).items():
            built_from = provenance_hash(self._definitions, hash_of_inputs(draft, *inputs))
            is_current = draft.is_current(table, quarter, built_from)
            if not is_current or (quarter in draft.given and not draft.verify(table, quarter)):
                stale[table] = built_from
        if not stale:
            return
        recent = [self._figures(number - back) for back in range(3)]
        deposits = draft.read("deposits", _survey(draft, quarter))
        banks = BankQuarter(number, recent, self._transformations, deposits, draft.catalog)
        for table, built_from in stale.items():
            rows = getattr(banks, table)().with_columns(quarter=pl.lit(quarter))
            draft.write(table, quarter, rows, built_from=built_from)

    def _figures(self, number: int) -> pl.DataFrame:
        with self._locks.setdefault(number, Lock()):
            return self._cached_figures(number)

    def _read_figures(self, number: int) -> pl.DataFrame:
        filed, whole, types = (self._sources.read(SourcePeriod(t, number)) for t in _FILINGS)
        if whole.is_empty() and types.is_empty():
            return filed
        fdic = fdic_figures(whole, types, quarter_label(number), self._draft.catalog)
        return with_financials(filed, fdic)


def _inputs(draft: Draft, quarter: str) -> dict[str, list[Key]]:
    """Return the tables that a quarter has, and the partitions that each is built from."""
    recent = (quarter_label(parse_quarter(quarter) - back) for back in range(3))
    filings = [(table, each) for each in recent for table in _FILINGS]
    own = filings[: len(_FILINGS)]
    inputs = {table: [*filings, ("transformations", WHOLE)] for table in BANK_TABLES}
    survey = "deposits", _survey(draft, quarter)
    inputs |= {"delinquency": own, "banks": [*own, survey]}
    inputs["indicators"].append(survey)
    return {
        table: each
        for table, each in inputs.items()
        if any(quarter in draft.tables[source] for source in _NEEDS.get(table, _FILINGS))
    }


def _survey(draft: Draft, quarter: str) -> str:
    """Return the year of the latest Summary of Deposits at the quarter's end, or empty text."""
    years, number = draft.tables["deposits"], parse_quarter(quarter)
    return max((year for year in years if quarter_of(int(year), 2) <= number), default="")


def hash_of_inputs(draft: Draft, *inputs: Key) -> str:
    """Return a digest of these partitions and of the formulas' version."""
    entries = (draft.tables[table].get(partition) for table, partition in inputs)
    checksums = (entry.sha256 if entry else None for entry in entries)
    return provenance_hash(FORMULAS_VERSION, *checksums)
