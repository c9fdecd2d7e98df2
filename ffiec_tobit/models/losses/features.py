"""Features that summarise a unit's past, for the forecast of its next period.

All operations are elementwise, so the same code serves N observed histories and M x N simulated
ones. Amounts enter as log(1 + amount).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Bools, Floats
from ffiec_tobit.models.losses.loss_data import Balances, LossData

Features = dict[str, Floats]


class PooledMeans(NamedTuple):
    """The share of all units' periods that have a loss, and the line of its log on log loans."""

    frequency: float
    intercept: float
    slope: float


class _Average(NamedTuple):
    """The running sums of an exponentially weighted mean."""

    total: Floats
    weight: Floats


_EMPTY = _Average(np.zeros(1, np.float32), np.zeros(1, np.float32))


class FeatureState(NamedTuple):
    """The features at the end of a period, and what is needed to update them."""

    pooled: PooledMeans
    balances: Balances
    averages: dict[str, _Average]
    features: Features

    def at(self, units: slice) -> "FeatureState":
        """Return the state of some of the units."""
        averages = {
            name: _Average(*(part[units] for part in np.broadcast_arrays(*average)))
            for name, average in self.averages.items()
        }
        features = {name: values[units] for name, values in self.features.items()}
        return FeatureState(self.pooled, self.balances.at(units), averages, features)

    def updated(self, amount: Floats, balances: Balances) -> "FeatureState":
        """Return the state one period later, given its loss (NaN if unknown) and balances."""
        known, lost = ~np.isnan(amount), amount > 0
        amount = np.where(known, amount, 0).astype(np.float32)
        log_amount, averages = np.log1p(amount), {}

        def average(
            name: str,
            value: Floats | Bools,
            counts: Bools | bool,
            discount: float,
            prior_mean: Floats | float = 0.0,
            prior_weight: float = 1e-3,
        ) -> Floats:
            """Update a discounted mean where the value counts, and shrink it to a prior mean."""
            total, weight = self.averages.get(name, _EMPTY)
            total, weight = discount * total + value * counts, discount * weight + counts
            averages[name] = _Average(total, weight)
            return (total + prior_weight * prior_mean) / (weight + prior_weight)

        noncurrent, was_noncurrent = balances.noncurrent, self.balances.noncurrent
        at_risk = _at_risk(balances)
        new_noncurrent = np.maximum(noncurrent - was_noncurrent + amount, 0)
        now = _balance_features(balances, self.balances)
        now["new_noncurrent"] = np.log1p(new_noncurrent)
        now["usual_noncurrent"] = average("noncurrent", now["noncurrent"], True, 0.8)
        now["usual_at_risk"] = average("at_risk", now["at_risk"], True, 0.8)

        # These say how often the unit has a loss.
        frequency = average("frequency", lost, known, 0.95, self.pooled.frequency, 0.5)
        now["frequency"] = np.log(frequency / (1 - frequency))
        now["recent_frequency"] = average("recent", lost, known, 0.65, self.pooled.frequency, 0.2)
        now["had_loss"] = np.where(known, lost, frequency)
        now["short_history"] = 1 / (1 + averages["frequency"].weight)

        # These say how large its losses are, against those of units with as many loans.
        expected = self.pooled.intercept + self.pooled.slope * now["loans"]
        excess = log_amount - expected
        now["severity"] = average("severity", excess, lost, 0.95, 0.0, 1.0)
        now["recent_severity"] = average("recent_severity", excess, lost, 0.65, 0.0, 0.5)
        now["n_losses"] = np.log1p(averages["severity"].weight)
        usual = np.log1p(np.exp(expected) * self.pooled.frequency)
        now["level"] = average("level", log_amount, known, 0.85, usual)
        now["recent_level"] = average("recent_level", log_amount, known, 0.55, usual)
        mean_loss = average("mean_loss", amount, known, 0.85, np.expm1(usual))
        now["mean_loss"] = np.log1p(mean_loss)

        # These say how steady they are. They need the period before, so the first does not count.
        before, follows = self.features or now, known & bool(self.features)
        miss = np.abs(excess - before["severity"])
        now["dispersion"] = average("dispersion", miss, lost & follows, 0.9, 1.0, 2.0)
        jump = np.abs(log_amount - before["recent_level"])
        now["volatility"] = average("volatility", jump, follows, 0.85, 0.8, 1.0)

        # These say how its noncurrent loans have turned into losses.
        was_positive, is_positive = follows & (was_noncurrent > 0), noncurrent > 0
        gap, hit = log_amount - before["noncurrent"], lost - np.float32(0.5)
        converted = was_positive & lost
        now["conversion"] = is_positive * average("conversion", gap, converted, 0.95, 0.0, 1.0)
        now["loss_if_noncurrent"] = is_positive * average("with", hit, was_positive, 0.95, 0.0, 1.0)
        without = average("without", hit, follows & ~was_positive, 0.95, 0.0, 1.0)
        now["loss_if_current"] = ~is_positive * without
        matched = np.exp(-np.minimum(16 * gap * gap, 20))
        now["write_off_share"] = average("write_off", matched, converted, 0.95, 0.15, 1.5)
        now["noncurrent_gap"] = np.abs(now["noncurrent"] - now["mean_loss"])

        # These are rough forecasts, as losses from several sources add up in dollars, not in logs.
        lost_before = average("lost", amount, follows, 0.85, 1.0, 0.3)
        risked_before = average("risked", _at_risk(self.balances), follows, 0.85, 1.0, 0.3)
        now["roll_forecast"] = np.log1p(at_risk * (lost_before + 0.3) / (risked_before + 1))
        stock = 0.1 * balances.past_due_30 + 0.5 * balances.past_due_90 + 0.15 * balances.nonaccrual
        now["stock_forecast"] = np.log1p(mean_loss + stock)
        now["flow_forecast"] = np.log1p(mean_loss + 0.5 * new_noncurrent + 0.001 * balances.loans)
        return FeatureState(self.pooled, balances, averages, now)


