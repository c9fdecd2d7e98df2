"""The windows that a store has the data for, and the sources that the others lack."""

from collections.abc import Container, Iterable, Iterator, Sequence
from functools import lru_cache

import polars as pl

from ffiec_tobit.core.errors import InputError, NotFoundError
from ffiec_tobit.core.quarters import parse_quarter, quarter_label, spans
from ffiec_tobit.core.wording import listed
from ffiec_tobit.sources.catalog import WHOLE_BOOK
from ffiec_tobit.sources.regressors import (
    BANK_TABLE,
    CHANGE,
    USER_TABLE,
    Regressor,
    check_regressors,
    of_economy,
    regressor,
)
from ffiec_tobit.sources.states import STATES
from ffiec_tobit.store.completeness import StoredCompleteness
from ffiec_tobit.store.filed_quarters import filed_quarters, loan_type_quarters, remedy
from ffiec_tobit.store.reader import Store

CALL_REPORTS = "call reports"


class Coverage:
    """The quarters of each source that a store has, for one category and some regressors.

    A window needs every source from the quarter before its start to its origin. Unless `strict` is
    set, filings may be missing between the store's first and the origin, as long as one quarter in
    four has rates, and at least two do.

    Args:
        category: Whose filings count, in the catalog's spelling. None is any call reports.
    """

    def __init__(
        self,
        store: Store,
        regressors: Sequence[str],
        category: str | None = None,
        measure: str = "gross",
        *,
        strict: bool = False,
    ) -> None:
        check_regressors(regressors, store.catalog)
        self.store, self.category, self._measure, self._strict = store, category, measure, strict
        self._described = [regressor(name, store.catalog) for name in regressors]
        series = of_economy(regressors, store.catalog)
        self.regressors = store.scan("regressors").select("state", "quarter", *series).collect()
        self._completeness = StoredCompleteness(store)
        self._books = [category]
        if category and store.catalog.is_remainder(category):
            self._books = [*store.catalog.categories, WHOLE_BOOK]
        filed, rated = zip(*map(self._filed_and_rated, self._books), strict=True)
        self.filed: set[int] = set.intersection(*filed)
        self._rated: set[int] = set.intersection(*rated)
        self._unbridged = {each for each in self.filed - self._rated if each - 1 in self.filed}
        self.quarters = {CALL_REPORTS: self.filed}
        for each in self._described:
            if each.kind == "user" and each.in_logs:
                _require_positive(store, each)
            self.quarters[each.title] = (
                _quarters_of_most_banks(store, each.name)
                if each.kind == "bank"
                else _quarters_of_most_states(self.regressors, each.name)
            )

    def starts(self, periods: int, n_targets: int) -> list[int]:
        """Return the starts of the windows with filings `n_targets` quarters past the origin."""
        candidates = sorted(origin - periods for origin in self.filed)
        return [start for start in candidates if not self._lacking(start, periods, n_targets)]

    def newest_start(self, periods: int, n_targets: int) -> int:
        """Return the newest start, preferring one whose origin has all of its banks."""
        self.require_sources()
        if starts := self.starts(periods, n_targets):
            whole = (start for start in reversed(starts) if not self.shortfall(start + periods))
            return next(whole, starts[-1])
        held = "; ".join(f"{name} for {spans(have)}" for name, have in self.quarters.items())
        raise NotFoundError(
            f"The store {self.store.path} covers no window: one needs {periods + 2 + n_targets} "
            f"quarters in a row, and it has {held}. {self._remedy() or 'Ingest more quarters.'}"
        )

    def shortfall(self, quarter: int) -> str:
        """Return a clause on the banks that a quarter lacks, if they are many."""
        has_reports = quarter_label(quarter) in self.store.partitions("call_reports")
        if self.category and (self.store.catalog.is_whole_book(self.category) or not has_reports):
            return self._completeness.shortfall(quarter, "call_reports", "financials")
        return self._completeness.shortfall(quarter, "call_reports")

    def limiting_sources(self, start: int, periods: int) -> list[str]:
        """Return the sources that keep the window after `start` from being forecast."""
        lacking = list(self._lacking(start + 1, periods, n_targets=0))
        return lacking or ["a whole quarter of filings"]

    def gaps(self, starts: Iterable[int], periods: int, n_targets: int) -> set[int]:
        """Return the quarters within these windows that have no filings."""
        windows = (range(start - 1, start + periods + n_targets + 1) for start in starts)
        return set().union(*windows) - self.filed

    def changes_of_source(self, starts: Iterable[int], periods: int, n_targets: int) -> set[int]:
        """Return the quarters in these windows whose source does not have the quarter before."""
        windows = (range(start, start + periods + n_targets + 1) for start in starts)
        return self._unbridged & set().union(*windows)

    def gaps_in_own_series(self, starts: Iterable[int], periods: int) -> Iterator[str]:
        """Yield a warning for each of the user's series that some state lacks in these windows."""
        quarters = {quarter_label(q) for s in starts for q in range(s - 1, s + periods + 1)}
        rows = self.regressors.filter(pl.col("quarter").is_in(quarters))
        for each in self._described:
            if each.kind == "user" and quarters:
                counts = dict(rows.drop_nulls(each.name).group_by("state").len().rows())
                if states := [s for s in sorted(STATES) if counts.get(s, 0) < len(quarters)]:
                    fate = "are left out" if self._strict else "get the mean across states there"
                    yield (
                        f"The series {each.level} lacks quarters, or all of them, for "
                        f"{listed(states)}, whose banks {fate}. {each.remedy}"
                    )

    def require_sources(self) -> None:
        """Raise an `InputError` if a source has no quarter at all."""
        if not self.filed and (advice := self._remedy()):
            raise NotFoundError(
                f"The store {self.store.path} has no {self._measure} charge-offs of "
                f"{self.category}. {advice}"
            )
        if absent := [source for source, quarters in self.quarters.items() if not quarters]:
            advice = (
                self.remedies(absent) or "Ingest the agency's file, or run `ffiec-tobit refresh`."
            )
            raise NotFoundError(
                f"The store {self.store.path} has no {' and no '.join(absent)}. {advice}"
            )

    def require(self, start: int, periods: int, n_targets: int) -> None:
        """Raise an `InputError` that names what the store lacks for a window, if anything."""
        self.require_sources()
        if lacking := self._lacking(start, periods, n_targets):
            causes = self.lacks(start, periods, n_targets)
            starts = self.starts(periods, n_targets)
            choice = f", or choose a start in {spans(starts)}" if starts else ""
            advice = self._remedy(lacking.get(CALL_REPORTS, set())) or self.remedies(lacking)
            raise NotFoundError(
                f"The store {self.store.path} does not cover the window that starts in "
                f"{quarter_label(start)}: it lacks {causes}. Ingest them{choice}. {advice}".strip()
            )

    def lacks(self, start: int, periods: int, n_targets: int) -> str:
        """Return the sources and quarters that a window lacks, in words."""
        lacking = self._lacking(start, periods, n_targets)
        return " and ".join(f"{name} for {spans(gaps)}" for name, gaps in lacking.items())

    def _filed_and_rated(self, book: str | None) -> tuple[set[int], set[int]]:
        reports = filed_quarters(self.store, book, self._measure)
        fdic = set() if self._strict else loan_type_quarters(self.store, book, self._measure)
        # A category's rate needs its own quarter and the one before, from one source.
        rated = {each for held in (reports, fdic) for each in held if each - 1 in held}
        return reports | fdic, rated

    def _lacking(self, start: int, periods: int, n_targets: int) -> dict[str, set[int]]:
        lacking = {}
        for source, held in self.quarters.items():
            last = start + periods + (n_targets if source == CALL_REPORTS else 0)
            gaps = set(range(start - 1, last + 1)) - held
            if source == CALL_REPORTS:
                gaps |= {each - 1 for each in self._unbridged if start <= each <= last}
            if gaps and not (source == CALL_REPORTS and self._can_skip_gaps(start, periods, last)):
                lacking[source] = gaps
        return lacking

    def _can_skip_gaps(self, start: int, periods: int, last: int) -> bool:
        """Return whether the quarters that a window lacks can be left as missing data."""
        filed, origin = self.filed, start + periods
        if self._strict or origin not in filed or start <= min(filed) or last > max(filed):
            return False
        has_rates = [each in self._rated for each in range(start, last + 1)]
        past, targets = has_rates[: periods + 1], has_rates[periods + 1 :]
        return sum(past) >= max(len(past) / 4, 2) and (any(targets) or not targets)

    def _remedy(self, among: set[int] | None = None) -> str:
        advice = (remedy(self.store, book, self._measure, among) for book in self._books if book)
        return next(filter(None, advice), "")

    def remedies(self, titles: Container[str]) -> str:
        """Return the advice on those of these regressors' sources that no download fills."""
        remedies = (each.remedy for each in self._described if each.title in titles)
        return " ".join(dict.fromkeys(filter(None, remedies)))


