"""The fits that one exhibit reads, what it finds lacking, and what its note must say of them."""

from collections.abc import Iterable, Sequence
from itertools import product
from typing import TypeVar

import polars as pl

from ffiec_tobit.core.settings import SampleSettings
from ffiec_tobit.core.wording import count, listed, unconverged
from ffiec_tobit.reports.html.report_data import WINDOW, ReportData
from ffiec_tobit.reports.method import source

BENCHMARK, POOLED = "tobit", "pooled-tobit"
SCALED, ADJUSTED = "tobit-scaled-prior", "tobit-adjusted-prior"
SPECIFICATIONS = {
    BENCHMARK: "Flexible CRE, hetero",
    "tobit-normal-cre-hetero": "Normal CRE, hetero",
    "tobit-flexible-re-hetero": "Flexible RE, hetero",
    "tobit-normal-re-hetero": "Normal RE, hetero",
    "tobit-flexible-cre-homo": "Flexible CRE, homo",
    "tobit-normal-cre-homo": "Normal CRE, homo",
    "tobit-flexible-re-homo": "Flexible RE, homo",
    "tobit-normal-re-homo": "Normal RE, homo",
    POOLED: "Pooled Tobit",
    "pooled-linear": "Pooled linear",
}
BENCHMARK_NOTE = "The model has flexible correlated random effects, and is heteroskedastic."
BASELINE_CATEGORIES, BASELINE_START = ("RRE", "CC"), "2007Q2"

Window = tuple[str, str]
"""A category and a start."""

_Frame = TypeVar("_Frame", pl.DataFrame, pl.LazyFrame)
_FIT = ["model", *WINDOW]
_BENCHMARK_IN_FULL = "tobit-flexible-cre-hetero"
_OF_PAPER_PIPELINE = ("sample_statistics", "tail_probabilities")


class Lacking(Exception):
    """The run cannot give an exhibit. The message says why."""


