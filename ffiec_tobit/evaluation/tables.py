"""A fit and its forecasts as the `forecasts`, `scores` and `parameters` tables."""

import math

import numpy as np
import polars as pl
import scipy

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.evaluation.scores import Lattice, randomised_pit
from ffiec_tobit.evaluation.sets import SET_FORMS, covers, form, length
from ffiec_tobit.models.interface import Estimate, Fit, Predictive
from ffiec_tobit.models.run_length import diagnostics_of
from ffiec_tobit.numerics.convergence import ChainDiagnostics

_QUANTILES = {"q05": 0.05, "q50": 0.5, "q95": 0.95}
SET_KINDS = ("average", "pointwise")
_SCORE_GROUPS = ("model", "category", "start", "horizon")
_SCORES = (
    *("lps", "crps", "rmse", "rmse_zero"),
    *(f"{measure}_{kind}" for kind in SET_KINDS for measure in ("coverage", "length")),
    *(f"share_{name}_{kind}" for kind in SET_KINDS for name in SET_FORMS),
)

_NUMBER = pl.Float64()
_SET = pl.Struct(
    {"has_zero": pl.Boolean, "intervals": pl.List(pl.Struct({"lower": _NUMBER, "upper": _NUMBER}))}
)
_FORECASTS = ("observed", "mean", "p_zero", *_QUANTILES, "log_score", "crps", "pit")
_SETS = tuple(f"set_{kind}" for kind in SET_KINDS)
_SUMMARIES = ("mean", "sd", "q05", "q95", "ess_bulk", "rhat")

FORECAST_SCHEMA = pl.Schema(dict.fromkeys(_FORECASTS, _NUMBER) | dict.fromkeys(_SETS, _SET))
SCORE_SCHEMA = pl.Schema({"n": pl.Int64(), **dict.fromkeys(_SCORES, _NUMBER)})
PARAMETER_SCHEMA = pl.Schema({"name": pl.String(), **dict.fromkeys(_SUMMARIES, _NUMBER)})


def forecast_table(
    predictive: Predictive,
    observed: Floats,
    rng: np.random.Generator,
    level: float,
    lattice: Lattice | None = None,
    top: float | None = None,
) -> pl.DataFrame:
    """Return one row per unit: its forecast, its two sets, and its scores if `observed` is known.

    `level` is the sets' coverage. `lattice` is given for discrete outcomes, and `top` is the upper
    limit of outcomes that are censored from above.
    """
    # These load numba, which those who only read the tables do without.
    from ffiec_tobit.evaluation.crps import crps
    from ffiec_tobit.evaluation.highest_density import average_sets, pointwise_sets
    from ffiec_tobit.models.tabulation import quantiles

    observed = np.asarray(observed, dtype=float)
    table, p_zero, censored = predictive.tabulate(), predictive.p_zero(), predictive.censored
    if broken := np.count_nonzero(~np.isfinite(table.grid + table.cdf).all(axis=1)):
        raise FloatingPointError(f"The forecast is not finite for {broken} of {len(p_zero)} units.")
    if np.isnan(observed).all():
        log_score = pit = observed
    elif lattice is None:
        log_score = predictive.log_density(observed)
        pit = randomised_pit(predictive, observed, rng, top)
    else:
        log_score, pit = lattice.scores(predictive, observed, rng)
    columns = {
        "observed": observed,
        "mean": predictive.mean(),
        "p_zero": p_zero,
        **dict(zip(_QUANTILES, quantiles(table, list(_QUANTILES.values())).T, strict=True)),
        "log_score": log_score,
        "crps": crps(table, observed),
        "pit": pit,
    }
    scored = pl.col("observed", "log_score", "crps", "pit")
    return (
        pl.DataFrame(columns)
        .cast(pl.Float64)
        .with_columns(
            pl.when(pl.col("observed").is_not_nan()).then(scored).name.keep(),
            set_average=average_sets(table, p_zero, level, censored=censored),
            set_pointwise=pointwise_sets(table, p_zero, level, censored=censored),
        )
    )


def shifted(forecasts: pl.DataFrame, lower: float) -> pl.DataFrame:
    """Add the lower limit back to forecasts of y - lower. `p_zero` then refers to that limit."""
    if not lower:
        return forecasts
    ends = pl.element().struct.with_fields(pl.field(["lower", "upper"]) + lower)
    moved = pl.field("intervals").list.eval(ends)
    return forecasts.with_columns(
        pl.col("observed", "mean", *_QUANTILES) + lower,
        *(pl.col(name).struct.with_fields(moved) for name in _SETS),
    )


def score_table(forecasts: pl.DataFrame) -> pl.DataFrame:
    """Return the mean scores of the forecasts whose outcome is known, or nulls if there are none.

    There is a row for each model, category, start and horizon, as far as these are columns.
    """
    keys = [name for name in _SCORE_GROUPS if name in forecasts.columns]
    groups = forecasts.partition_by(keys, as_dict=True) if keys else {(): forecasts}
    schema = {key: forecasts.schema[key] for key in keys}
    return pl.DataFrame(
        [dict(zip(keys, key, strict=True)) | _mean_scores(group) for key, group in groups.items()],
        schema=schema | SCORE_SCHEMA,
    )


def parameter_table(fit: Fit) -> pl.DataFrame:
    """Return one row per common parameter.

    A parameter that was estimated without sampling has Normal quantiles, and no ESS or R-hat.
    """
    chains = diagnostics_of(fit)
    return pl.DataFrame(
        [(name, *_summaries(value, chains.get(name))) for name, value in fit.parameters.items()],
        schema=PARAMETER_SCHEMA,
        orient="row",
    ).with_columns(pl.exclude("name", "mean").fill_nan(None))


def _mean_scores(forecasts: pl.DataFrame) -> dict[str, float]:
    scored = forecasts.filter(pl.col("observed").is_not_null())
    if scored.is_empty():
        return {"n": 0}
    if "positive_mean" in scored:  # Banks' signed net losses are scored by their positive part.
        scored = scored.with_columns(pl.col("observed").clip(0), mean="positive_mean")
    observed = scored["observed"].to_numpy()
    # NumPy adds in a fixed order, which keeps the last bit the same from run to run.
    scores = {
        "n": scored.height,
        "lps": scored["log_score"].to_numpy().mean(),
        "crps": scored["crps"].to_numpy().mean(),
        "rmse": _root_mean_square(observed - scored["mean"].to_numpy()),
        "rmse_zero": _root_mean_square((observed == 0) - scored["p_zero"].to_numpy()),
    }
    for kind in SET_KINDS:
        sets = pl.col(f"set_{kind}")
        covered, lengths, forms = scored.select(
            covered=covers(sets, pl.col("observed")), length=length(sets), form=form(sets)
        )
        scores[f"coverage_{kind}"] = covered.to_numpy().mean()
        scores[f"length_{kind}"] = lengths.to_numpy().mean()
        scores |= {f"share_{name}_{kind}": (forms == name).to_numpy().mean() for name in SET_FORMS}
    return scores


def _root_mean_square(errors: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))


def _summaries(value: Floats | Estimate, chains: ChainDiagnostics | None) -> tuple[float, ...]:
    if isinstance(value, Estimate):
        centre, error = float(value.value), float(value.standard_error)
        margin = float(scipy.special.ndtri(0.95)) * error
        return centre, error, centre - margin, centre + margin, math.nan, math.nan
    draws = np.asarray(value, dtype=float)
    moments = draws.mean(), draws.std(ddof=1), *np.quantile(draws, [0.05, 0.95])
    assert chains is not None
    return *map(float, moments), chains.ess, chains.rhat
