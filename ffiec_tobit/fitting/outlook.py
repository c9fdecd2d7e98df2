"""What a forecast adds for each bank: dollars, the chance of a large loss, a scenario's effect."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.units import DOLLARS_PER_ITEM, RATE_OF_TOTAL_LOSS
from ffiec_tobit.evaluation.extrapolation import far_outside
from ffiec_tobit.fitting.outcomes import expected_rates
from ffiec_tobit.fitting.stage import FittedSample, Tables, units_by_horizon
from ffiec_tobit.models.capabilities import HasBaseline
from ffiec_tobit.models.interface import Predictive
from ffiec_tobit.models.panel import Panel

RESPONSE_SOURCES = {
    "share_own": "banks' own losses",
    "share_national": "the nation's losses",
    "share_whole": "whole books and their loan mix",
    "share_prior": "a general prior",
}
"""The columns of `conditions` that say what a loan type's response to the economy rests on."""
_CONDITIONS = pl.Schema(
    {"regressor": pl.String, "quarter": pl.String}
    | dict.fromkeys(("mean", "q05", "q95"), pl.Float64)
    | {"borrowed": pl.Boolean}
    | dict.fromkeys(RESPONSE_SOURCES, pl.Float64)
)


@dataclass(frozen=True)
class Outlook:
    """The stage that extends `forecasts` and makes `conditions`. Loans stay as at the origin."""

    threshold: float = 1.0

    def __call__(self, fitted: FittedSample, rng: np.random.Generator) -> Tables:
        sample, forecasts, panel = fitted.sample, fitted.tables["forecasts"], fitted.sample.panel
        horizons, mean = range(1, panel.horizon + 1), forecasts["mean"].to_numpy()
        p_exceed = np.concatenate(
            [chance_above(self.threshold, fitted.fit.predictive(h), panel) for h in horizons]
        )
        mean_change, p_exceed_change = np.zeros((2, len(mean)))
        # A scenario's first change enters the forecast of the quarter after it.
        for horizon in horizons[1:] if fitted.has_scenario else ():
            rows = slice((horizon - 1) * panel.n_units, horizon * panel.n_units)
            baseline = _baseline(fitted, horizon)
            mean_change[rows] = mean[rows] - expected_rates(baseline, sample)
            p_exceed_change[rows] = p_exceed[rows] - chance_above(self.threshold, baseline, panel)
        loans, assets = (
            np.tile(DOLLARS_PER_ITEM * panel.items[name][:, -1], panel.horizon)
            for name in ("loans", "assets")
        )
        columns = {
            **units_by_horizon(sample, "name", "state").to_dict(),
            "asset_dollars": pl.Series(assets, nan_to_null=True),
            "loan_dollars": loans,
            "p_exceed": p_exceed,
            "expected_dollars": mean * loans / RATE_OF_TOTAL_LOSS,
            "mean_change": mean_change,
            "p_exceed_change": p_exceed_change,
            "expected_dollars_change": mean_change * loans / RATE_OF_TOTAL_LOSS,
            "extrapolated": (far_outside(panel).any(axis=2).cumsum(axis=1) > 0).T.ravel(),
        }
        return {
            "forecasts": forecasts.hstack(pl.DataFrame(columns)),
            "conditions": _baseline_conditions(fitted),
        }


def chance_above(threshold: float, predictive: Predictive, panel: Panel) -> Floats:
    below = predictive.cdf(np.full(panel.n_units, threshold)).astype(float)
    return np.clip(1 - below, 0.0, 1.0)


def _baseline(fitted: FittedSample, horizon: int) -> Predictive:
    """Return the forecast without the scenario: the fit's own baseline, or that of no change."""
    if isinstance(fitted.fit, HasBaseline):
        return fitted.fit.baseline(horizon)
    unchanged = fitted.sample.panel.x_future.copy()
    unchanged[:, 1:] = np.where(fitted.sample.panel.is_given[:, None], 0.0, unchanged[:, 1:])
    return fitted.fit.predictive(horizon, unchanged)


def _baseline_conditions(fitted: FittedSample) -> pl.DataFrame:
    """Return the baseline's whole change of each series, and the response's sources."""
    sample, fit = fitted.sample, fitted.fit
    changes = fit.baseline_changes if isinstance(fit, HasBaseline) else {}
    sources = fit.response_sources if isinstance(fit, HasBaseline) else {}
    names = (column.removeprefix("share_") for column in RESPONSE_SOURCES)
    shares = [float(sources.get(name, 0)) if sources else None for name in names]
    is_borrowed = bool(sources and sources.get("own", 0) < 0.5)
    rows = []
    for name in dict.fromkeys([*sample.panel.x_names, *changes]):
        paths = changes[name].mean(axis=1) if name in changes else np.zeros(1)
        low, high = np.quantile(paths, [0.05, 0.95])
        rows.append((name, sample.periods[-2], paths.mean(), low, high, is_borrowed, *shares))
    return pl.DataFrame(rows, _CONDITIONS, orient="row")
