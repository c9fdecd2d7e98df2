"""What the report's sections share: a run's tables, the order of its models, and its terms."""

from collections.abc import Mapping
from functools import cached_property
from itertools import cycle

import polars as pl

from ffiec_tobit.core.quarters import parse_quarter, quarter_label
from ffiec_tobit.core.wording import count, plural, unconverged
from ffiec_tobit.evaluation.ranking import rank_models
from ffiec_tobit.reports.charts.description import PALETTE, Axis
from ffiec_tobit.reports.html.blocks import Finding
from ffiec_tobit.reports.sentences import loan_title
from ffiec_tobit.results.bank_view import bank_categories
from ffiec_tobit.results.comparison import against_the_best
from ffiec_tobit.results.forecast_summary import ForecastSummary, lead_model
from ffiec_tobit.results.reader import Run

WINDOW = ["category", "start"]

_MOST_CHARTED_MODELS = 10


class ReportData:
    """A run of any kind, prepared for the report's sections.

    Attributes:
        ranking: Each model's scores one period ahead, the best first.
        lead_model: The model whose forecasts the page shows. It is empty if every fit failed.
        charted_models: The best models. To keep the page small, only they get their own charts.
        starts: The windows' starts, the oldest first.
        shown_horizon: The horizon of the map and of the table of all units.
    """

    def __init__(self, run: Run) -> None:
        self.run, self.fits, self._tables = run, run.fits, run.tables
        self.command, self.settings = run.info.command, run.settings
        self.of_banks = self.command in ("backtest", "forecast")
        self.censored, self.lower = self.settings.censored, self.settings.lower or 0.0
        self.forecast = ForecastSummary(run) if self.settings.origin else None
        # A scenario changes nothing in the first quarter, and most in the last.
        self.shown_horizon = self.settings.horizon if self.settings.scenario else 1

        self.models = list(_split(self.fits.sort("model"), "model", self.settings.models))
        by_name = self.fits.sort("category")
        self.categories = list(_split(by_name, "category", self.settings.categories))
        self.model_colours = dict(zip(self.models, cycle(PALETTE)))
        self.category_colours = dict(zip(self.categories, cycle(PALETTE)))
        self.starts = sorted(set(self.fits["start"]))

        self.scores = run.scores.filter(pl.col("n") > 0).sort("start")
        self.ranking = rank_models(self.scores)
        self.lead_model = lead_model(run) or ""
        best_first = dict.fromkeys([*self.ranking["model"], *self.models])
        self.charted_models = list(best_first)[:_MOST_CHARTED_MODELS]

        self.noun = "bank" if self.of_banks else "unit"
        self.nouns = plural(self.noun)
        self.category_noun = {"fit": "panel", "monte_carlo": "design"}.get(
            self.command, "loan type"
        )
        self.window_noun = "repetition" if self.command == "monte_carlo" else "window"
        self.window_heading = "Origin" if self.of_banks else self.window_noun.capitalize()

    def label(self, start: str) -> str:
        """Return the name of the window with this start. For banks, that is its origin."""
        if not self.of_banks:
            return start
        return quarter_label(parse_quarter(start) + self.settings.periods)

    def labels(self, rows: pl.DataFrame) -> pl.Series:
        """Return the name of each row's window."""
        return pl.Series(map(self.label, rows["start"]), dtype=pl.String)

    def window_axis(self, rows: pl.DataFrame) -> Axis:
        """Return an axis of these rows' windows. For banks, it also has those in between."""
        names = sorted(set(self.labels(rows)))
        if self.of_banks:
            first, last = parse_quarter(names[0]), parse_quarter(names[-1])
            names = [*map(quarter_label, range(first, last + 1))]
        return Axis(self.window_heading, names=names)

    def ahead(self, horizon: int) -> str:
        return f"{count(horizon, 'quarter' if self.of_banks else 'period')} ahead"

    def name_fit(self, fit: Mapping[str, str]) -> str:
        """Return a fit's name, such as `tobit CC from 2018Q2`, or for one panel just `tobit`."""
        if self.command == "fit":
            return fit["model"]
        return f"{fit['model']} {self.name_window(fit)}"

    def name_window(self, window: Mapping[str, str]) -> str:
        """Return a name such as `CC from 2018Q2`."""
        return f"{window['category']} {'from ' * self.of_banks}{self.label(window['start'])}"

    def title(self, category: str) -> str:
        return loan_title(category) if self.of_banks else category

    def rows(self, table: str, **labels: str) -> pl.DataFrame:
        """Return the rows with these labels, or an empty frame if the run lacks the table."""
        if table not in self._tables:
            return pl.DataFrame()
        return self.run.scan(table).filter(**labels).collect() if labels else self.run.table(table)

    @cached_property
    def newest_forecasts(self) -> pl.DataFrame:
        """The lead model's forecasts from the newest window, with each bank's county."""
        start = max(self.starts, default="")
        every = self.run.scan("forecasts").drop("set_average", "set_pointwise")
        forecasts = every.filter(model=self.lead_model, start=start).collect()
        if forecasts.is_empty() or not self.of_banks:
            return forecasts
        known = self.rows("units", start=start)["category", "unit", "name", "state", "county"]
        unnamed = forecasts.drop("name", "state", strict=False)
        return unnamed.join(known, on=["category", "unit"], how="left", maintain_order="left")

    @cached_property
    def loan_books(self) -> pl.DataFrame:
        """Every bank's loan books over a forecast's horizon."""
        return bank_categories(self.forecast) if self.forecast else pl.DataFrame()

    @cached_property
    def contests(self) -> dict[str, pl.DataFrame]:
        """By score, each category's and horizon's models, and how they differ from its best."""
        return {score: self.in_order(rows) for score, rows in against_the_best(self.run).items()}

    def qualified(self, finding: Finding, *models: str | None, **labels: str | None) -> Finding:
        """Return the finding, marked as doubtful if a fit of these models did not converge."""
        doubt = unconverged(self.run.all_fits.filter(pl.col("model").is_in(models), **labels))
        if not doubt:
            return finding
        return Finding(f"{finding.claim.removesuffix('.')}, but {doubt}.", finding.detail, "doubt")

    def by_category(self, rows: pl.DataFrame) -> dict[str, pl.DataFrame]:
        """Split the rows by category, in the run's order."""
        return _split(rows, "category", self.categories)

    def by_model(self, rows: pl.DataFrame) -> dict[str, pl.DataFrame]:
        """Split the rows by model, in the run's order."""
        return _split(rows, "model", self.models)

    def in_order(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Sort the rows by category, in the run's order. Each category's rows keep their order."""
        return rows.sort(pl.col("category").cast(pl.Enum(self.categories)), maintain_order=True)


def _split(rows: pl.DataFrame, column: str, order: list[str]) -> dict[str, pl.DataFrame]:
    """Split the rows by a column. Values that `order` lacks come last."""
    parts = {} if rows.is_empty() else rows.partition_by(column, as_dict=True)
    names = dict.fromkeys([*order, *(str(name) for (name,) in parts)])
    return {name: parts[(name,)] for name in names if (name,) in parts}
