"""Thinned draws of a fit, from which a user can score or forecast again. See docs/runs.md."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import cast

import numpy as np
import polars as pl

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.fitting.stage import FittedSample, Tables
from ffiec_tobit.models.capabilities import HasUnitDraws, UnitDraws
from ffiec_tobit.models.normal_mixture import NormalMixture
from ffiec_tobit.panels.sample import Sample

MOST_DRAWS, MOST_ROWS = 1000, 1_000_000

_NO_DRAWS = np.zeros(0, np.int64)
_LIST = pl.List(pl.Float64)


@dataclass(frozen=True)
class KeptDraws:
    """The stage that makes the four tables of draws. A fit that lacks a kind gives no rows."""

    def __call__(self, fitted: FittedSample, rng: np.random.Generator) -> Tables:
        sample, fit, n = fitted.sample, fitted.fit, fitted.sample.panel.n_units
        if isinstance(fit, HasUnitDraws):
            # In a random order, the first few are a fair sample of all chains too.
            rows = rng.permutation(fit.n_unit_draws)[: _count(n)]
            draws = fit.unit_draws(rows, rng)
        else:
            rows = _NO_DRAWS
            draws = UnitDraws({}, *np.empty((2, 0, n)), *np.empty((2, 0, 1, n)))
        return {
            "predictive_draws": _predictive_table(fitted, rows, rng),
            "unit_draws": _unit_table(sample, draws),
            "parameter_draws": _parameter_table(draws.common),
            "regressor_paths": _regressor_table(sample, draws.common),
        }


def _count(rows_of_a_draw: int) -> int:
    return min(max(MOST_ROWS // rows_of_a_draw, 1), MOST_DRAWS)


def _by_unit(sample: Sample, size: int, columns: Mapping[str, Floats]) -> pl.DataFrame:
    """Return (size, N) arrays as columns, by unit and then by draw."""
    units, draws = np.indices((sample.panel.n_units, size), np.int32).reshape(2, -1)
    values = {name: each.T.astype(float).ravel() for name, each in columns.items()}
    return pl.DataFrame({"unit": sample.units["unit"].gather(units), "draw": draws, **values})


def _predictive_table(fitted: FittedSample, rows: Ints, rng: np.random.Generator) -> pl.DataFrame:
    sample, n, horizons = fitted.sample, fitted.sample.panel.n_units, len(fitted.sample.targets)
    size, tables = _count(n * horizons), []
    rows = rows[:size]
    for horizon in range(1, horizons + 1):
        predictive = fitted.fit.predictive(horizon)
        if len(rows):
            mixture = cast(NormalMixture, predictive)
            y = mixture.to_outcomes(rng.standard_normal((len(rows), n)), rows, rng)
            mean, sd = mixture.means[rows].astype(float), mixture.scales[rows]
        else:
            y = predictive.draws(rng, size)
            mean = sd = np.full(y.shape, np.nan)
        columns = {"y": y + sample.lower, "latent_mean": mean + sample.lower, "latent_sd": sd}
        table = _by_unit(sample, len(y), columns).fill_nan(None)
        tables.append(table.insert_column(1, pl.lit(horizon, pl.Int64).alias("horizon")))
    return pl.concat(tables)


def _unit_table(sample: Sample, draws: UnitDraws) -> pl.DataFrame:
    """Return the draws, with the lower limit from which the panel was measured added back."""
    lags = draws.lags + sample.lower
    columns = {
        "lambda": draws.intercepts + sample.lower * (1 - draws.rhos.sum(axis=1)),
        "sigma": draws.sds,
        "rho": draws.rhos[:, 0],
        "latent": lags[:, 0],
    }
    further = {"further_rhos": draws.rhos[:, 1:], "earlier_latents": lags[:, 1:]}
    return _by_unit(sample, len(lags), columns).with_columns(
        pl.Series(name, each.transpose(2, 0, 1).reshape(-1, each.shape[1])).cast(_LIST)
        if each.size
        else pl.lit(None, _LIST).alias(name)
        for name, each in further.items()
    )


def _parameter_table(common: Mapping[str, Floats]) -> pl.DataFrame:
    rows = [(at, name, float(value)) for name in common for at, value in enumerate(common[name])]
    schema = {"draw": pl.Int32, "name": pl.String, "value": pl.Float64}
    return pl.DataFrame(rows, schema, orient="row")


def _regressor_table(sample: Sample, common: Mapping[str, Floats]) -> pl.DataFrame:
    """Return the path of each regressor that has a beta among the draws."""
    panel, names = (
        sample.panel,
        pl.Series([f"beta[{x}]" for x in sample.panel.x_names], dtype=pl.String),
    )
    units, steps, which = np.indices(panel.x_future.shape).reshape(3, -1)
    centres, sds = panel.regressor_moments
    columns = {
        "unit": sample.units["unit"].gather(units),
        "horizon": steps + 1,
        "name": names.gather(which),
        "x": panel.x_future.astype(float).ravel(),
        "centre": centres[which].astype(float),
        "sd": sds[which].astype(float),
    }
    return pl.DataFrame(columns).filter(pl.col("name").is_in(list(common)))
