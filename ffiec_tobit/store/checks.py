"""The checks of each new or revised quarter of a draft, against the quarters that are trusted."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Bools, Floats
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.quarters import year_of
from ffiec_tobit.core.wording import count, listed, significant
from ffiec_tobit.store.completeness import (
    CALL_REPORTS,
    DEPOSITS,
    FINANCIALS,
    SourcePeriod,
    compare_banks,
    neighbours,
    periods_of,
)
from ffiec_tobit.store.derivation import DERIVED
from ffiec_tobit.store.draft import Draft
from ffiec_tobit.store.key_figures import LOSSES_TO_DATE, KeyFigures, PeriodFigures

_SIZES = ("assets", "loans")
# These come from the schedules that a quarter may lack. In any other, a blank is a fault.
_OPTIONAL = ("noncurrent", "interest_income")
_MAX_REPORTED = 3


@dataclass(frozen=True)
class FailedCheck:
    """A check that one partition has failed.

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
    """The refusal of an update. `failed` holds every check that it did not pass."""

    def __init__(self, failed: Sequence[FailedCheck]) -> None:
        shown = [check.message for check in failed[:_MAX_REPORTED]]
        if len(failed) > _MAX_REPORTED:
            shown.append(f"--dry-run lists all {len(failed):,} failed checks.")
        super().__init__(
            f"{' '.join(shown)} Nothing was stored. Ingest the right files or, if these are right, "
            "use `ffiec-tobit ingest --force`."
        )
        self.failed = tuple(failed)


@dataclass
class Findings:
    """The outcome of checking a draft's periods."""

    checked: int = 0
    failed: list[FailedCheck] = field(default_factory=list)
    coverage_changes: list[str] = field(default_factory=list)


class _Pair:
    """A period, and another that it is compared with."""

    def __init__(self, new: PeriodFigures, other: PeriodFigures) -> None:
        self.new, self.other = new, other
        self._places, self._is_shared = other.filers.find(new.filers.ids)

    def theirs(self, name: str) -> Floats:
        """Return the other period's amounts, row for row beside the new one's."""
        if name not in self.other.amounts:
            return np.full(len(self._places), np.nan)
        return np.where(self._is_shared, self.other.amounts[name][self._places], np.nan)

    @property
    def whose(self) -> str:
        period = self.other.filers.period
        return "the stored version" if period == self.new.filers.period else str(period)


class _Verdict(NamedTuple):
    """The comparison of one amount. `fault` is empty if the two periods agree."""

    is_large_sample: bool
    fault: str


def check_periods(draft: Draft, figures: KeyFigures) -> Findings:
    """Check every period that the draft has written.

    A period that passes is trusted in turn, so the checks spread out from what was stored.
    """
    checker = _Checker(draft, figures)
    entries, stored = checker.entries, checker.stored
    pending = [each for each in entries if draft.is_written(each.table, each.partition)]
    trusted = {each: entry.rows for each, entry in entries.items() if each not in pending}
    pending.sort(key=lambda each: (each.table == DEPOSITS, -entries[each].rows, each.quarter))
    findings = Findings(checked=len(pending))
    while pending:
        pending.remove(period := checker.next_to_check(pending, trusted))
        fault, absent = checker.check(period, trusted)
        if fault:
            # A quarter of extracts also lists its earlier files, which are not to blame.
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


def check_damage(draft: Draft) -> list[FailedCheck]:
    """Refuse an update that would drop a damaged partition, with all that derives from it.

    Return a failed check for each damaged partition that the update replaces with fewer rows.
    """
    failed = []
    for table, partition in sorted(each for each in draft.damaged if each[0] not in DERIVED):
        before, now = draft.before.tables[table][partition], draft.tables[table].get(partition)
        if now is None:
            raise InputError(f"{draft.describe_damage(table, partition)} Nothing was stored.")
        if now.rows < draft.catalog.checks.in_revision * before.rows:
            message = (
                f"The damaged {table} of {partition} had {before.rows:,} rows, and these files "
                f"give {now.rows:,}."
            )
            failed.append(FailedCheck(table, partition, now.files, message))
    return failed


