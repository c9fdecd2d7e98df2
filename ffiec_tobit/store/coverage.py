"""Which windows a store has the data for, and which source is in the way of the others."""

from collections.abc import Sequence

import polars as pl

from ffiec_tobit.errors import InputError
from ffiec_tobit.quarters import parse_quarter, quarter_label, spans
from ffiec_tobit.store.reader import Store

CALL_REPORTS = "call reports"
_SOURCE_OF = {
    "dlog_hpi": "FHFA house prices",
    "d_ur": "BLS unemployment",
    "dlog_income": "BEA income with FRED's PCE price index",
}


class Coverage:
    """A window needs every source from the quarter before its start to its origin."""

    def __init__(self, store: Store, regressors: Sequence[str]) -> None:
        for name in regressors:
            if name not in _SOURCE_OF or list(regressors).count(name) > 1:
                raise InputError(
                    f"{name!r} is not a regressor, or is named twice. Choose from "
                    f"{', '.join(_SOURCE_OF)}."
                )
        self._path = store.path
        self.regressors = store.scan("regressors").select("state", "quarter", *regressors).collect()
        self.quarters = {CALL_REPORTS: set(map(parse_quarter, store.partitions("call_reports")))}
        for name in regressors:
            self.quarters[_SOURCE_OF[name]] = _quarters_of_most_states(self.regressors, name)

    def starts(self, periods: int, n_targets: int) -> list[int]:
        """Of the windows that also have call reports for `n_targets` quarters after the origin."""
        candidates = sorted(self.quarters[CALL_REPORTS])
        return [start for start in candidates if not self._lacking(start, periods, n_targets)]

    def newest_start(self, periods: int, n_targets: int) -> int:
        self.require_sources()
        if starts := self.starts(periods, n_targets):
            return starts[-1]
        held = "; ".join(f"{name} for {spans(have)}" for name, have in self.quarters.items())
        raise InputError(
            f"The store {self._path} covers no window: one needs {periods + 2 + n_targets} "
            f"quarters in a row, and it has {held}. Ingest more quarters."
        )

    def limiting_sources(self, start: int, periods: int) -> list[str]:
        """Those that keep the window after `start` from being forecast."""
        return list(self._lacking(start + 1, periods, n_targets=0))

    def require_sources(self) -> None:
        if absent := [source for source, quarters in self.quarters.items() if not quarters]:
            raise InputError(
                f"The store {self._path} has no {' and no '.join(absent)}. Ingest the agency's "
                "file, or run `ffiec-tobit refresh`."
            )

    def require(self, start: int, periods: int, n_targets: int) -> None:
        self.require_sources()
        if lacking := self._lacking(start, periods, n_targets):
            causes = " and ".join(f"{name} for {spans(gaps)}" for name, gaps in lacking.items())
            starts = self.starts(periods, n_targets)
            choice = f", or choose a start in {spans(starts)}" if starts else ""
            raise InputError(
                f"The store {self._path} does not cover the window that starts in "
                f"{quarter_label(start)}: it lacks {causes}. Ingest them{choice}."
            )

    def _lacking(self, start: int, periods: int, n_targets: int) -> dict[str, set[int]]:
        lacking = {}
        for source, held in self.quarters.items():
            last = start + periods + (n_targets if source == CALL_REPORTS else 0)
            if gaps := set(range(start - 1, last + 1)) - held:
                lacking[source] = gaps
        return lacking


def _quarters_of_most_states(regressors: pl.DataFrame, name: str) -> set[int]:
    counts = regressors.drop_nulls(name).group_by("quarter").len()
    return set(
        map(parse_quarter, counts.filter(2 * pl.col("len") > pl.col("len").max())["quarter"])
    )
