"""Checks each new or revised quarter of a draft against the quarters that are trusted."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ffiec_tobit.arrays import Bools, Floats
from ffiec_tobit.errors import InputError
from ffiec_tobit.quarters import year_of
from ffiec_tobit.store.completeness import (
    CALL_REPORTS,
    DEPOSITS,
    FINANCIALS,
    SourcePeriod,
    neighbours,
    periods_of,
    presence,
)
from ffiec_tobit.store.derivation import DERIVED
from ffiec_tobit.store.draft import Draft
from ffiec_tobit.store.key_figures import LOSSES_SO_FAR, Banks, KeyFigures
from ffiec_tobit.wording import count, listed, significant

_SIZES = ("assets", "loans")
# A blank in one of these is a fault of a call report. Other schedules and fields are optional.
_ALWAYS_FILED = (*_SIZES, "charge_offs")
_MOST_TOLD = 3


@dataclass(frozen=True)
class FailedCheck:
    """What looks wrong in one partition.

    Attributes:
        table: The store's table.
        partition: A quarter, a year or `all`.
        files: The names of the files that it comes from.
        message: The cause, with its figures.
    """

    table: str
    partition: str
    files: tuple[str, ...]
    message: str


class ChecksFailed(InputError):
    def __init__(self, failed: Sequence[FailedCheck]) -> None:
        told = [check.message for check in failed[:_MOST_TOLD]]
        if len(failed) > _MOST_TOLD:
            told.append(f"--dry-run lists all {len(failed):,} failed checks.")
        super().__init__(
            f"{' '.join(told)} Nothing was stored. Ingest the right files or, if these are right, "
            "use `ffiec-tobit ingest --force`."
        )
        self.failed = tuple(failed)


@dataclass
class Findings:
    checked: int = 0
    failed: list[FailedCheck] = field(default_factory=list)
    coverage_changes: list[str] = field(default_factory=list)


class _Pair:
    """A period beside one that it is compared with."""

    def __init__(self, new: Banks, other: Banks) -> None:
        self.new, self.other = new, other
        self._places, self._is_shared = other.filers.find(new.filers.ids)

    def theirs(self, name: str) -> Floats:
        """The other period's amounts, row for row beside the new one's."""
        if name not in self.other.amounts:
            return np.full(len(self._places), np.nan)
        return np.where(self._is_shared, self.other.amounts[name][self._places], np.nan)

    @property
    def whose(self) -> str:
        period = self.other.filers.period
        return "the stored version" if period == self.new.filers.period else str(period)


class _Agreement(NamedTuple):
    """`fault` is empty if the amounts agree. A verdict on many banks outweighs those on a few."""

    of_many: bool
    fault: str


def check_periods(draft: Draft, figures: KeyFigures) -> Findings:
    """A period that passes is trusted in turn, so the check spreads out from what was stored."""
    checker, findings = _Checker(draft, figures), Findings()
    entries, stored = periods_of(draft.tables), periods_of(draft.before.tables)
    pending = [each for each in entries if draft.is_written(each.table, each.partition)]
    trusted = {each: entry.rows for each, entry in entries.items() if each not in pending}
    pending.sort(key=lambda each: (each.table == DEPOSITS, -entries[each].rows, each.quarter))
    findings.checked = len(pending)
    while pending:
        pending.remove(period := checker.next_to_check(pending, trusted))
        fault, absent = checker.check(period, trusted)
        if fault:
            # A quarter of extracts also names those that it had before.
            files, old = entries[period].files, stored[period].files if period in stored else ()
            files = tuple(name for name in files if name not in old) or files
            message = f"In {listed(files, 3)}, {period} {fault}."
            findings.failed.append(FailedCheck(period.table, period.partition, files, message))
            continue
        trusted[period] = entries[period].rows
        if absent:
            findings.coverage_changes.append(f"Coverage changes: {period} lack {absent}.")
    findings.failed.sort(key=lambda check: (check.partition, check.table))
    return findings


def unmended(draft: Draft) -> Iterator[FailedCheck]:
    """Damaged partitions that this update would drop, with all that derives from them."""
    for table, partition in sorted(draft.damaged):
        before, now = draft.before.tables[table][partition], draft.tables[table].get(partition)
        is_mended = now and now.rows >= draft.catalog.checks.in_revision * before.rows
        if table not in DERIVED and not is_mended:
            yield FailedCheck(table, partition, (), draft.describe_damage(table, partition))


class _Checker:
    def __init__(self, draft: Draft, figures: KeyFigures) -> None:
        self._limits, self._banks = draft.catalog.checks, figures.of
        self._entries, self._stored = periods_of(draft.tables), periods_of(draft.before.tables)

    def next_to_check(
        self, pending: list[SourcePeriod], trusted: dict[SourcePeriod, int]
    ) -> SourcePeriod:
        """The nearest to a trusted one or, if none is near, one that its neighbours bear out."""
        filings = [each for each in pending if each.table != DEPOSITS] or pending
        quarters = {each.quarter for each in (*trusted, *self._stored) if each.table != DEPOSITS}
        for distance in range(self._limits.reach + 1):
            for period in filings:
                if not quarters.isdisjoint((period.quarter - distance, period.quarter + distance)):
                    return period
        sizes = {each: self._entries[each].rows for each in filings}
        return next((each for each in filings if not self.check(each, sizes)[0]), filings[0])

    def check(self, period: SourcePeriod, trusted: dict[SourcePeriod, int]) -> tuple[str, str]:
        """A clause on its first fault, and one on the states that only its nearest neighbour has."""
        new, stored = self._banks(period), self._banks(period, as_stored=True)
        if new is None:
            return "", ""
        nearby = (self._banks(each) for each in neighbours(period, trusted, self._limits))
        others = [each for each in (stored, *nearby) if each]
        faults, absent = [], ""
        # An extract only adds to what the store has of its quarter.
        is_held = stored or SourcePeriod(CALL_REPORTS, period.quarter) in self._entries
        for other in () if period.table == FINANCIALS and is_held else others:
            found = presence(new.filers, other.filers, self._limits)
            if found.fault:
                faults.append(found.fault)
                break
            if other is others[0] and (states := found.absent_states):
                absent = f"{listed(states, 15)}, which {other.filers.period} have"
        pairs = [_Pair(new, other) for other in others]
        for name in filter(new.amounts.__contains__, self._limits.amounts):
            # A few revised banks would not move the median of all.
            is_changed = new.amounts[name] != (pairs[0].theirs(name) if stored else np.nan)
            faults.append(self._amount_fault(name, pairs, is_changed))
        faults += map(self._repeat_fault, pairs)
        return next(filter(None, faults), ""), absent

    def _amount_fault(self, name: str, pairs: list[_Pair], is_changed: Bools) -> str:
        """One period that agrees is enough, as the stored version may be the wrong one."""
        verdicts: dict[bool, list[str]] = {True: [], False: []}
        for pair in pairs:
            if verdict := self._judge(name, pair, is_changed):
                verdicts[verdict.of_many].append(verdict.fault)
                if verdict.of_many and not verdict.fault:
                    break
        faults = verdicts[True] or verdicts[False]
        return faults[0] if faults and all(faults) else ""

    def _judge(self, name: str, pair: _Pair, is_changed: Bools) -> _Agreement | None:
        limits, period = self._limits, pair.new.filers.period
        noun = name.replace("charge_offs", "charge-offs").replace("_", " ")
        ours, theirs = pair.new.amounts[name], pair.theirs(name)
        is_needed = period.table == CALL_REPORTS and name in _ALWAYS_FILED
        compared = is_changed & (theirs > 0) & (is_needed | ~np.isnan(ours))
        positive = compared & (ours > 0)
        n_compared, n_positive = int(compared.sum()), int(positive.sum())
        if n_compared >= limits.fewest_banks and n_positive < limits.still_positive * n_compared:
            banks = f"{n_positive:,} of the {n_compared:,} banks"
            return _Agreement(True, f"have {noun} at {banks} that have some in {pair.whose}")
        if of_many := n_positive >= limits.fewest_banks:
            limit = period.widened(limits.amounts[name], pair.other.filers.period)
        elif n_positive and name in _SIZES:
            limit = limits.wrong_unit
        else:
            return None
        ratio = float(np.sort(ours[positive] / theirs[positive])[n_positive // 2])
        if 1 / limit <= ratio <= limit:
            return _Agreement(of_many, "")
        fault = (
            f"have {significant(ratio)} times the {noun} of {pair.whose}, at the median of "
            f"{count(n_positive, 'bank')}, where the limit is a factor of {limit:.3g}"
        )
        return _Agreement(of_many, fault)

    def _repeat_fault(self, pair: _Pair) -> str:
        """Another quarter's year to date under a new date makes every loss zero."""
        ours, theirs = pair.new.filers.period.quarter, pair.other.filers.period.quarter
        if ours == theirs or year_of(ours) != year_of(theirs):
            return ""
        so_far, before = pair.new.amounts.get(LOSSES_SO_FAR), pair.theirs(LOSSES_SO_FAR)
        if so_far is None:
            return ""
        compared = (before > 0) & (so_far > 0)
        n_compared, n_moved = int(compared.sum()), int((compared & (so_far != before)).sum())
        limits = self._limits
        if n_compared < limits.fewest_banks or n_moved >= limits.still_positive * n_compared:
            return ""
        return (
            f"repeat the year's charge-offs of {pair.whose} at {n_compared - n_moved:,} of "
            f"{n_compared:,} banks"
        )
