"""The agencies' data that differ between a store and the inputs that a run has recorded."""

import functools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.quarters import parse_quarter, quarter_of
from ffiec_tobit.sources.catalog import LOAN_TYPES
from ffiec_tobit.sources.regressors import regressor
from ffiec_tobit.store.changed_values import Comparison, period_of
from ffiec_tobit.store.manifest import BANK_TABLES, DICTIONARY, SCHEDULE, WHOLE, partition_spans
from ffiec_tobit.store.reader import Store
from ffiec_tobit.store.version_record import Stamp

_BANK_SOURCES = ("call_reports", "financials", LOAN_TYPES, "deposits", "transformations")
_QUARTERS_BEFORE = 2
"""A quarter's tables derive from its own filings and from those of so many before."""


def inputs_of(store: Store) -> dict[str, str]:
    """Return the SHA-256 of each partition that a run may read, by `table/partition`."""
    return {
        f"{table}/{name}": partition.sha256
        for table, partitions in store.manifest.tables.items()
        if table != DICTIONARY and not table.startswith(SCHEDULE)
        for name, partition in partitions.items()
    }


class ChangedInputs:
    """What has changed since a run recorded its `inputs`, which were those of some `version`."""

    def __init__(self, store: Store, inputs: Mapping[str, str], version: Stamp | None) -> None:
        self._store, self._version, self._changed = store, version, defaultdict(set)
        for name, _ in inputs.items() ^ inputs_of(store).items():
            table, _, partition = name.partition("/")
            self._changed[table].add(partition)
        self._periods = functools.cache(self._changed_periods)

    def between(self, first: int | None, last: int, regressors: Iterable[str]) -> Iterator[str]:
        """Yield a clause on each changed source of a window. With no `first`, all its past."""
        window = range(0 if first is None else first - _QUARTERS_BEFORE, last + 1)
        series = [table for name in regressors for table in regressor(name).tables]
        series += ["national_loans"] if first is None else []
        are_banks_changed = any(self._within(table, window) for table in BANK_TABLES)
        banks = _BANK_SOURCES if are_banks_changed else ()
        found = {
            table: periods
            for table in (*banks, *series)
            if (periods := self._within(table, window))
        }
        if are_banks_changed and found.keys().isdisjoint(banks):
            yield "the store's catalog or formulas changed"
        for table, periods in found.items():
            yield f"{table} {partition_spans(periods)} changed".replace(f" {WHOLE}", "")

    def _within(self, table: str, window: range) -> list[str]:
        """Return those of a table's changed periods that bear on these quarters."""

        def bears(period: str) -> bool:
            if period.isdigit():  # A year's figure holds until the next one's, at mid-year.
                return window.start - 6 < quarter_of(int(period), 1) < window.stop
            return period == WHOLE or parse_quarter(period) in window

        partitions = filter(bears, self._changed[table])
        if table in BANK_TABLES:
            return list(partitions)
        return [each for name in partitions for each in self._periods(table, name) if bears(each)]

    def _changed_periods(self, table: str, partition: str) -> set[str]:
        """Return the periods in which a partition's values have changed, as far as is known."""
        with suppress(InputError):  # A file of the earlier version may be damaged or gone.
            if self._old and partition in self._old.manifest.tables.get(table, ()):
                compared = Comparison(self._old, self._store, table, partition)
                return set(compared.values().select(period_of(compared.key)).to_series())
        return {partition}

    @functools.cached_property
    def _old(self) -> Store | None:
        """The version that the run read, if the store still has it."""
        with suppress(InputError):
            if self._version:
                old = Store(self._store.path, as_of=self._version.version)
                return old if old.manifest.version.stamp == self._version else None
        return None