def feature_states(data: LossData) -> Iterator[FeatureState]:
    """Yield the state at the end of each period from 0 to T."""
    balances = Balances(*(item.astype(np.float32, copy=False) for item in data.balances))
    state = FeatureState(_pooled_means(data), balances.at(0), {}, {})
    for t, amount in enumerate(data.amounts):
        state = state.updated(amount, balances.at(t))
        yield state


def _at_risk(balances: Balances) -> Floats:
    """Return the delinquent loans, weighted roughly by their chance of a charge-off."""
    return 0.25 * balances.past_due_30 + balances.past_due_90 + 0.5 * balances.nonaccrual


def _balance_features(balances: Balances, before: Balances) -> Features:
    amounts = balances._asdict() | {
        "noncurrent": balances.noncurrent,
        "at_risk": _at_risk(balances),
        "new_nonaccrual": np.maximum(balances.nonaccrual - before.nonaccrual, 0),
    }
    features = {name: np.log1p(amount) for name, amount in amounts.items()}
    for name in ("past_due_30", "past_due_90", "noncurrent"):
        features[f"any_{name}"] = (amounts[name] > 0).astype(np.float32)
    features["loan_growth"] = np.clip(np.log(balances.loans / before.loans), -0.3, 0.3)
    return features


def _pooled_means(data: LossData) -> PooledMeans:
    lost = data.amounts > 0
    frequency = float((lost.sum() + 0.5) / (np.isfinite(data.amounts).sum() + 1))
    if not lost.any():
        return PooledMeans(frequency, 0.0, 0.0)
    loss, loans = np.log1p(data.amounts[lost]), np.log1p(data.balances.loans[lost])
    centred = loans - loans.mean()
    slope = (centred * loss).sum() / ((centred * centred).sum() + 1)
    return PooledMeans(frequency, float(loss.mean() - slope * loans.mean()), float(slope))
