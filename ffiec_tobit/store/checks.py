"""The checks of each new or revised quarter of a draft, against the quarters that are trusted."""

from collections.abc import Sequence

import numpy as np

from ffiec_tobit.core.arrays import Bools
from ffiec_tobit.core.errors import CheckError, DamageError
from ffiec_tobit.core.quarters import year_of
from ffiec_tobit.core.wording import count, listed, significant
from ffiec_tobit.store.completeness import (
    CALL_REPORTS,
    DEPOSITS,
    FINANCIALS,
    Filers,
    SourcePeriod,
    compare_banks,
    neighbours,
    periods_of,
)
from ffiec_tobit.store.draft import Draft
from ffiec_tobit.store.key_figures import LOSSES_TO_DATE, KeyFigures
from ffiec_tobit.store.manifest import DERIVED
from ffiec_tobit.store.version_record import FailedCheck

_SIZES = ("assets", "loans")
# These come from the schedules that a quarter may lack. In any other, a blank is a fault.
_OPTIONAL = ("noncurrent", "interest_income")
_MAX_REPORTED = 3


class ChecksFailed(CheckError):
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


def check_damage(draft: Draft) -> list[FailedCheck]:
    """Refuse an update that would drop a damaged partition, with all that derives from it.

    Return a failed check for each damaged partition that the update replaces with fewer rows.
    """
    failed = []
    for table, partition in sorted(each for each in draft.damaged if each[0] not in DERIVED):
        before, now = draft.before.tables[table][partition], draft.tables[table].get(partition)
        if now is None:
            raise DamageError(f"{draft.stored.damage(table, partition)} Nothing was stored.")
        if now.rows < draft.catalog.checks.in_revision * before.rows:
            message = (
                f"The damaged {table} of {partition} had {before.rows:,} rows, and these files "
                f"give {now.rows:,}."
            )
            failed.append(FailedCheck(table, partition, now.files, message))
    return failed


