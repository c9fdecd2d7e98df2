"""The loan categories of a run, and the windows that the store covers for each."""

from collections.abc import Callable, Iterable, Sequence

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.quarters import quarter_label
from ffiec_tobit.core.settings import WindowSettings
from ffiec_tobit.models.history import History
from ffiec_tobit.panels.bank_window import StoredQuarters
from ffiec_tobit.panels.history import HistoryReader
from ffiec_tobit.panels.sample import Sample
from ffiec_tobit.panels.windows import cut_window, window_coverage
from ffiec_tobit.results.schema import BANKS
from ffiec_tobit.runs.grid import SkippedWindow
from ffiec_tobit.sources.catalog import WHOLE_BOOK
from ffiec_tobit.store.completeness import StoredPresence
from ffiec_tobit.store.coverage import gap_warnings
from ffiec_tobit.store.manifest import DICTIONARY, SCHEDULE
from ffiec_tobit.store.reader import Store


class LoanBooks:
    """A category that the user names must be covered. Any other is skipped where it is not.

    Args:
        categories: None is each of the catalog's. The whole book is there only if it is named,
            so that a sum over categories counts no loan twice.
        n_targets: How many quarters after its origin a window needs.
    """

    def __init__(
        self,
        store: Store,
        categories: Sequence[str] | None,
        window: WindowSettings,
        selection: str,
        n_targets: int,
    ) -> None:
        names = map(store.catalog.category_name, categories or ())
        self.names = list(store.catalog.categories if categories is None else dict.fromkeys(names))
        self._store, self._are_named = store, categories is not None
        self._window, self._selection = window, selection
        self._quarters = StoredQuarters(
            store, self.names, window, ignore_mergers=selection == "paper"
        )
        self._lengths = window.periods, n_targets
        self.coverage = {
            name: window_coverage(store, name, window, selection) for name in self.names
        }
        self._starts = {
            name: set(each.starts(*self._lengths)) for name, each in self.coverage.items()
        }

    def starts(self, *, of_each: bool = False) -> list[int]:
        """Those that some category has or, if asked and they are named, that each has."""
        self._require(lambda name: self.coverage[name].newest_start(*self._lengths))
        join = set.intersection if of_each and self._are_named else set.union
        if starts := join(*self._starts.values() or [set()]):
            return sorted(starts)
        raise InputError(
            f"The store {self._store.path} has no window for all of {', '.join(self.names)}. "
            "Forecast them apart."
        )

    def require(self, first: int) -> None:
        self._require(lambda name: self.coverage[name].require(first, *self._lengths))

    def cut(self, category: str, first: int) -> Sample | SkippedWindow:
        coverage = self.coverage[category]
        if first in self._starts[category]:
            return cut_window(self._quarters, coverage, first, self._window, self._selection)
        reason = f"the store lacks its {self._window.measure} charge-offs for these quarters"
        return SkippedWindow(category, quarter_label(first), reason)

    def history(self, last_start: int) -> Callable[[str], History]:
        """Reads the past of a category or of whole banks, up to the origin of that window."""
        reader = HistoryReader(self._store, self._window, last_start + self._window.periods)
        whole, measure = (WHOLE_BOOK, "net"), self._window.measure
        return lambda name: reader.read(*whole) if name == BANKS else reader.read(name, measure)

    def warnings(self, starts: Iterable[int]) -> list[str]:
        chosen, gaps = set(starts), set()
        for name, coverage in self.coverage.items():
            gaps |= coverage.gaps(chosen & self._starts[name], *self._lengths)
        return gap_warnings(gaps)

    def shortfall(self, first: int) -> str:
        """A clause on the banks that a window's origin lacks, if they are many."""
        origin = first + self._window.periods
        return next(filter(None, (each.shortfall(origin) for each in self.coverage.values())), "")

    def states_lacking(self, starts: Iterable[int]) -> list[str]:
        """Those that the origin of any of these windows lacks."""
        presence, periods = StoredPresence(self._store), self._window.periods
        return sorted({s for first in starts for s in presence.states_lacking(first + periods)})

    def inputs(self) -> dict[str, str]:
        """The SHA-256 of each partition that a window may read."""
        return {
            f"{table}/{name}": partition.sha256
            for table, partitions in self._store.manifest.tables.items()
            if table != DICTIONARY and not table.startswith(SCHEDULE)
            for name, partition in partitions.items()
        }

    def _require(self, check: Callable[[str], object]) -> None:
        errors = []
        for name in self.names:
            try:
                check(name)
            except InputError as error:
                errors.append(error)
        if errors and (self._are_named or len(errors) == len(self.names)):
            raise errors[0]
