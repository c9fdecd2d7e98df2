"""What a forecast adds for each bank: dollars, the chance of a large loss, a scenario's effect."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.units import DOLLARS_PER_ITEM, RATE_OF_TOTAL_LOSS
from ffiec_tobit.evaluation.extrapolation import far_outside
from ffiec_tobit.fitting.stage import FittedSample, Tables
from ffiec_tobit.models.capabilities import HasBaseline
from ffiec_tobit.models.interface import Predictive

_CONDITIONS = pl.Schema(
    {"regressor": pl.String, "quarter": pl.String}
    | dict.fromkeys(("mean", "q05", "q95"), pl.Float64)
    | {"borrowed": pl.Boolean}
)


@dataclass(frozen=True)
class Outlook:
    """The stage that extends `forecasts` and makes `conditions`. Loans stay as at the origin."""

    threshold: float = 1.0

    def __call__(self, fitted: FittedSample, rng: np.random.Generator) -> Tables:
        horizons = range(1, fitted.sample.panel.horizon + 1)
        columns = pl.concat(self._columns(fitted, horizon) for horizon in horizons)
        return {
            "forecasts": fitted.tables["forecasts"].hstack(columns),
            "conditions": _baseline_conditions(fitted),
        }

    def _columns(self, fitted: FittedSample, horizon: int) -> pl.DataFrame:
        panel = fitted.sample.panel
        loans = DOLLARS_PER_ITEM * panel.items["loans"][:, -1]
        assets = DOLLARS_PER_ITEM * panel.items["assets"][:, -1]
        mean, p_exceed = self._mean_and_p_exceed(fitted.fit.predictive(horizon))
        baseline_mean, baseline_p_exceed = mean, p_exceed
        # A scenario's first change enters the forecast of the quarter after it.
        if horizon > 1 and panel.is_given.any():
            baseline_mean, baseline_p_exceed = self._mean_and_p_exceed(_baseline(fitted, horizon))
        return fitted.sample.units.select("name", "state").with_columns(
            asset_dollars=pl.Series(assets, nan_to_null=True),
            loan_dollars=loans,
            p_exceed=p_exceed,
            expected_dollars=mean * loans / RATE_OF_TOTAL_LOSS,
            mean_change=mean - baseline_mean,
            p_exceed_change=p_exceed - baseline_p_exceed,
            expected_dollars_change=(mean - baseline_mean) * loans / RATE_OF_TOTAL_LOSS,
            extrapolated=far_outside(panel)[:, :horizon].sum(axis=(1, 2)) > 0,
        )

    def _mean_and_p_exceed(self, predictive: Predictive) -> tuple[Floats, Floats]:
        mean = predictive.mean().astype(float)
        below = predictive.cdf(np.full(len(mean), self.threshold)).astype(float)
        return mean, np.clip(1 - below, 0.0, 1.0)


def _baseline(fitted: FittedSample, horizon: int) -> Predictive:
    """Return the forecast without the scenario: the fit's own baseline, or that of no change."""
    if isinstance(fitted.fit, HasBaseline):
        return fitted.fit.baseline(horizon)
    unchanged = fitted.sample.panel.x_future.copy()
    unchanged[:, 1:] = np.where(fitted.sample.panel.is_given[:, None], 0.0, unchanged[:, 1:])
    return fitted.fit.predictive(horizon, unchanged)


def _baseline_conditions(fitted: FittedSample) -> pl.DataFrame:
    """Return the baseline's whole change of each regressor, for the average bank."""
    sample, fit = fitted.sample, fitted.fit
    changes = fit.baseline_changes if isinstance(fit, HasBaseline) else {}
    is_borrowed = isinstance(fit, HasBaseline) and fit.is_borrowed
    rows = []
    for name in sample.panel.x_names:
        paths = changes[name].mean(axis=1) if name in changes else np.zeros(1)
        low, high = np.quantile(paths, [0.05, 0.95])
        rows.append((name, sample.periods[-2], paths.mean(), low, high, is_borrowed))
    return pl.DataFrame(rows, _CONDITIONS, orient="row")