class PeriodChecks:
    """The checks of every period that a draft has written.

    A period that passes is trusted in turn, so the checks spread out from what was stored.
    """

    def __init__(self, draft: Draft, figures: KeyFigures) -> None:
        self._limits, self._filers = draft.catalog.checks, figures.filers
        self._factors = draft.catalog.checked_amounts()
        self._entries, self._stored = periods_of(draft.tables), periods_of(draft.before.tables)
        self._sizes = {period: entry.rows for period, entry in self._entries.items()}
        self.written = [p for p in self._sizes if (p.table, p.partition) in draft.written]

    def run(self) -> tuple[list[FailedCheck], tuple[str, ...]]:
        """Return the failed checks, and a sentence on each period that lacks whole states."""
        sizes, failed, coverage_changes = self._sizes, [], []
        pending = sorted(self.written, key=lambda p: (p.table == DEPOSITS, -sizes[p], p.quarter))
        trusted = {period: size for period, size in sizes.items() if period not in pending}
        while pending:
            pending.remove(period := self._next_to_check(pending, trusted))
            fault, absent = self._check(period, trusted)
            if fault:
                failed.append(self._failure(period, fault))
                continue
            trusted[period] = sizes[period]
            if absent:
                coverage_changes.append(f"Coverage changes: {period} lack {absent}.")
        failed.sort(key=lambda check: (check.partition, check.table))
        return failed, tuple(coverage_changes)

    def _failure(self, period: SourcePeriod, fault: str) -> FailedCheck:
        # A quarter of extracts also lists its earlier files, which are not to blame.
        old = self._stored[period].files if period in self._stored else ()
        files = self._entries[period].files
        files = tuple(name for name in files if name not in old) or files
        message = f"In {listed(files, 3)}, {period} {fault}."
        return FailedCheck(period.table, period.partition, files, message)

    def _next_to_check(
        self, pending: list[SourcePeriod], trusted: dict[SourcePeriod, int]
    ) -> SourcePeriod:
        """Return the period nearest to a trusted one, or else one that agrees with its peers."""
        filings = [each for each in pending if each.table != DEPOSITS] or pending
        quarters = {each.quarter for each in (*trusted, *self._stored) if each.table != DEPOSITS}
        for distance in range(self._limits.reach + 1):
            for period in filings:
                if not quarters.isdisjoint((period.quarter - distance, period.quarter + distance)):
                    return period
        sizes = {each: self._sizes[each] for each in filings}
        return next((each for each in filings if not self._check(each, sizes)[0]), filings[0])

    def _check(self, period: SourcePeriod, trusted: dict[SourcePeriod, int]) -> tuple[str, str]:
        """Return clauses on its first fault, and on states that only its nearest neighbour has."""
        if (new := self._filers(period)) is None:
            return "", ""
        stored = self._filers(period, as_stored=True) if period in self._stored else None
        nearby = map(self._filers, neighbours(period, trusted, self._limits))
        others, absent = [each for each in (stored, *nearby) if each], ""
        # An extract only adds to what the store has of its quarter.
        is_held = stored or SourcePeriod(CALL_REPORTS, period.quarter) in self._entries
        for other in [] if period.table == FINANCIALS and is_held else others:
            fault, states = compare_banks(new, other, self._limits)
            if fault:
                return fault, ""
            if other is others[0] and states:
                absent = f"{listed(states, 15)}, which {other.period} have"
        others = [_beside(each, new) for each in others]
        faults = [self._amount_fault(n, new, others) for n in self._factors if n in new.amounts]
        faults += [self._year_to_date_fault(new, other) for other in others]
        return next(filter(None, faults), ""), absent

    def _amount_fault(self, name: str, new: Filers, others: list[Filers]) -> str:
        """Return a clause on an amount that agrees with no other period, or empty text.

        `others` hold the banks of `new`, row for row. One that agrees is enough, as the stored
        version may be the wrong one. A verdict on many banks outweighs those on a few.
        """
        is_revision = others and others[0].period == new.period
        # A few revised banks would not move the median of all.
        is_changed = new.amounts[name] != (others[0].amounts[name] if is_revision else np.nan)
        verdicts: dict[bool, list[str]] = {True: [], False: []}
        for other in others:
            if verdict := self._judge(name, new, other, is_changed):
                is_large_sample, fault = verdict
                if is_large_sample and not fault:
                    return ""
                verdicts[is_large_sample].append(fault)
        faults = verdicts[True] or verdicts[False]
        return faults[0] if faults and all(faults) else ""

    def _judge(
        self, name: str, new: Filers, other: Filers, is_changed: Bools
    ) -> tuple[bool, str] | None:
        """Return whether many banks have an amount, and any fault in it. None if too few have."""
        limits, period, whose = self._limits, new.period, new.period.name_for(other.period)
        noun = name.replace("charge_offs", "charge-offs").replace("_", " ").replace(".", " ")
        ours, theirs = new.amounts[name], other.amounts[name]
        if period.table == CALL_REPORTS and (period == other.period or name not in _OPTIONAL):
            ours = np.nan_to_num(ours)
        is_known = ~np.isnan(ours + theirs)
        n_now, n_then = (int(np.count_nonzero(is_known & (each > 0))) for each in (ours, theirs))
        least = limits.positive_in_category if "." in name else limits.positive
        if n_then >= limits.fewest_banks and n_now < period.widened(least, other.period) * n_then:
            return True, f"have {noun} at {count(n_now, 'bank')}, against {n_then:,} in {whose}"
        compared = is_changed & (ours > 0) & (theirs > 0)
        ratios = np.sort(ours[compared] / theirs[compared])
        if is_large_sample := len(ratios) >= limits.fewest_banks:
            limit = period.widened(self._factors[name], other.period)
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
                return is_large_sample, (
                    f"have {significant(ratio)} times the {noun} of {whose}, at {place} of "
                    f"{count(len(ratios), 'bank')}, where the limit is a factor of {factor:.3g}"
                )
        return is_large_sample, ""

    def _year_to_date_fault(self, new: Filers, other: Filers) -> str:
        """Return a clause if too few banks' charge-offs to date rise, or too many fall."""
        ours, theirs, limits = new.period.quarter, other.period.quarter, self._limits
        if ours == theirs or year_of(ours) != year_of(theirs) or LOSSES_TO_DATE not in new.amounts:
            return ""
        earlier, later = other.amounts[LOSSES_TO_DATE], new.amounts[LOSSES_TO_DATE]
        if theirs > ours:
            earlier, later = later, earlier
        steps = (later - earlier)[(earlier > 0) & ~np.isnan(later)]
        n_risen, n_fallen = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
        is_usual = n_risen >= limits.rising * len(steps) and n_fallen <= limits.falling * len(steps)
        if is_usual or len(steps) < limits.fewest_banks:
            return ""
        return (
            f"do not fit the year's charge-offs in {other.period}: of {len(steps):,} banks' "
            f"amounts, {n_risen:,} rise and {n_fallen:,} fall"
        )


def _beside(other: Filers, new: Filers) -> Filers:
    """Return another period with the amounts and rows of `new`, and NaN for what it lacks."""
    ids, wanted = other.banks["unit"].to_numpy(), new.banks["unit"].to_numpy()
    places = np.searchsorted(ids, wanted).clip(max=len(ids) - 1)
    is_shared = ids[places] == wanted
    amounts = dict.fromkeys(new.amounts, np.full(len(wanted), np.nan))
    for name in new.amounts.keys() & other.amounts.keys():
        amounts[name] = np.where(is_shared, other.amounts[name][places], np.nan)
    return other._replace(banks=new.banks, amounts=amounts)
