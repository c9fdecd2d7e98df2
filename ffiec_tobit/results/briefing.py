"""What a forecast tells an analyst. The console, the page and the workbook all read it here."""

from functools import cached_property
from typing import Any, NamedTuple

import polars as pl

from ffiec_tobit.core.quarters import parse_quarter, quarter_label
from ffiec_tobit.evaluation.ranking import rank_models
from ffiec_tobit.models.registry import SCENARIO_MODEL
from ffiec_tobit.results.peers import with_standing
from ffiec_tobit.results.reader import Run
from ffiec_tobit.results.schema import ALL_STATES, BANKS
from ffiec_tobit.results.track_record import TRACK_RECORD, scored_issues
from ffiec_tobit.sources.catalog import WHOLE_BOOK

WATCHED = 15
_BASIS_POINTS = 1e4


class Revision(NamedTuple):
    """Expected dollars then and now, of the banks and quarters that two forecasts share."""

    targets: list[str]
    before: float
    now: float


def lead_model(run: Run) -> str | None:
    """Whose forecasts to show: those of the model for scenarios, the best, or the first."""
    settings, fitted = run.record.get("settings", {}), run.fits.filter(pl.col("status") != "failed")
    candidates = [
        *[SCENARIO_MODEL] * bool(settings.get("scenario")),
        *rank_models(run.scores)["model"],
        *settings.get("models", ()),
        *fitted["model"].sort(),
    ]
    return next((name for name in candidates if name in fitted["model"]), None)


class Briefing:
    """One forecast, under one model for the categories and one for whole banks.

    A frame that the run has nothing for is empty, and may have no columns.
    """

    def __init__(self, run: Run) -> None:
        self.run, self._tables = run, run.tables
        self.settings: dict[str, Any] = run.record["settings"]
        self.origin: str = self.settings["origin"]
        self.has_scenario = bool(self.settings.get("scenario"))
        origin, horizon = parse_quarter(self.origin), self.settings["horizon"]
        self.start = quarter_label(origin - self.settings["periods"])
        self.targets = [quarter_label(origin + step) for step in range(1, horizon + 1)]
        self.model = lead_model(run)
        self.losses = "net charge-offs" if self.settings.get("measure") == "net" else "charge-offs"

    @cached_property
    def bank_model(self) -> str | None:
        held = self.run.table(BANKS)["model"].unique().sort() if BANKS in self._tables else ()
        return next((name for name in (SCENARIO_MODEL, self.model, *held) if name in held), None)

    def rows(self, table: str) -> pl.DataFrame:
        """The shown model's, from the forecast's origin."""
        model = self.bank_model if table.startswith("bank") else self.model
        if table not in self._tables or model is None:
            return pl.DataFrame()
        rows = self.run.scan(table).filter(model=model, start=self.start)
        return rows.drop("set_average", "set_pointwise", strict=False).collect()

    @cached_property
    def banks(self) -> pl.DataFrame:
        """By rank, with their standing among peers. `is_new` is null with no list to compare."""
        if (banks := self.rows(BANKS)).is_empty():
            return banks
        is_new = pl.lit(None, pl.Boolean)
        if self.previous and (before := self.previous.rows(BANKS)).height:
            was_watched = before.filter(pl.col("rank") <= WATCHED)["unit"].implode()
            is_new = (pl.col("rank") <= WATCHED) & ~pl.col("unit").is_in(was_watched)
        return with_standing(banks).with_columns(is_new=is_new).sort("rank")

    @cached_property
    def watch_list(self) -> pl.DataFrame:
        """Banks, or failing those the loan books whose next loss is largest against assets.

        `mean`, `p_exceed`, `dollars` and `bp` are of the next quarter.
        """
        of_banks = self.banks.height > 0
        if (rows := self.rows("bank_quarters" if of_banks else "forecasts")).is_empty():
            return rows
        rows = rows.filter(horizon=1).with_columns(dollars="expected_dollars")
        share = _BASIS_POINTS * pl.col("dollars") / pl.col("asset_dollars")
        if of_banks:
            nearest = rows.select("unit", "mean", "p_exceed", "dollars")
            listed = self.banks.head(WATCHED).join(nearest, on="unit", maintain_order="left")
            return listed.with_columns(bp=share)
        rows = rows.filter(pl.col("asset_dollars") > 0).with_columns(bp=share)
        return rows.sort(-pl.col("bp"), "unit", "category").head(WATCHED)

    @cached_property
    def categories(self) -> pl.DataFrame:
        """Each one's expected dollars over the horizon, the largest first."""
        if (totals := self.rows("totals")).is_empty():
            return totals
        sums = pl.col("expected_dollars", "expected_dollars_change").sum()
        by_category = totals.filter(state=ALL_STATES).group_by("category")
        found = by_category.agg(pl.col("n_banks", "loan_dollars").first(), sums)
        return found.sort(-pl.col("expected_dollars"), "category")

    @cached_property
    def previous(self) -> "Briefing | None":
        """Of the last earlier origin, the first forecast under the same scenario, or under none.

        One that has whole banks comes first, if this one has them.
        """
        for origin, issues in reversed(self._archive.items()):
            alike = [
                Briefing(issue)
                for issue in issues
                if origin < self.origin
                and issue.record["settings"].get("scenario") == self.settings.get("scenario")
            ]
            if alike:
                return min(alike, key=lambda then: bool(self.bank_model and not then.bank_model))
        return None

    @cached_property
    def record(self) -> pl.DataFrame:
        """Of each origin, the rows of `track_record` that a headline rested on."""
        if TRACK_RECORD not in self._tables:
            return pl.DataFrame()
        rows, parts = self.run.table(TRACK_RECORD), []
        for origin, issues in self._archive.items():
            shown = [
                rows.filter(origin=origin, category=category, model=model or "")
                for issue, categories in scored_issues(issues).items()
                for then in [Briefing(issue)]
                for category in categories
                for model in [then.bank_model if category == BANKS else then.model]
            ]
            own = pl.concat([rows.clear(), *shown])
            if not own["under_scenario"].all():
                own = own.filter(under_scenario=False)
            wholes = (own.filter(category=name) for name in (BANKS, WHOLE_BOOK))
            parts.append(next((each for each in wholes if each.height), own))
        return pl.concat([rows.clear(), *parts]).sort("target", "origin", "category")

    @cached_property
    def _archive(self) -> dict[str, list[Run]]:
        return self.run.archive

    @cached_property
    def revision(self) -> Revision | None:
        if not (then := self.previous):
            return None
        table = "bank_quarters" if self.bank_model and then.bank_model else "forecasts"
        before, now = then.rows(table), self.rows(table)
        is_alike = table != "forecasts" or self.losses == then.losses
        if before.is_empty() or now.is_empty() or not is_alike:
            return None
        both = now.join(before, on=["category", "unit", "target"], maintain_order="left")
        if WHOLE_BOOK in both["category"]:
            both = both.filter(category=WHOLE_BOOK)
        if both.is_empty():
            return None
        sums = (float(both[name].sum()) for name in ("expected_dollars_right", "expected_dollars"))
        return Revision(both["target"].unique().sort().to_list(), *sums)
