"""The tables that every run has, and their columns. docs/tables.md says what each means."""

import polars as pl

from ffiec_tobit.evaluation.tables import FORECAST_SCHEMA, PARAMETER_SCHEMA, SCORE_SCHEMA
from ffiec_tobit.results.draws import TRACE_SCHEMA

ALL_STATES = "all"
"""The `state` of a total over all banks."""

DOLLARS_PER_ITEM = 1000
RATE_OF_TOTAL_LOSS = 400
"""A rate is in percent a year, so one of 400 loses the whole loan book in a quarter."""

BANKS, BANK_FITS = "banks", "bank_fits"
"""Whole banks have fits and tables of their own, so no sum over categories counts a loan twice."""

_LABELS = pl.Schema({"model": pl.String, "category": pl.String, "start": pl.String})
_FORECAST_KEYS = pl.Schema(
    {"unit": pl.Int64, "origin": pl.String, "target": pl.String, "horizon": pl.Int64}
)
_FIT_COLUMNS = pl.Schema(
    {
        "status": pl.String,
        "message": pl.String,
        "n_units": pl.Int64,
        "seconds_sampling": pl.Float64,
        "seconds_scoring": pl.Float64,
        "worker": pl.String,
        "key": pl.String,
        "sweeps": pl.Int64,
    }
)

FIT_TABLES = {
    "fits": pl.Schema({**_LABELS, **_FIT_COLUMNS}),
    "forecasts": pl.Schema({**_LABELS, **_FORECAST_KEYS, **FORECAST_SCHEMA}),
    "scores": pl.Schema({**_LABELS, "horizon": pl.Int64(), **SCORE_SCHEMA}),
    "parameters": pl.Schema({**_LABELS, **PARAMETER_SCHEMA}),
    "traces": pl.Schema({**_LABELS, **TRACE_SCHEMA}),
}
"""Those with a file for each fit. A user's panel may have another type of `unit`."""

SAMPLE_TABLES = ("units", "selection")
"""Those with a file for each window, which its models share."""
