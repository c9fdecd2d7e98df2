"""The first stage of every fit: its forecasts, their scores, and its parameters."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.evaluation.scores import lattice_of
from ffiec_tobit.evaluation.tables import forecast_table, parameter_table, score_table, shifted
from ffiec_tobit.fitting.outcomes import is_signed
from ffiec_tobit.fitting.stage import FittedSample, Tables, units_by_horizon
from ffiec_tobit.models.interface import Fit, Predictive
from ffiec_tobit.panels.sample import Sample

_QUANTILES = {"q05": 0.05, "q50": 0.5, "q95": 0.95}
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
            predictive = fit.predictive(horizon)
            table = forecast_table(predictive, observed, rng, self.level, lattice, top)
            horizons.append(
                _as_shown(table, predictive, sample, horizon) if sample.measure else table
            )
        forecasts = _keys(sample).hstack(pl.concat(horizons, rechunk=True))
        return {
            "forecasts": shifted(forecasts, sample.lower),
            "scores": score_table(forecasts),
            "parameters": parameter_table(fit),
            "traces": _trace_table(posterior_draws(fit)),
        }


def _keys(sample: Sample) -> pl.DataFrame:
    steps = np.arange(len(sample.targets)).repeat(sample.panel.n_units)
    return units_by_horizon(sample, "unit").with_columns(
        origin=pl.lit(sample.origin),
        target=pl.Series(sample.targets).gather(steps),
        horizon=steps + 1,
    )


def _as_shown(
    table: pl.DataFrame, predictive: Predictive, sample: Sample, horizon: int
) -> pl.DataFrame:
    """Give banks' outcomes their sign, and their forecast too if the model can. Scores stay."""
    columns = {"observed": sample.outcomes[:, sample.panel.n_periods + horizon]}
    is_floored = sample.measure == "net"
    if is_signed(predictive, sample):
        quantiles = predictive.signed_quantiles(list(_QUANTILES.values())).T
        columns |= {
            "mean": predictive.signed_mean(),
            **dict(zip(_QUANTILES, quantiles, strict=True)),
        }
        is_floored = False
    signed = (pl.Series(name, each, pl.Float64, nan_to_null=True) for name, each in columns.items())
    return table.with_columns(*signed, positive_mean=table["mean"], floored=is_floored)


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
