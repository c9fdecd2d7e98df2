"""The windows that a store has the data for, and the sources that the others lack."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import polars as pl

from ffiec_tobit.core.errors import InputError, NotFoundError
from ffiec_tobit.core.quarters import parse_quarter, quarter_label, spans
from ffiec_tobit.store.completeness import StoredCompleteness
from ffiec_tobit.store.filed_quarters import filed_quarters, remedy
from ffiec_tobit.store.reader import Store

CALL_REPORTS = "call reports"


class RegressorSource(NamedTuple):
    title: str
    tables: tuple[str, ...]


SOURCE_OF = {
    "dlog_hpi": RegressorSource("FHFA house prices", ("house_prices",)),
    "d_ur": RegressorSource("BLS unemployment", ("unemployment",)),
    "dlog_income": RegressorSource(
        "BEA income with FRED's PCE price index", ("income", "population", "price_index")
    ),
}


def check_regressors(regressors: Sequence[str]) -> None:
    for name in regressors:
        if name not in SOURCE_OF or list(regressors).count(name) > 1:
            raise InputError(
                f"{name!r} is not a regressor, or is named twice. Choose from "
                f"{', '.join(SOURCE_OF)}."
            )


class Coverage:
    """The quarters of each source that a store has, for one category and some regressors.

    A window needs every source from the quarter before its start to its origin. Unless `strict` is
    set, up to half of its quarters of filings may be missing, between the store's first and the
    origin.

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
        check_regressors(regressors)
        self.store, self.category, self._measure, self._strict = store, category, measure, strict
        self.regressors = store.scan("regressors").select("state", "quarter", *regressors).collect()
        self._completeness = StoredCompleteness(store)
        self.filed = filed_quarters(store, category, measure)
        self.quarters = {CALL_REPORTS: self.filed}
        for name in regressors:
            self.quarters[SOURCE_OF[name].title] = _quarters_of_most_states(self.regressors, name)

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
        if self.category and self.store.catalog.is_whole_book(self.category):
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

    def require_sources(self) -> None:
        """Raise an `InputError` if a source has no quarter at all."""
        if not self.filed and (advice := self._remedy()):
            raise NotFoundError(
                f"The store {self.store.path} has no {self._measure} charge-offs of "
                f"{self.category}. {advice}"
            )
        if absent := [source for source, quarters in self.quarters.items() if not quarters]:
            raise NotFoundError(
                f"The store {self.store.path} has no {' and no '.join(absent)}. Ingest the "
                "agency's file, or run `ffiec-tobit refresh`."
            )

    def require(self, start: int, periods: int, n_targets: int) -> None:
        """Raise an `InputError` that names what the store lacks for a window, if anything."""
        self.require_sources()
        if lacking := self._lacking(start, periods, n_targets):
            causes = " and ".join(f"{name} for {spans(gaps)}" for name, gaps in lacking.items())
            starts = self.starts(periods, n_targets)
            choice = f", or choose a start in {spans(starts)}" if starts else ""
            advice = self._remedy(lacking.get(CALL_REPORTS, set()))
            raise NotFoundError(
                f"The store {self.store.path} does not cover the window that starts in "
                f"{quarter_label(start)}: it lacks {causes}. Ingest them{choice}. {advice}".strip()
            )

    def _lacking(self, start: int, periods: int, n_targets: int) -> dict[str, set[int]]:
        lacking = {}
        for source, held in self.quarters.items():
            last = start + periods + (n_targets if source == CALL_REPORTS else 0)
            gaps = set(range(start - 1, last + 1)) - held
            if gaps and not (source == CALL_REPORTS and self._can_skip_gaps(start, periods, last)):
                lacking[source] = gaps
        return lacking

    def _can_skip_gaps(self, start: int, periods: int, last: int) -> bool:
        """Return whether the quarters that a window lacks can be left as missing data."""
        filed, origin = self.filed, start + periods
        if self._strict or origin not in filed or start <= min(filed) or last > max(filed):
            return False
        # A rate needs its own quarter and the one before.
        has_rates = [{each - 1, each} <= filed for each in range(start, last + 1)]
        past, targets = has_rates[: periods + 1], has_rates[periods + 1 :]
        return 2 * sum(past) > len(past) and (any(targets) or not targets)

    def _remedy(self, among: set[int] | None = None) -> str:
        return remedy(self.store, self.category, self._measure, among) if self.category else ""


def gap_warnings(gaps: set[int]) -> list[str]:
    """Return a warning about quarters without filings, if there are any."""
    if not gaps:
        return []
    return [
        f"The store has no filings for {spans(gaps)}, so the rates there and in the quarter "
        "after are missing. Ingest them for a better forecast."
    ]


def _quarters_of_most_states(regressors: pl.DataFrame, name: str) -> set[int]:
    counts = regressors.drop_nulls(name).group_by("quarter").len()
    return set(
        map(parse_quarter, counts.filter(2 * pl.col("len") > pl.col("len").max())["quarter"])
    )