class _Checker:
    def __init__(self, draft: Draft, figures: KeyFigures) -> None:
        self._limits, self._banks = draft.catalog.checks, figures.of
        self._factors = draft.catalog.checked_amounts()
        self.entries, self.stored = periods_of(draft.tables), periods_of(draft.before.tables)

    def next_to_check(
        self, pending: list[SourcePeriod], trusted: dict[SourcePeriod, int]
    ) -> SourcePeriod:
        """Return the period nearest to a trusted one, or else one that agrees with its peers."""
        filings = [each for each in pending if each.table != DEPOSITS] or pending
        quarters = {each.quarter for each in (*trusted, *self.stored) if each.table != DEPOSITS}
        for distance in range(self._limits.reach + 1):
            for period in filings:
                if not quarters.isdisjoint((period.quarter - distance, period.quarter + distance)):
                    return period
        sizes = {each: self.entries[each].rows for each in filings}
        return next((each for each in filings if not self.check(each, sizes)[0]), filings[0])

    def check(self, period: SourcePeriod, trusted: dict[SourcePeriod, int]) -> tuple[str, str]:
        """Return clauses on its first fault, and on states that only its nearest neighbour has."""
        new, stored = self._banks(period), self._banks(period, as_stored=True)
        if new is None:
            return "", ""
        nearby = (self._banks(each) for each in neighbours(period, trusted, self._limits))
        others = [each for each in (stored, *nearby) if each]
        faults, absent = [], ""
        # An extract only adds to what the store has of its quarter.
        is_held = stored or SourcePeriod(CALL_REPORTS, period.quarter) in self.entries
        may_lack_banks = period.table == FINANCIALS and is_held
        for other in [] if may_lack_banks else others:
            found = compare_banks(new.filers, other.filers, self._limits)
            if found.fault:
                faults.append(found.fault)
                break
            if other is others[0] and (states := found.absent_states):
                absent = f"{listed(states, 15)}, which {other.filers.period} have"
        pairs = [_Pair(new, other) for other in others]
        for name in filter(new.amounts.__contains__, self._factors):
            # A few revised banks would not move the median of all.
            is_changed = new.amounts[name] != (pairs[0].theirs(name) if stored else np.nan)
            faults.append(self._amount_fault(name, pairs, is_changed))
        faults += map(self._year_to_date_fault, pairs)
        return next(filter(None, faults), ""), absent

    def _amount_fault(self, name: str, pairs: list[_Pair], is_changed: Bools) -> str:
        """Return a clause on an amount that agrees with no other period, or empty text.

        One period that agrees is enough, as the stored version may be the wrong one. A verdict on
        many banks outweighs those on a few.
        """
        verdicts: dict[bool, list[str]] = {True: [], False: []}
        for pair in pairs:
            if verdict := self._judge(name, pair, is_changed):
                verdicts[verdict.is_large_sample].append(verdict.fault)
                if verdict.is_large_sample and not verdict.fault:
                    break
        faults = verdicts[True] or verdicts[False]
        return faults[0] if faults and all(faults) else ""

    def _judge(self, name: str, pair: _Pair, is_changed: Bools) -> _Verdict | None:
        """Compare an amount between two periods. Return None if too few banks have it."""
        limits, period, other = self._limits, pair.new.filers.period, pair.other.filers.period
        noun = name.replace("charge_offs", "charge-offs").replace("_", " ").replace(".", " ")
        ours, theirs = pair.new.amounts[name], pair.theirs(name)
        if period.table == CALL_REPORTS and (period == other or name not in _OPTIONAL):
            ours = np.nan_to_num(ours)
        is_known = ~np.isnan(ours + theirs)
        n_now, n_then = (int(np.count_nonzero(is_known & (each > 0))) for each in (ours, theirs))
        least = limits.positive_in_category if "." in name else limits.positive
        if n_then >= limits.fewest_banks and n_now < period.widened(least, other) * n_then:
            banks = f"{count(n_now, 'bank')}, against {n_then:,}"
            return _Verdict(True, f"have {noun} at {banks} in {pair.whose}")
        compared = is_changed & (ours > 0) & (theirs > 0)
        ratios = np.sort(ours[compared] / theirs[compared])
        if is_large_sample := len(ratios) >= limits.fewest_banks:
            limit = period.widened(self._factors[name], other)
            factors = {"the median": (0.5, limit)}
            if name in _SIZES or name == "charge_offs":
                wider = limit**limits.power_in_tails
                factors |= {"the first decile": (0.1, wider), "the last decile": (0.9, wider)}
        elif len(ratios) and name in _SIZES:
            factors = {"the median": (0.5, limits.wrong_unit)}
        else:
            return None
        for place, (share, factor) in factors.items():
            if not 1 / factor <= (ratio := float(ratios[int(share * len(ratios))])) <= factor:
                fault = (
                    f"have {significant(ratio)} times the {noun} of {pair.whose}, at {place} of "
                    f"{count(len(ratios), 'bank')}, where the limit is a factor of {factor:.3g}"
                )
                return _Verdict(is_large_sample, fault)
        return _Verdict(is_large_sample, "")

    def _year_to_date_fault(self, pair: _Pair) -> str:
        """Return a clause if too few banks' charge-offs to date rise, or too many fall."""
        ours, theirs = pair.new.filers.period.quarter, pair.other.filers.period.quarter
        to_date = pair.new.amounts.get(LOSSES_TO_DATE)
        if to_date is None or ours == theirs or year_of(ours) != year_of(theirs):
            return ""
        earlier, later = pair.theirs(LOSSES_TO_DATE), to_date
        if theirs > ours:
            earlier, later = later, earlier
        steps, limits = (later - earlier)[(earlier > 0) & ~np.isnan(later)], self._limits
        n_risen, n_fallen = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
        is_usual = n_risen >= limits.rising * len(steps) and n_fallen <= limits.falling * len(steps)
        if is_usual or len(steps) < limits.fewest_banks:
            return ""
        return (
            f"do not fit the year's charge-offs in {pair.whose}: of {len(steps):,} banks' amounts, "
            f"{n_risen:,} rise and {n_fallen:,} fall"
        )
