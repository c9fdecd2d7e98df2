"""The tables that every run has, and their columns. `descriptions.py` says what each means."""

from enum import Enum, auto

import polars as pl

from ffiec_tobit.evaluation.tables import FORECAST_SCHEMA, PARAMETER_SCHEMA, SCORE_SCHEMA
from ffiec_tobit.fitting.scoring import TRACE_SCHEMA
from ffiec_tobit.fitting.status import STATUS_SCHEMA

BANKS = "banks"
"""It is the table with a row for each whole bank, and their category beside the loan books."""
CAPITAL_INPUTS = "bank_capital_inputs"
"""It is kept like a table, for what-ifs. But it is no result: it is neither listed nor archived."""


class Scope(Enum):
    """What a fit is of. Each scope has its own tables, so that no sum counts a loan twice."""

    LOAN_BOOKS = auto()
    WHOLE_BANKS = auto()

    def table(self, name: str) -> str:
        """Return what a table such as `totals` is called in this scope."""
        if self is Scope.LOAN_BOOKS or name == BANKS:
            return name
        return "bank_quarters" if name == "forecasts" else f"bank_{name}"

    @property
    def listed_as(self) -> str | None:
        """The category of its rows among those of other scopes, if not their own."""
        return BANKS if self is Scope.WHOLE_BANKS else None


_LABELS = pl.Schema({"model": pl.String, "category": pl.String, "start": pl.String})
_FORECAST_KEYS = pl.Schema(
    {"unit": pl.Int64, "origin": pl.String, "target": pl.String, "horizon": pl.Int64}
)

FIT_TABLES = {
    "fits": pl.Schema({**_LABELS, **STATUS_SCHEMA}),
    "forecasts": pl.Schema({**_LABELS, **_FORECAST_KEYS, **FORECAST_SCHEMA}),
    "scores": pl.Schema({**_LABELS, "horizon": pl.Int64(), **SCORE_SCHEMA}),
    "parameters": pl.Schema({**_LABELS, **PARAMETER_SCHEMA}),
    "traces": pl.Schema({**_LABELS, **TRACE_SCHEMA}),
}
"""These have a file for each fit. A user's panel may have another type of `unit`."""

TABLES_OF_FITS = [scope.table("fits") for scope in Scope]
"""A fit is complete once its row is in one of these."""

DRAW_TABLES = ("predictive_draws", "unit_draws", "parameter_draws", "regressor_paths")
"""A fit of a loan book has these if it was made with `keep_draws`. They are not archived."""

SAMPLE_TABLES = ("units", "selection")
"""These have a file for each window, which its models share."""

TABLES_OF_WINDOWS = [scope.table(table) for scope in Scope for table in SAMPLE_TABLES]

PLAN_SCHEMA = pl.Schema(
    dict.fromkeys(("model", "category", "start"), pl.String)
    | {"n_units": pl.Int64, "estimated_seconds": pl.Float64, "finished": pl.Boolean}
    | {"key": pl.String, "reason": pl.String, "skipped": pl.String}
)
"""The frame of a dry run."""
