"""Tests of whether a quarter has all of its banks, by comparison with the quarters around it."""

import math
from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import polars as pl

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.quarters import parse_quarter, quarter_label, quarter_of, year_of
from ffiec_tobit.core.wording import listed
from ffiec_tobit.sources.catalog_entries import CheckLimits
from ffiec_tobit.sources.states import STATES
from ffiec_tobit.store.manifest import Partition
from ffiec_tobit.store.reader import Store

CALL_REPORTS, FINANCIALS, DEPOSITS = "call_reports", "financials", "deposits"
_NOUNS = {CALL_REPORTS: "call reports", FINANCIALS: "FDIC financials", DEPOSITS: "deposits"}
_NO_STATE = "no state"
_STATE_CODES = pl.Enum([*STATES, _NO_STATE])
# In a store of thousands of banks, even the smallest state has more than this many.
_STRAY_BANKS = 2


class SourcePeriod(NamedTuple):
    """One partition of a source. A Summary of Deposits counts as its year's second quarter."""

    table: str
    quarter: int

    @classmethod
    def of(cls, table: str, partition: str) -> "SourcePeriod":
        is_year = table == DEPOSITS
        return cls(table, quarter_of(int(partition), 2) if is_year else parse_quarter(partition))

    @property
    def partition(self) -> str:
        return str(year_of(self.quarter)) if self.table == DEPOSITS else quarter_label(self.quarter)

    def __str__(self) -> str:
        return f"the {_NOUNS[self.table]} of {self.partition}"

    def widened(self, limit: float, other: "SourcePeriod") -> float:
        """Return a one-quarter limit, raised to the square root of the quarters to `other`."""
        return limit ** math.sqrt(max(abs(self.quarter - other.quarter), 1))

    def name_for(self, other: "SourcePeriod") -> str:
        """Return what a message on this period calls the one that it is compared with."""
        return "the stored version" if other == self else str(other)


class Filers(NamedTuple):
    """The banks of a period, with the columns `unit`, `cert` and `state`."""

    period: SourcePeriod
    source: str
    banks: pl.DataFrame
    amounts: Mapping[str, Floats] = {}
    """The amounts to check, row for row. The banks are then sorted by `unit`."""


def neighbours(
    period: SourcePeriod, sizes: Mapping[SourcePeriod, int], limits: CheckLimits
) -> list[SourcePeriod]:
    """Return the periods to compare one with, nearest first.

    They are those of the same quarter, and the nearest on each side. If these are short of banks
    themselves, the nearest larger one is added. A survey of deposits is compared with filings too,
    but filings are never compared with a survey.
    """
    near = [
        other
        for other in sizes
        if other != period and abs(other.quarter - period.quarter) <= limits.reach
        if other.table != DEPOSITS or period.table == DEPOSITS
    ]
    found = []
    for is_survey in (False, True):
        alike = [other for other in near if (other.table == DEPOSITS) == is_survey]
        quarters = [other.quarter for other in alike]
        before = max((each for each in quarters if each < period.quarter), default=None)
        after = min((each for each in quarters if each > period.quarter), default=None)
        found += [other for other in alike if other.quarter in (before, period.quarter, after)]
    most = max((sizes[other] for other in found), default=0)
    larger = (o for o in near if most < period.widened(limits.filing_again, o) * sizes[o])
    found += sorted(larger, key=lambda other: abs(other.quarter - period.quarter))[:1]
    return sorted(
        found, key=lambda other: (abs(other.quarter - period.quarter), other.table != period.table)
    )