class Evidence:
    """A run as one exhibit reads it.

    Attributes:
        gaps: What the paper's exhibit has and this one lacks, as sentences.
        taken: The baseline windows that it shows.
    """

    def __init__(self, data: ReportData, start: str | None) -> None:
        self.data, self._start = data, start
        self.gaps: list[str] = []
        self.taken: list[Window] = []
        self._remarks: list[str] = []
        self._read: set[tuple[str, ...]] = set()
        self._described: set[Window] = set()
        self._benchmark = BENCHMARK if BENCHMARK in data.models else _BENCHMARK_IN_FULL
        self._fits = self._named(data.fits)
        windows = data.in_order(data.fits[WINDOW].unique().sort("start")).rows()
        self.windows: list[Window] = [w for w in windows if w[1] != data.settings.forecast_start]

    def baselines(self, *categories: str) -> list[Window]:
        """Return each category's window of 2007Q2, or else its earliest. A user may name one."""
        windows = []
        for category in categories or BASELINE_CATEGORIES:
            if not (starts := self.starts(category)):
                self.gaps.append(f"The run has no window of {category}.")
            elif self._start is None:
                windows.append(self.take(category, BASELINE_START, starts[0], "earliest"))
            elif self._start in starts:
                windows.append((category, self._start))
            else:
                self.gaps.append(f"The run has no window {category} {self._start}.")
        self.require(windows)
        self.taken = windows.copy()
        return windows

    def own(self, model: str) -> str:
        """Return what the run calls a model, as the benchmark has two names."""
        return self._benchmark if model == BENCHMARK else model

    def starts(self, category: str) -> list[str]:
        return [start for own, start in self.windows if own == category]

    def take(self, category: str, wanted: str, other: str, which: str) -> Window:
        """Return the paper's window if the run has it, and else the other one, with a remark."""
        if (category, wanted) in self.windows:
            return category, wanted
        self._remarks.append(
            f"The run has no {category} {wanted}, so its {which} window, {other}, is shown."
        )
        return category, other

    def require(self, found: object) -> None:
        """Give up the exhibit if nothing was found, with the gaps as the reason."""
        if not found:
            raise Lacking(" ".join(dict.fromkeys(self.gaps)))

    def rows(self, table: str, models: Iterable[str], windows: Sequence[Window]) -> pl.DataFrame:
        """Return these fits' rows, in the order of the windows and models. Note each gap."""
        fits = [(model, *window) for window, model in product(windows, models)]
        wanted = pl.DataFrame(fits, _FIT, orient="row")
        rows = wanted.clear()
        if table in self.data.run.tables:
            every = self._named(self.data.run.scan(table))
            if table == "scores":
                every = every.filter(pl.col("n") > 0, horizon=1)
            every = every.filter(*(pl.col(key).is_in(set(wanted[key])) for key in _FIT))
            rows = wanted.join(every.collect(), _FIT, maintain_order="left_right")
        found = set(rows[_FIT].unique().rows())
        self._read |= found if table != "fits" else set()
        self._note_gaps(table, [fit for fit in fits if fit not in found])
        self.require(found)
        return rows

    def of_windows(self, table: str, windows: Sequence[Window]) -> pl.DataFrame:
        """Return the one row of each window, from a table that all of its fits repeat."""
        wanted = pl.DataFrame(windows, WINDOW, orient="row")
        if (rows := self.data.rows(table)).height:
            rows = wanted.join(rows.unique(WINDOW), WINDOW, maintain_order="left")
        fitted = set(self._fits.remove(status="failed")[WINDOW].rows())
        if failed := [" ".join(each) for each in windows if each not in fitted]:
            self.gaps.append(f"Every fit failed for {listed(failed)}.")
        if lacking := len(windows) - len(failed) - rows.height:
            self.gaps.append(self._no_table(table, count(lacking, "window")))
        self.require(rows.height)
        self._described |= set(windows)
        return rows

    def note(self) -> str:
        """Return what a reader must know of the data and the fits behind the exhibit."""
        read = pl.DataFrame(sorted(self._read), dict.fromkeys(_FIT, pl.String), orient="row")
        doubt = unconverged(self._fits.join(read, _FIT, "semi"))
        parts = [source(self.data.run), *self._remarks, *self.gaps, *self._departures()]
        pipeline = self.data.run.info.pipeline
        given = (
            pipeline.model_keys if pipeline and pipeline.model_keys else dict(self.data.settings)
        )
        if options := [f"{name}={value}" for name, value in given.get("options", {}).items()]:
            parts.append(f"The models were given {listed(options, 12)}.")
        parts.append(doubt and f"Note that {doubt}.")
        return " ".join(dict.fromkeys(filter(None, parts)))

    def _named(self, rows: _Frame) -> _Frame:
        return rows.with_columns(pl.col("model").replace(self._benchmark, BENCHMARK))

    def _note_gaps(self, table: str, fits: Sequence[tuple[str, ...]]) -> None:
        statuses = {tuple(fit): status for *fit, status in self._fits[*_FIT, "status"].rows()}
        if absent := list(dict.fromkeys(fit[0] for fit in fits if fit not in statuses)):
            self.gaps.append(f"The run does not fit {listed(absent, 12)}.")
        if failed := [" ".join(fit) for fit in fits if statuses.get(fit) == "failed"]:
            self.gaps.append(f"The fit failed for {listed(failed)}.")
        if rest := [" ".join(fit) for fit in fits if statuses.get(fit, "failed") != "failed"]:
            self.gaps.append(self._no_table(table, listed(rest)))

    def _no_table(self, table: str, of: str) -> str:
        remedy = ""
        if table in _OF_PAPER_PIPELINE:
            remedy = " Make the run with a pipeline that has `exhibits: true`."
        elif table.startswith(("check", "effect", "responses")) and self.data.of_banks:
            is_checked = getattr(self.data.settings, "checks", False)
            remedy = "" if is_checked else " Repeat the run with --checks."
        return f"The run has no {table} for {of}.{remedy}"

    def _departures(self) -> list[str]:
        """Say where the run's windows are not cut as the paper's are."""
        if not self.data.of_banks:
            return []
        paper = SampleSettings.among({"selection": "paper"}).model_dump(
            mode="json", exclude={"horizon"}
        )
        own = self.data.settings.model_dump(mode="json")
        shown = {name: own.get(name, value) for name, value in paper.items()}
        differing = [
            f"{name} {(', '.join(value) or 'none') if isinstance(value, list) else value}"
            for name, value in shown.items()
            if value != paper[name]
        ]
        parts = [f"Unlike the paper, the run has {'; '.join(differing)}."] * bool(differing)
        if (samples := self.data.rows("sample_statistics")).height:
            outside = set(samples.drop_nulls("outside_rule")[WINDOW].rows())
            shown_windows = {*self._described, *(fit[1:] for fit in self._read)}
            if names := [" ".join(each) for each in sorted(outside & shown_windows)]:
                parts.append(f"The paper's rule on size and zeros would leave out {listed(names)}.")
        return parts
