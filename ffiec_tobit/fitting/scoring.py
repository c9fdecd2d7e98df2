"""The first stage of every fit: its forecasts, their scores, and its parameters."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.evaluation.scores import lattice_of
from ffiec_tobit.evaluation.tables import forecast_table, parameter_table, score_table, shifted
from ffiec_tobit.fitting.stage import FittedSample, Tables, horizon_columns
from ffiec_tobit.models.interface import Fit

TRACE_LENGTH = 250
TRACE_SCHEMA = pl.Schema(
    {"name": pl.String, "chain": pl.Int32, "draw": pl.Int32, "value": pl.Float32}
)


@dataclass(frozen=True)
class Scoring:
    """The stage that makes `forecasts`, `scores`, `parameters` and `traces`.

    `level` is the coverage that the set forecasts aim at.
    """

    level: float

    def __call__(self, fitted: FittedSample, rng: np.random.Generator) -> Tables:
        sample, fit, panel = fitted.sample, fitted.fit, fitted.sample.panel
        lattice, top = lattice_of(panel), panel.upper if panel.censored_above else None
        horizons = []
        for horizon, observed in enumerate(sample.observed.T, start=1):
            table = forecast_table(fit.predictive(horizon), observed, rng, self.level, lattice, top)
            keys = sample.units.select("unit", **horizon_columns(sample, horizon))
            horizons.append(keys.hstack(table))
        forecasts = pl.concat(horizons)
        return {
            "forecasts": shifted(forecasts, sample.lower),
            "scores": score_table(forecasts),
            "parameters": parameter_table(fit),
            "traces": _trace_table(posterior_draws(fit)),
        }


def posterior_draws(fit: Fit) -> dict[str, Floats]:
    """Return the (chains, draws) of each parameter that was sampled."""
    return {name: draws for name, draws in fit.parameters.items() if isinstance(draws, np.ndarray)}


def _trace_table(posterior: Mapping[str, Floats]) -> pl.DataFrame:
    """Return at most `TRACE_LENGTH` evenly spaced draws of each chain."""
    traces = [pl.DataFrame(schema=TRACE_SCHEMA)]
    for name, draws in posterior.items():
        step = -(-draws.shape[1] // TRACE_LENGTH)
        thinned = draws[:, ::step]
        chain, draw = np.indices(thinned.shape).reshape(2, -1)
        columns = {"name": name, "chain": chain, "draw": draw * step, "value": thinned.ravel()}
        traces.append(pl.DataFrame(columns, schema=TRACE_SCHEMA))
    return pl.concat(traces)
