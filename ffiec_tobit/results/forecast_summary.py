"""What a forecast tells an analyst. The console, the page and the workbook all read it here."""

from functools import cached_property
from typing import NamedTuple

import polars as pl

from ffiec_tobit.banking.watch_list import WATCH_LIST_LENGTH
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.quarters import parse_quarter, quarter_label
from ffiec_tobit.evaluation.ranking import rank_models
from ffiec_tobit.fitting.totals import ALL_STATES
from ffiec_tobit.models.registry import SCENARIO_MODEL
from ffiec_tobit.results.capital_record import CAPITAL_RECORD
from ffiec_tobit.results.peers import beside_peers, with_ratios
from ffiec_tobit.results.reader import Run, RunLike, open_run, require_finished
from ffiec_tobit.results.schema import BANKS, Scope
from ffiec_tobit.results.track_record import IS_NET, TRACK_RECORD, scored_issues
from ffiec_tobit.sources.catalog import WHOLE_BOOK

_BASIS_POINTS = 1e4


class Revision(NamedTuple):
    """The expected dollars then and now, of the banks and quarters that two forecasts share."""

    targets: list[str]
    before: float
    now: float


def lead_model(run: Run) -> str | None:
    """Return the model to show: that for scenarios, or else the best, or else the first."""
    fitted = run.fits.filter(pl.col("status") != "failed")["model"]
    candidates = [*rank_models(run.scores)["model"], *run.settings.models, *fitted.sort()]
    if run.settings.scenario:
        candidates.insert(0, SCENARIO_MODEL)
    return next((name for name in candidates if name in fitted), None)