def compare_banks(new: Filers, other: Filers, limits: CheckLimits) -> tuple[str, list[str]]:
    """Return a clause if `new` lacks too many banks of `other`, or else the states it lacks.

    Whole states may be absent next to a neighbour, but not from a revision.
    """
    is_kept, n_spare = other.banks["unit"].is_in(new.banks["unit"].implode()), limits.spare_banks
    if new.period.table == DEPOSITS:
        # A survey may have certificates alone, and no bank withdraws from one.
        is_kept |= other.banks["cert"].is_in(new.banks["cert"].implode())
        n_spare = 0
    states = other.banks["state"].cast(_STATE_CODES, strict=False).fill_null(_NO_STATE)
    held, kept = (Counter(dict(s.value_counts().rows())) for s in (states, states.filter(is_kept)))
    short = (state for state in STATES if held[state] - kept[state] > limits.spare_banks)
    absent = [state for state in short if kept[state] <= limits.absent_state * held[state]]
    is_alike, whose = new.source == other.source, new.period.name_for(other.period)

    def is_short(n_kept: float, n_held: float, limit: float) -> bool:
        least = new.period.widened(limit, other.period) * n_held
        return n_kept < least and n_held - n_kept > n_spare

    share = limits.filing_again if is_alike else limits.in_other_source
    in_all = f"have {kept.total():,} of the {held.total():,} banks in {whose}"
    if new.period == other.period:
        if absent:
            return f"{in_all}, and lack {listed(absent, 15)}", []
        least = limits.in_revision if is_alike else share
        return in_all if is_short(kept.total(), held.total(), least) else "", []
    if held.total() < limits.fewest_banks:
        return "", []
    is_far_short = is_short(kept.total(), held.total(), limits.least_coverage)
    for state in absent:
        del kept[state], held[state]
    if is_far_short or is_short(kept.total(), held.total(), share):
        return in_all, []
    for state in (*STATES, _NO_STATE):
        is_judged = is_alike and held[state] >= limits.fewest_banks
        if is_judged and is_short(kept[state], held[state], limits.filing_again_in_state):
            return f"have {kept[state]:,} of the {held[state]:,} banks of {state} in {whose}", []
    return "", absent


def periods_of(tables: Mapping[str, Mapping[str, Partition]]) -> dict[SourcePeriod, Partition]:
    """Return the partitions of call reports, FDIC's financials and deposits."""
    return {
        SourcePeriod.of(table, partition): entry
        for table in _NOUNS
        for partition, entry in tables.get(table, {}).items()
    }


class StoredCompleteness:
    """The completeness of the quarters in a store, which may have been forced in unchecked."""

    def __init__(self, store: Store) -> None:
        self._store, self._limits = store, store.catalog.checks
        self._entries = periods_of(store.manifest.tables)
        self._sizes = {period: entry.rows for period, entry in self._entries.items()}

    def shortfall(self, quarter: int, *tables: str) -> str:
        """Return a clause on the banks that a quarter lacks, unless one source has them all."""
        periods = (SourcePeriod(table, quarter) for table in tables)
        faults = [self._fault(period) for period in periods if period in self._entries]
        return faults[0] if faults and all(faults) else ""

    def states_lacking(self, quarter: int) -> list[str]:
        """Return those of the 50 states and DC that have no bank in the quarter, or hardly any."""
        counts = self._state_counts
        totals = counts.group_by("quarter").agg(pl.col("len").sum())
        most = dict(counts.group_by("state").agg(pl.col("len").max()).rows())
        now = dict(counts.filter(quarter=quarter_label(quarter)).select("state", "len").rows())
        total = sum(now.values())
        # What a state would have if it had shrunk like the rest.
        scale = total / max(totals["len"], default=1)
        strays = min(_STRAY_BANKS, total // 1000)
        return [
            state
            for state in sorted(STATES)
            if now.get(state, 0)
            <= max(strays, self._limits.absent_state * scale * most.get(state, 0))
        ]

    @cached_property
    def _state_counts(self) -> pl.DataFrame:
        return self._store.scan("banks").group_by("quarter", "state").len().collect()

    def _fault(self, period: SourcePeriod) -> str:
        if not self._sizes[period]:
            return f"{period} have no bank"
        for other in neighbours(period, self._sizes, self._limits):
            # Nearly every quarter passes on its count of banks, without a file being read.
            least = period.widened(self._limits.filing_again, other) * self._sizes[other]
            if self._sizes[period] < least:
                fault, _ = compare_banks(self._filers(period), self._filers(other), self._limits)
                if fault:
                    return f"{period} {fault}"
        # In a long run of partial quarters the neighbours are partial too, so look further back.
        for other, size in sorted(self._sizes.items(), key=lambda item: -item[0].quarter):
            least = period.widened(self._limits.least_coverage, other) * size
            is_earlier = other.quarter < period.quarter and other.table != DEPOSITS
            if is_earlier and size >= self._limits.fewest_banks and self._sizes[period] < least:
                return f"{period} have {self._sizes[period]:,} banks, and {other} have {size:,}"
        return ""

    def _filers(self, period: SourcePeriod) -> Filers:
        banks = self._store.scan(period.table, [period.partition]).select("unit", "cert", "state")
        return Filers(period, self._entries[period].source, banks.collect())
