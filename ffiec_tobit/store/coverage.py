"""Which windows a store has the data for, and which source is in the way of the others."""

from collections.abc import Iterable, Sequence

import polars as pl

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.quarters import parse_quarter, quarter_label, spans
from ffiec_tobit.sources.catalog import TO_DATE
from ffiec_tobit.store.completeness import StoredPresence
from ffiec_tobit.store.reader import Store

CALL_REPORTS = "call reports"
_SOURCE_OF = {
    "dlog_hpi": "FHFA house prices",
    "d_ur": "BLS unemployment",
    "dlog_income": "BEA income with FRED's PCE price index",
}
_READ_AGAIN = "Ingest the call reports again, as they were read before those items were listed."


class Coverage:
    """A window needs every source from the quarter before its start to its origin.

    Unless it is `strict`, up to half of its quarters of filings may be missing, between the
    store's first and the origin.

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
        for name in regressors:
            if name not in _SOURCE_OF or list(regressors).count(name) > 1:
                raise InputError(
                    f"{name!r} is not a regressor, or is named twice. Choose from "
                    f"{', '.join(_SOURCE_OF)}."
                )
        self.store, self.category, self._measure, self._strict = store, category, measure, strict
        self.regressors = store.scan("regressors").select("state", "quarter", *regressors).collect()
        self._presence = StoredPresence(store)
        self.filed = _filed_quarters(store, category, measure)
        self.quarters = {CALL_REPORTS: self.filed}
        for name in regressors:
            self.quarters[_SOURCE_OF[name]] = _quarters_of_most_states(self.regressors, name)

    def starts(self, periods: int, n_targets: int) -> list[int]:
        """Of the windows that also have filings for `n_targets` quarters after the origin."""
        candidates = sorted(origin - periods for origin in self.filed)
        return [start for start in candidates if not self._lacking(start, periods, n_targets)]

    def newest_start(self, periods: int, n_targets: int) -> int:
        """The newest whose origin has all of its banks, if there is such a one."""
        self.require_sources()
        if starts := self.starts(periods, n_targets):
            whole = (start for start in reversed(starts) if not self.shortfall(start + periods))
            return next(whole, starts[-1])
        held = "; ".join(f"{name} for {spans(have)}" for name, have in self.quarters.items())
        raise InputError(
            f"The store {self.store.path} covers no window: one needs {periods + 2 + n_targets} "
            f"quarters in a row, and it has {held}. {self._remedy() or 'Ingest more quarters.'}"
        )

    def shortfall(self, quarter: int) -> str:
        """A clause on the banks that a quarter lacks, if they are many."""
        is_whole_book = self.category and self.store.catalog.is_whole_book(self.category)
        sources = ("call_reports", "financials") if is_whole_book else ("call_reports",)
        return self._presence.shortfall(quarter, *sources)

    def limiting_sources(self, start: int, periods: int) -> list[str]:
        """Those that keep the window after `start` from being forecast."""
        lacking = list(self._lacking(start + 1, periods, n_targets=0))
        return lacking or ["a whole quarter of filings"]

    def gaps(self, starts: Iterable[int], periods: int, n_targets: int) -> set[int]:
        """The quarters without filings that these windows pass over."""
        windows = (range(start - 1, start + periods + n_targets + 1) for start in starts)
        return set().union(*windows) - self.filed

    def require_sources(self) -> None:
        if not self.filed and (remedy := self._remedy()):
            raise InputError(
                f"The store {self.store.path} has no {self._measure} charge-offs of "
                f"{self.category}. {remedy}"
            )
        if absent := [source for source, quarters in self.quarters.items() if not quarters]:
            raise InputError(
                f"The store {self.store.path} has no {' and no '.join(absent)}. Ingest the "
                "agency's file, or run `ffiec-tobit refresh`."
            )

    def require(self, start: int, periods: int, n_targets: int) -> None:
        self.require_sources()
        if lacking := self._lacking(start, periods, n_targets):
            causes = " and ".join(f"{name} for {spans(gaps)}" for name, gaps in lacking.items())
            starts = self.starts(periods, n_targets)
            choice = f", or choose a start in {spans(starts)}" if starts else ""
            remedy = self._remedy(lacking.get(CALL_REPORTS, set()))
            raise InputError(
                f"The store {self.store.path} does not cover the window that starts in "
                f"{quarter_label(start)}: it lacks {causes}. Ingest them{choice}. {remedy}".strip()
            )

    def _lacking(self, start: int, periods: int, n_targets: int) -> dict[str, set[int]]:
        lacking = {}
        for source, held in self.quarters.items():
            last = start + periods + (n_targets if source == CALL_REPORTS else 0)
            gaps = set(range(start - 1, last + 1)) - held
            if gaps and not (source == CALL_REPORTS and self._passes(start, periods, last)):
                lacking[source] = gaps
        return lacking

    def _passes(self, start: int, periods: int, last: int) -> bool:
        """Whether the quarters that a window lacks can be left as missing data."""
        filed, origin = self.filed, start + periods
        if self._strict or origin not in filed or start <= min(filed) or last > max(filed):
            return False
        # A rate needs its own quarter and the one before.
        has_rates = [{each - 1, each} <= filed for each in range(start, last + 1)]
        past, targets = has_rates[: periods + 1], has_rates[periods + 1 :]
        return 2 * sum(past) > len(past) and (any(targets) or not targets)

    def _remedy(self, among: set[int] | None = None) -> str:
        """For quarters that the store holds, but not with this category and measure."""
        store, category = self.store, self.category

        def would_help(quarters: set[int]) -> bool:
            return bool((quarters if among is None else quarters & among) - self.filed)

        if category is None:
            return ""
        if self._measure == "net" and not store.catalog.codes(category, "recoveries"):
            return "Add its recoveries to the catalog, and ingest the call reports again."
        if would_help(_filed_quarters(store, None, "gross")):
            return _READ_AGAIN
        if would_help(_fdic_quarters(store, "net")):
            return "FDIC's financials in the store serve --category ALL --measure net."
        return ""


def gap_warnings(gaps: set[int]) -> list[str]:
    return [
        f"The store has no filings for {spans(gaps)}, so the rates there and in the quarter "
        "after are missing. Ingest them for a better forecast."
    ] * bool(gaps)


def _filed_quarters(store: Store, category: str | None, measure: str) -> set[int]:
    """Those whose files were read for the category's loans and losses."""
    reports = store.partitions("call_reports")
    if category is None:
        return set(map(parse_quarter, reports))
    catalog = store.catalog
    needed = catalog.codes(category, "loans", "charge_offs")
    if measure == "net":
        if not (recoveries := catalog.codes(category, "recoveries")):
            return set()
        needed |= recoveries
    quarters = {parse_quarter(q) for q in reports if not store.manifest.unread(q, catalog, needed)}
    if not catalog.is_whole_book(category):
        return quarters
    derived = set(map(parse_quarter, store.partitions("whole_book")))
    return (quarters | _fdic_quarters(store, measure)) & derived


def _fdic_quarters(store: Store, measure: str) -> set[int]:
    def has(unread: Sequence[str], name: str) -> bool:
        return name not in unread or name + TO_DATE not in unread

    return {
        parse_quarter(quarter)
        for quarter, entry in store.manifest.tables.get("financials", {}).items()
        if (measure == "net" and has(entry.unread, "net_charge_offs"))
        or (
            has(entry.unread, "charge_offs")
            and (measure == "gross" or has(entry.unread, "recoveries"))
        )
    }


def _quarters_of_most_states(regressors: pl.DataFrame, name: str) -> set[int]:
    counts = regressors.drop_nulls(name).group_by("quarter").len()
    return set(
        map(parse_quarter, counts.filter(2 * pl.col("len") > pl.col("len").max())["quarter"])
    )