class ForecastSummary:
    """One forecast, as one model has made it for the loan books and one for whole banks.

    A frame that the run has nothing for is empty, and may have no columns.
    """

    def __init__(self, run: Run) -> None:
        settings = self.settings = run.settings
        if not (settings.origin and settings.horizon):
            raise InputError(f"{run.path} holds no forecast of banks. Run `ffiec-tobit forecast`.")
        self.run, self.tables = run, run.tables
        self._read: dict[tuple[str, int | None], pl.DataFrame] = {}
        self.origin, self.start = settings.origin, settings.forecast_start
        self.has_scenario = bool(settings.scenario)
        origin = parse_quarter(self.origin)
        self.targets = [quarter_label(origin + step) for step in range(1, settings.horizon + 1)]
        self.model = lead_model(run)
        held = run.table(BANKS)["model"].unique().sort() if BANKS in self.tables else ()
        self.bank_model = next((m for m in (SCENARIO_MODEL, self.model, *held) if m in held), None)
        self.models = {Scope.LOAN_BOOKS: self.model, Scope.WHOLE_BANKS: self.bank_model}
        self.widest_scope = Scope.WHOLE_BANKS if self.bank_model else Scope.LOAN_BOOKS

    def rows(
        self, name: str, scope: Scope = Scope.LOAN_BOOKS, unit: int | None = None
    ) -> pl.DataFrame:
        """Return a table's rows for the scope's model and the origin, of one bank or of all."""
        table, model = scope.table(name), self.models[scope]
        if table not in self.tables or model is None:
            return pl.DataFrame()
        if (key := (table, unit)) not in self._read:
            rows = self.run.scan(table).filter(model=model, start=self.start)
            rows = rows if unit is None else rows.filter(unit=unit)
            self._read[key] = rows.drop("set_average", "set_pointwise", strict=False).collect()
        return self._read[key]

    @property
    def splits_banks(self) -> bool:
        """Whether the model has split whole banks' net losses by loan type."""
        return self.rows("loan_types", Scope.WHOLE_BANKS).height > 0

    def totals(self, scope: Scope) -> pl.DataFrame:
        """Return the totals over all banks, by category and horizon."""
        totals = self.rows("totals", scope)
        return totals.filter(state=ALL_STATES).drop("state") if "state" in totals else totals

    def is_floored(self, scope: Scope) -> bool:
        """Return whether the scope's model counts a quarter's net recovery as zero."""
        return self._is_floored[scope]

    def losses(self, scope: Scope = Scope.LOAN_BOOKS) -> str:
        """Return what the scope's forecast losses are called."""
        name = "net charge-offs" if scope is Scope.WHOLE_BANKS else self.settings.losses
        return f"{name} (floored)" if self.is_floored(scope) else name

    @cached_property
    def _is_floored(self) -> dict[Scope, bool]:
        # The first release has no such column, and floored every net forecast.
        is_net = {Scope.LOAN_BOOKS: self.settings.measure == "net", Scope.WHOLE_BANKS: True}
        totals = {scope: self.totals(scope) for scope in Scope}
        return {
            scope: rows["floored"].any() if "floored" in rows else is_net[scope] and rows.height > 0
            for scope, rows in totals.items()
        }

    @cached_property
    def banks(self) -> pl.DataFrame:
        """The whole banks by rank. `is_new` is null if there is no earlier watch list."""
        if (banks := self.rows(BANKS, Scope.WHOLE_BANKS)).is_empty():
            return banks
        is_new, is_watched = pl.lit(None, pl.Boolean), pl.col("rank") <= WATCH_LIST_LENGTH
        if self.previous and (before := self.previous.rows(BANKS, Scope.WHOLE_BANKS)).height:
            is_new = is_watched & ~pl.col("unit").is_in(before.filter(is_watched)["unit"].implode())
        return beside_peers(with_ratios(banks)).with_columns(is_new=is_new).sort("rank")

    @cached_property
    def all_banks(self) -> pl.DataFrame:
        """The `unit`, `name`, `city` and `state` of each bank that has some forecast.

        That state has most of its deposits. The city lies in its head office's `office_state`.
        """
        tables = [BANKS, *(scope.table("units") for scope in Scope)]
        parts = [
            self.run.scan(name).filter(start=self.start) for name in tables if name in self.tables
        ]
        texts = "name", "city", "state", "office_state"
        schema = {"unit": pl.Int64, **dict.fromkeys(texts, pl.String)}
        rows = pl.concat([pl.LazyFrame(schema=schema), *parts], how="diagonal_relaxed")
        rows = rows.select(list(schema)).group_by("unit").agg(pl.all().drop_nulls().first())
        office = pl.col("office_state").fill_null(pl.col("state"))
        return rows.with_columns(office).sort("unit").collect()

    @cached_property
    def watch_list(self) -> pl.DataFrame:
        """The first banks by rank.

        Without whole banks, it has the loan books whose loss in the next quarter is largest against
        assets. That share is `bp`, in basis points.
        """
        if self.banks.height:
            return self.banks.head(WATCH_LIST_LENGTH)
        if (rows := self.rows("forecasts")).is_empty():
            return rows
        share = _BASIS_POINTS * pl.col("expected_dollars") / pl.col("asset_dollars")
        rows = rows.filter(pl.col("asset_dollars") > 0, horizon=1).with_columns(bp=share)
        return rows.sort(-pl.col("bp"), "unit", "category").head(WATCH_LIST_LENGTH)

    @cached_property
    def categories(self) -> pl.DataFrame:
        """Each category's expected dollars over the horizon, the largest first."""
        if (totals := self.totals(Scope.LOAN_BOOKS)).is_empty():
            return totals
        sums = pl.col("expected_dollars", "expected_dollars_change").sum()
        found = totals.group_by("category").agg(pl.col("n_banks", "loan_dollars").first(), sums)
        return found.sort(-pl.col("expected_dollars"), "category")

    @cached_property
    def previous(self) -> "ForecastSummary | None":
        """The last earlier origin's first forecast with the same scenario, or like this with none.

        If this forecast has whole banks, one that has them too is preferred.
        """
        for origin, issues in reversed(self._archive.items()):
            alike = [
                ForecastSummary(issue)
                for issue in issues
                if origin < self.origin and issue.settings.scenario == self.settings.scenario
            ]
            if alike:
                return min(alike, key=lambda then: bool(self.bank_model and not then.bank_model))
        return None

    @cached_property
    def track_record(self) -> pl.DataFrame:
        """For each origin, the rows of `track_record` that its headline rested on."""
        if TRACK_RECORD not in self.tables:
            return pl.DataFrame()
        rows = self.run.table(TRACK_RECORD)
        if "floored" not in rows:
            rows = rows.with_columns(floored=IS_NET)
        parts = [
            _headline_record(rows.filter(origin=origin), issues)
            for origin, issues in self._archive.items()
        ]
        return pl.concat([rows.clear(), *parts]).sort("target", "origin", "category")

    @cached_property
    def capital_record(self) -> pl.DataFrame:
        """For each origin, its rows of `capital_record` by the model that is shown."""
        if CAPITAL_RECORD not in self.tables:
            return pl.DataFrame()
        model = pl.col("model")
        shown = model.sort_by(model != SCENARIO_MODEL, model != (self.bank_model or ""), model)
        return self.run.table(CAPITAL_RECORD).filter(model == shown.first().over("origin"))

    @cached_property
    def revision(self) -> Revision | None:
        if not (then := self.previous):
            return None
        scope = self.widest_scope if then.bank_model else Scope.LOAN_BOOKS
        before, now = then.rows("forecasts", scope), self.rows("forecasts", scope)
        is_alike = scope is Scope.WHOLE_BANKS or self.settings.measure == then.settings.measure
        is_alike &= self.is_floored(scope) == then.is_floored(scope)
        if before.is_empty() or now.is_empty() or not is_alike:
            return None
        both = now.join(before, on=["category", "unit", "target"], maintain_order="left")
        if WHOLE_BOOK in both["category"]:
            both = both.filter(category=WHOLE_BOOK)
        if both.is_empty():
            return None
        sums = (float(both[name].sum()) for name in ("expected_dollars_right", "expected_dollars"))
        return Revision(both["target"].unique().sort().to_list(), *sums)

    @cached_property
    def _archive(self) -> dict[str, list[Run]]:
        return self.run.archive


def open_forecast(run: RunLike) -> ForecastSummary:
    """Return the summary of a run, which must be a finished forecast."""
    opened = open_run(run)
    require_finished(opened)
    return ForecastSummary(opened)


def _headline_record(rows: pl.DataFrame, issues: list[Run]) -> pl.DataFrame:
    """Of one origin's track record, return the widest rows by the models that were shown."""
    parts = [rows.clear()]
    for issue, categories in scored_issues(issues).items():
        then = ForecastSummary(issue)
        for category in categories:
            model = then.bank_model if category == BANKS else then.model
            parts.append(rows.filter(category=category, model=model or ""))
    shown = pl.concat(parts)
    if not shown["under_scenario"].all():
        shown = shown.filter(under_scenario=False)
    wholes = (shown.filter(category=name) for name in (BANKS, WHOLE_BOOK))
    return next((each for each in wholes if each.height), shown)