def gap_warnings(gaps: set[int], changes_of_source: set[int]) -> Iterator[str]:
    """Yield a warning on each kind of quarter that has no rates."""
    if gaps:
        yield (
            f"The store has no filings for {spans(gaps)}, so the rates there and in the quarter "
            "after are missing. Ingest them for a better forecast."
        )
    if changes_of_source:
        yield (
            f"Some categories have no rates in {spans(changes_of_source)}, where the store changes "
            "between FDIC's figures and call reports. Ingest one quarter from both sources."
        )


def _require_positive(store: Store, series: Regressor) -> None:
    rows = store.scan(USER_TABLE).filter(pl.col("value") <= 0, name=series.level).collect()
    if rows.height:
        value, state, quarter = rows.select("value", "state", "quarter").row(0)
        raise InputError(
            f"The series {series.level} is {value:g} for {state} in {quarter}, and so has no log. "
            f"Use {CHANGE}{series.level} in place of {series.name}."
        )


@lru_cache(8)  # Each category of a run asks for the same.
def _quarters_of_most_banks(store: Store, name: str) -> set[int]:
    """Return the quarters in which most banks have a figure, and those that a window may skip."""
    shares = store.scan(BANK_TABLE).group_by("quarter").agg(pl.col(name).is_not_null().mean())
    filed = {parse_quarter(quarter): share for quarter, share in shares.collect().rows()}
    held = {quarter for quarter, share in filed.items() if share >= 0.5}
    # A gap in the filings also costs the next quarter's flows. Other rules limit such gaps.
    gaps = set(range(min(held, default=0), max(held, default=0))) - filed.keys()
    return held | gaps | {quarter + 1 for quarter in gaps}


def _quarters_of_most_states(regressors: pl.DataFrame, name: str) -> set[int]:
    counts = regressors.drop_nulls(name).group_by("quarter").len()
    return set(
        map(parse_quarter, counts.filter(2 * pl.col("len") > pl.col("len").max())["quarter"])
    )
