"""A run as the sections see it: its tables, the order of its models, and its words."""

from collections.abc import Mapping
from functools import cached_property

import polars as pl

from ffiec_tobit.core.quarters import parse_quarter, quarter_label
from ffiec_tobit.core.wording import unconverged
from ffiec_tobit.evaluation.ranking import comparable_scores, rank_models
from ffiec_tobit.reports.html.blocks import Finding, Key
from ffiec_tobit.reports.html.plotting import colours
from ffiec_tobit.results.forecast_summary import ForecastSummary, lead_model
from ffiec_tobit.results.reader import Run
from ffiec_tobit.sources.catalog import WHOLE_BOOK, load_catalog

WINDOW = ["category", "start"]

_MOST_CHARTED_MODELS = 10


class ReportData:
    """What the page's sections share. A table is read when a section first asks for it."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.command, self.settings = run.info.command, run.settings
        self.fits = run.fits
        self.models = self._in_order("model", self.settings.models)
        self.categories = self._in_order("category", self.settings.categories)
        self.model_colours, self.category_colours = colours(self.models), colours(self.categories)
        self.of_banks = self.command in ("backtest", "forecast")
        self.noun = "bank" if self.of_banks else "unit"
        self.category_noun = {"fit": "panel", "monte_carlo": "design"}.get(self.command, "category")
        self.window_noun = "repetition" if self.command == "monte_carlo" else "window"
        self.y_label = "Rate, % a year" if self.of_banks else "Outcome"
        self.censored, self.lower = self.settings.censored, self.settings.lower or 0.0
        self._tables = run.tables
        self.forecast = ForecastSummary(run) if self.settings.origin else None
        # A scenario changes nothing in the first quarter, and most in the last.
        self.shown_horizon = self.settings.horizon if self.settings.scenario else 1
        self.window_heading = "Origin" if self.of_banks else "Start"

    def label(self, start: str) -> str:
        """Return what a window is called. For banks that is its origin."""
        if not self.of_banks:
            return start
        return quarter_label(parse_quarter(start) + self.settings.periods)

    def name_fit(self, fit: Mapping[str, str]) -> str:
        window = f"from {self.label(fit['start'])}" if self.of_banks else fit["start"]
        return f"{fit['model']} {fit['category']} {window}"

    def rows(self, table: str, **labels: str) -> pl.DataFrame:
        """Return the rows with these labels, or an empty frame if the run lacks the table."""
        if table not in self._tables:
            return pl.DataFrame()
        return self.run.scan(table).filter(**labels).collect() if labels else self.run.table(table)

    @cached_property
    def scores(self) -> pl.DataFrame:
        return self.run.scores.filter(pl.col("n") > 0).sort("start")

    @cached_property
    def shared_scores(self) -> pl.DataFrame:
        """The scores of the windows that all of a category's models scored, if there are any."""
        return comparable_scores(self.scores)

    @cached_property
    def ranking(self) -> pl.DataFrame:
        """Each model's scores one period ahead, the best first. Those that lack some come last."""
        return rank_models(self.scores)

    @cached_property
    def lead_model(self) -> str | None:
        return lead_model(self.run)

    def qualified(self, finding: Finding, *models: str | None, **labels: str | None) -> Finding:
        """Return the finding, with a claim that says so if a fit behind it did not converge."""
        doubt = unconverged(self.run.all_fits.filter(pl.col("model").is_in(models), **labels))
        if not doubt:
            return finding
        claim = f"{finding.claim.removesuffix('.')}, but {doubt}."
        return finding._replace(claim=claim, tone="doubt")

    @cached_property
    def charted_models(self) -> list[str]:
        """The models that get charts of their own, the best first. They bound the page's size."""
        return list(dict.fromkeys([*self.ranking["model"], *self.models]))[:_MOST_CHARTED_MODELS]

    @cached_property
    def newest_start(self) -> str | None:
        return max(self.fits["start"], default=None)

    @cached_property
    def newest_forecasts(self) -> pl.DataFrame:
        """The lead model's forecasts from the newest window, with each bank's county."""
        forecasts = (
            self.run.scan("forecasts")
            .filter(model=self.lead_model or "", start=self.newest_start or "")
            .drop("set_average", "set_pointwise")
            .collect()
        )
        if forecasts.is_empty() or not self.of_banks:
            return forecasts
        units = self.rows("units", start=self.newest_start or "")
        known = units.select("category", "unit", "name", "state", "county")
        return forecasts.drop("name", "state", strict=False).join(
            known, on=["category", "unit"], how="left", maintain_order="left"
        )

    @cached_property
    def positions(self) -> dict[str, int]:
        """Where each window lies on a time axis."""
        starts = sorted(set(self.fits["start"]))
        return {
            start: parse_quarter(start) if self.of_banks else at for at, start in enumerate(starts)
        }

    def time_labels(self, starts: pl.Series) -> dict[int, str]:
        """Label a time axis. For banks, a label is the first quarter that a window forecasts."""
        if not self.of_banks:
            return {self.positions[start]: start for start in starts}
        positions = [self.positions[start] for start in starts]
        ahead = self.settings.periods + 1
        return {at: quarter_label(at + ahead) for at in range(min(positions), max(positions) + 1)}

    @property
    def time_label(self) -> str:
        return "Quarter forecast" if self.of_banks else self.window_noun.capitalize()

    def title(self, category: str) -> str:
        """Return a title like `CC: Credit cards`, if the shipped catalog knows the category."""
        return f"{category}: {self._titles[category]}" if category in self._titles else category

    def by_category(self, rows: pl.DataFrame) -> dict[str, pl.DataFrame]:
        return _split(rows, "category", self.categories)

    def by_model(self, rows: pl.DataFrame) -> dict[str, pl.DataFrame]:
        return _split(rows, "model", self.models)

    def in_order(self, rows: pl.DataFrame, *then: str | pl.Expr) -> pl.DataFrame:
        """Sort the rows by category, as the run lists them."""
        category = pl.col("category").cast(pl.Enum(self.categories))
        return rows.sort(category, *then, maintain_order=True)

    def model_legend(self, rows: pl.DataFrame) -> list[Key]:
        return [Key(name, self.model_colours[name]) for name in self.by_model(rows)]

    @cached_property
    def _titles(self) -> dict[str, str]:
        catalog = load_catalog()
        categories = catalog.categories | {WHOLE_BOOK: catalog.whole_book} if self.of_banks else {}
        return {name: category.title for name, category in categories.items()}

    def _in_order(self, column: str, asked: list[str]) -> list[str]:
        present = set(self.fits[column])
        return [name for name in dict.fromkeys([*asked, *sorted(present)]) if name in present]


def _split(rows: pl.DataFrame, column: str, order: list[str]) -> dict[str, pl.DataFrame]:
    parts = {} if rows.is_empty() else rows.partition_by(column, as_dict=True)
    names = dict.fromkeys([*order, *(str(name) for (name,) in parts)])
    return {name: parts[(name,)] for name in names if (name,) in parts}
