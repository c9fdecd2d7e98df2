"""What `forecast` adds to a fit: chances of large losses, dollars, and totals over banks."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import polars as pl

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.evaluation.extrapolation import far_outside
from ffiec_tobit.models.interface import Fit, Predictive
from ffiec_tobit.models.panel import Panel
from ffiec_tobit.panels.sample import Sample
from ffiec_tobit.results.schema import ALL_STATES, DOLLARS_PER_ITEM, RATE_OF_TOTAL_LOSS

_NO_STATE = "unknown"
_BATCHES, _DRAWS_PER_BATCH = 8, 250
_QUANTILES = {"q05_dollars": 0.05, "q50_dollars": 0.5, "q95_dollars": 0.95}
_CONDITIONS = pl.Schema(
    {"regressor": pl.String, "quarter": pl.String}
    | dict.fromkeys(("mean", "q05", "q95"), pl.Float64)
    | {"borrowed": pl.Boolean}
)
_SUMMED = ("loan_dollars", "expected_dollars", "expected_dollars_change")


@dataclass(frozen=True)
class Outlook:
    """More columns of `forecasts`, the totals and the baseline. Loans stay as at the origin."""

    stream: ClassVar[str] = "Outlook"
    threshold: float = 1.0

    def __call__(
        self, sample: Sample, fit: Fit, rng: np.random.Generator
    ) -> dict[str, pl.DataFrame]:
        banks, totals, scored = [], [], []
        for horizon, target in enumerate(sample.targets, start=1):
            predictive = fit.predictive(horizon)
            banks.append(self._banks(sample, fit, predictive, horizon))
            keys = pl.lit(target).alias("target"), pl.lit(horizon, pl.Int64).alias("horizon")
            of_all, of_known = _totals(banks[-1], sample.observed[:, horizon - 1], predictive, rng)
            totals.append(of_all.select(*keys, pl.all()))
            scored.append(of_known.select(*keys, pl.all()).drop_nulls("observed_dollars"))
        return {
            "forecasts": pl.concat(banks),
            "totals": pl.concat(totals),
            "scored_totals": pl.concat(scored),
            "conditions": conditions_table(sample, fit),
        }

    def _banks(
        self, sample: Sample, fit: Fit, predictive: Predictive, horizon: int
    ) -> pl.DataFrame:
        panel = sample.panel
        loans, assets = (
            DOLLARS_PER_ITEM * panel.items[name][:, -1] for name in ("loans", "assets")
        )
        mean, p_exceed = mean_and_p_exceed(predictive, self.threshold)
        baseline = baseline_of(panel, fit, horizon)
        baseline_mean, baseline_p_exceed = (
            (mean, p_exceed) if baseline is None else mean_and_p_exceed(baseline, self.threshold)
        )
        return sample.units.select("name", "state").with_columns(
            asset_dollars=pl.Series(assets, nan_to_null=True),
            loan_dollars=loans,
            p_exceed=p_exceed,
            expected_dollars=mean * loans / RATE_OF_TOTAL_LOSS,
            mean_change=mean - baseline_mean,
            p_exceed_change=p_exceed - baseline_p_exceed,
            expected_dollars_change=(mean - baseline_mean) * loans / RATE_OF_TOTAL_LOSS,
            extrapolated=far_outside(panel)[:, :horizon].sum(axis=(1, 2)) > 0,
        )


def mean_and_p_exceed(predictive: Predictive, threshold: float) -> tuple[Floats, Floats]:
    mean = predictive.mean().astype(float)
    below = predictive.cdf(np.full(len(mean), threshold)).astype(float)
    return mean, np.clip(1 - below, 0.0, 1.0)


def baseline_of(panel: Panel, fit: Fit, horizon: int) -> Predictive | None:
    """The forecast without the scenario, if that differs: the fit's own, or else of no change."""
    if horizon == 1 or not panel.is_given.any():
        return None
    if hasattr(fit, "baseline"):
        return fit.baseline(horizon)
    x = panel.x_future.copy()
    x[:, 1:] = 0.0
    return fit.predictive(horizon, x)


def conditions_table(sample: Sample, fit: Fit) -> pl.DataFrame:
    """The baseline's whole change of each regressor, for the average bank."""
    changes = getattr(fit, "baseline_changes", {})
    quarter, is_borrowed = sample.periods[-2], getattr(fit, "is_borrowed", False)
    rows = []
    for name in sample.panel.x_names:
        paths = changes[name].mean(axis=1) if name in changes else np.zeros(1)
        rows.append((name, quarter, paths.mean(), *np.quantile(paths, [0.05, 0.95]), is_borrowed))
    return pl.DataFrame(rows, _CONDITIONS, orient="row")


def _totals(
    banks: pl.DataFrame, observed: Floats, predictive: Predictive, rng: np.random.Generator
) -> list[pl.DataFrame]:
    """Of all banks, and of those whose outcome is known: a row in all, then one for each state."""
    states = banks["state"].fill_null(_NO_STATE).to_numpy()
    order = np.argsort(states, kind="stable")
    names, firsts = np.unique(states[order], return_index=True)

    def add_up(values: Floats) -> Floats:
        by_state = np.add.reduceat(values[..., order], firsts, axis=-1)
        return np.concatenate([by_state.sum(axis=-1, keepdims=True), by_state], axis=-1)

    dollars_per_point = banks["loan_dollars"].to_numpy() / RATE_OF_TOTAL_LOSS
    counted = np.ones(banks.height), np.isfinite(observed).astype(float)
    batches = (predictive.draws(rng, _DRAWS_PER_BATCH) * dollars_per_point for _ in range(_BATCHES))
    draws = np.concatenate([[add_up(batch * each) for each in counted] for batch in batches], 1)
    realised = add_up(np.nan_to_num(observed) * dollars_per_point)
    realised[add_up(counted[1]) == 0] = np.nan

    def table(counts: Floats, losses: Floats) -> pl.DataFrame:
        sums = {name: add_up(banks[name].to_numpy() * counts) for name in _SUMMED}
        loans = np.maximum(sums["loan_dollars"], 1)
        return pl.DataFrame(
            {
                "state": [ALL_STATES, *names],
                "n_banks": add_up(counts).astype(np.int64),
                "mean": RATE_OF_TOTAL_LOSS * sums["expected_dollars"] / loans,
                **sums,
                **{name: np.quantile(losses, level, axis=0) for name, level in _QUANTILES.items()},
                "observed_dollars": pl.Series(realised, nan_to_null=True),
            }
        )

    return list(map(table, counted, draws))
