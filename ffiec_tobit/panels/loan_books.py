"""All that a run reads from a store: the windows of some loan categories, and their history."""

from collections.abc import Callable, Iterable, Sequence

import polars as pl

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.quarters import parse_quarter, quarter_label
from ffiec_tobit.core.settings import WindowSettings
from ffiec_tobit.panels.bank_window import WindowCutter
from ffiec_tobit.panels.history import HistoryReader
from ffiec_tobit.panels.sample import Sample, SkippedWindow
from ffiec_tobit.panels.selection import why_not_qualified
from ffiec_tobit.panels.stored_rows import scan_book
from ffiec_tobit.sources.catalog import REMAINDER, WHOLE_BOOK
from ffiec_tobit.store.completeness import StoredCompleteness
from ffiec_tobit.store.coverage import Coverage, gap_warnings
from ffiec_tobit.store.rates import MEASURES
from ffiec_tobit.store.reader import Store


class LoanBooks:
    """The windows of some loan categories. A window is known by the number of its first quarter.

    A category that the user names must be covered. Any other is skipped where it is not.

    Args:
        categories: None stands for all in the catalog. The whole book is there only if it is named,
            so that a sum over categories counts no loan twice.
        n_targets: How many quarters after its origin a window needs.
        with_remainder: Whether None also stands for the loans that are in no category.
    """

    def __init__(
        self,
        store: Store,
        categories: Sequence[str] | None,
        window: WindowSettings,
        selection: str,
        n_targets: int,
        *,
        with_remainder: bool = False,
    ) -> None:
        self._store = store
        self.path, self.window = store.path, window
        every = [*store.catalog.categories, *([REMAINDER] if with_remainder else [])]
        names = every if categories is None else map(store.catalog.category_name, categories)
        self.names = list(dict.fromkeys(names))
        self._are_named, is_paper = categories is not None, selection == "paper"
        self._lengths = window.periods, n_targets
        self.coverage = {
            name: Coverage(store, window.regressors, name, window.measure, strict=is_paper)
            for name in self.names
        }
        self.windows = WindowCutter(store, self.names, window, is_paper)
        self._starts = {
            name: set(each.starts(*self._lengths)) for name, each in self.coverage.items()
        }

    def whole_banks(self) -> "LoanBooks":
        """Return the windows of the whole book's net losses that can be forecast."""
        net = self.window.model_copy(update={"measure": "net"})
        return LoanBooks(self._store, [WHOLE_BOOK], net, "realtime", n_targets=0)

    def starts(self, *, of_each: bool = False) -> list[int]:
        """Return the starts that some category has or, with `of_each`, that each named one has."""
        self._require(lambda name: self.coverage[name].newest_start(*self._lengths))
        join = set.intersection if of_each and self._are_named else set.union
        if starts := join(*self._starts.values() or [set()]):
            return sorted(starts)
        raise InputError(
            f"The store {self.path} has no window for all of {', '.join(self.names)}. "
            "Forecast them apart."
        )

    def newest_start(self) -> int:
        """Return the newest start whose origin has all of its banks, or else the newest of all."""
        starts = self.starts(of_each=True)
        return next((first for first in reversed(starts) if not self.shortfall(first)), starts[-1])

    def require(self, first: int) -> None:
        self._require(lambda name: self.coverage[name].require(first, *self._lengths))

    def admit(self, category: str, first: int, selection: str) -> Sample | SkippedWindow:
        """Return the window if it is covered and qualifies under the selection, or else why not."""
        if first not in self._starts[category]:
            lack = f"the store lacks its {self.window.measure} charge-offs for these quarters"
            return SkippedWindow(category, quarter_label(first), lack)
        sample = self.windows.cut(category, first)
        reason = why_not_qualified(sample, selection)
        return SkippedWindow(category, sample.start, reason) if reason else sample

    def history(self, last_start: int) -> HistoryReader:
        """Return a reader of the store's past, up to the origin of that window."""
        return HistoryReader(self._store, self.window, last_start + self.window.periods)

    def outcomes(self, category: str, measure: str, quarters: Sequence[str]) -> pl.DataFrame:
        """Return the valid, signed rates of these quarters, as `unit`, `target` and `observed`."""
        rows = scan_book(self._store, "rates", category, quarters)
        rows = rows.select("unit", target="quarter", observed=MEASURES[measure][0])
        return rows.drop_nulls().collect()

    def filed_quarters(self) -> set[int]:
        return set(map(parse_quarter, self._store.partitions("banks")))

    def warnings(self, starts: Iterable[int]) -> list[str]:
        chosen, gaps, changes = set(starts), set(), set()
        any_book = next(iter(self.coverage.values()), None)
        of_series = any_book.gaps_in_own_series(chosen, self.window.periods) if any_book else ()
        for name, coverage in self.coverage.items():
            gaps |= coverage.gaps(chosen & self._starts[name], *self._lengths)
            changes |= coverage.changes_of_source(chosen & self._starts[name], *self._lengths)
        return [*gap_warnings(gaps, changes), *of_series]

    def lacks(self, first: int) -> str:
        """Return the sources and quarters that the first category to lack any lacks, in words."""
        lacks = (each.lacks(first, *self._lengths) for each in self.coverage.values())
        return next(filter(None, lacks), "")

    def shortfall(self, first: int) -> str:
        """Return a clause on the banks that a window's origin lacks, if they are many."""
        origin = first + self.window.periods
        return next(filter(None, (each.shortfall(origin) for each in self.coverage.values())), "")

    def states_lacking(self, starts: Iterable[int]) -> list[str]:
        """Return the states that the origin of any of these windows lacks."""
        presence, periods = StoredCompleteness(self._store), self.window.periods
        return sorted({s for first in starts for s in presence.states_lacking(first + periods)})

    def _require(self, check: Callable[[str], object]) -> None:
        errors = []
        for name in self.names:
            try:
                check(name)
            except InputError as error:
                errors.append(error)
        if errors and (self._are_named or len(errors) == len(self.names)):
            raise errors[0]
