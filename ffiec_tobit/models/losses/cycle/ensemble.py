"""Each bank's distribution of losses, from ensembles of mixture density networks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.core.progress.fit import in_portions
from ffiec_tobit.models.losses.amounts import AmountScale, Standardisation, Targets, amount_targets
from ffiec_tobit.models.losses.cycle.aggregate import AggregateModel
from ffiec_tobit.models.losses.cycle.network import Network, components, train_network
from ffiec_tobit.models.losses.cycle.training_set import TrainingSet, charge_off_features
from ffiec_tobit.models.losses.mixture import LossMixture, LossPredictive, clip_log_odds
from ffiec_tobit.models.panel import Panel

# Each network starts from other weights. Their mean is better than any one of them.
_NETWORKS_FOR_NEXT, _NETWORKS_FOR_LATER = 4, 2
_EXAMPLES_PER_HORIZON = 40_000
# The input that says how recent a target is falls by this factor with each quarter of its age.
_RECENCY_DISCOUNT = 0.85
_ROWS_FOR_PERSISTENCE, _HORIZONS_FOR_PERSISTENCE = 4000, 6


class Ensemble(NamedTuple):
    """Networks that were trained on the same horizons, and the units of their log amounts."""

    networks: Sequence[Network]
    standard: Standardisation


class Persistence(NamedTuple):
    """A bank's idiosyncratic shocks k quarters apart have the correlation share * decay ** k."""

    share: float
    decay: float


class DensityModel:
    """The networks' inputs for every row of a training set, and the ensemble of each horizon."""

    def __init__(self, training: TrainingSet, aggregate: AggregateModel, panel: Panel) -> None:
        self.training, self.aggregate = training, aggregate
        self._data = training.book.loss_data(panel)
        patterns = charge_off_features(training.book, self._data, training.observations)
        self._features = np.ascontiguousarray(np.hstack([training.ratios, patterns]))
        self._ensembles: dict[int, Ensemble] = {}

    def train(self, horizons: Sequence[int], rng: np.random.Generator) -> None:
        """Train one ensemble on the outcomes of all these horizons, and keep it for them."""
        chosen, contexts, log_amounts = [], [], []
        for horizon in horizons:
            rows = self.training.rows_with_outcome(horizon)
            if len(horizons) > 1 and len(rows) > _EXAMPLES_PER_HORIZON:
                rows = np.sort(rng.choice(rows, _EXAMPLES_PER_HORIZON, replace=False))
            chosen.append(rows)
            contexts.append(self._context(rows, horizon, self._economic_effect(rows, horizon)))
            log_amounts.append(self._log_amounts(rows, horizon, rng))
        rows, context, outcomes = np.hstack(chosen), np.vstack(contexts), np.hstack(log_amounts)
        targets, standard = amount_targets(outcomes, self._write_offs(rows), self.scale(rows))
        targets = Targets(*(part.astype(np.float32) for part in targets))

        def inputs(batch: Ints) -> Floats:
            return np.concatenate([self._features.take(rows[batch], 0), context.take(batch, 0)], 1)

        n_networks = _NETWORKS_FOR_NEXT if horizons[0] == 1 else _NETWORKS_FOR_LATER
        networks = [train_network(inputs, targets, rng) for _ in in_portions(range(n_networks))]
        self._ensembles |= dict.fromkeys(horizons, Ensemble(networks, standard))

    def mixture(self, rows: Ints, horizon: int, effect: Floats) -> LossMixture:
        """Return the rows' distributions, with one path for each network.

        `effect` is the economy's effect on each row's log expected losses.
        """
        networks, standard = self._ensembles[min(horizon, self.training.longest_horizon)]
        scale = self.scale(rows)
        x = np.c_[self._features[rows], self._context(rows, horizon, effect)]
        write_offs = standard.write_off_component(self._write_offs(rows), scale)
        outputs = [network.outputs(x) for network in networks]
        weights, modes, scales = np.stack([components(each, *write_offs) for each in outputs], 2)
        chance = special.expit(clip_log_odds(np.array([each[0] for each in outputs])))
        modes = np.minimum(standard.centre + standard.spread * modes, scale.largest_log_amount)
        return LossMixture(chance, weights, modes, standard.spread * scales)

    def scale(self, rows: Ints) -> AmountScale:
        """Return the map from rates to amounts, with loans as they were in each row's quarter."""
        return self._data.scale.at(self.training.observations.at(rows))

    def estimate_persistence(self, rng: np.random.Generator) -> Persistence:
        """Fit the correlations over time of past outcomes' Normal scores under the ensembles."""
        n_horizons = min(self.training.longest_horizon, _HORIZONS_FOR_PERSISTENCE)
        if n_horizons < 3:
            return Persistence(0.3, 0.9)
        rows = self.training.rows_with_outcome(n_horizons)
        rows = rng.choice(rows, min(len(rows), _ROWS_FOR_PERSISTENCE), replace=False)
        scores = np.array([self._normal_scores(rows, ahead + 1) for ahead in range(n_horizons)])
        products = scores @ scores.T / len(rows)
        # Zeros hide part of each score, which lowers the product of two by both variances.
        variances = np.clip(products.diagonal(), 0.01, None)
        attenuation = variances * np.minimum(variances, 1)
        correlations = products / np.sqrt(np.outer(attenuation, attenuation))
        lags = np.arange(1, n_horizons)
        by_lag = np.clip([correlations.diagonal(lag).mean() for lag in lags], 0.01, 0.95)
        decay = np.clip(np.exp(np.polyfit(lags, np.log(by_lag), 1)[0]), 0.5, 1.0)
        return Persistence(min(float(np.mean(by_lag / decay**lags)), 0.95), float(decay))

    def _normal_scores(self, rows: Ints, horizon: int) -> Floats:
        """Return the Normal quantile of each outcome's predictive CDF, and 0 if it is missing."""
        mixture = self.mixture(rows, horizon, self._economic_effect(rows, horizon))
        y = self.training.book.own["rate"][self.training.observations.at(rows).ahead(horizon)]
        below = LossPredictive(mixture, self.scale(rows)).cdf(y.astype(float)).clip(1e-4, 1 - 1e-4)
        score = special.ndtri(below)
        # A zero says only that the score lay below this one, so it gets the mean of such scores.
        mean_below = -np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi) / below
        return np.nan_to_num(np.where(y == 0, mean_below, score))

    def _economic_effect(self, rows: Ints, horizon: int) -> Floats:
        return self.training.economic_effect(rows, horizon, self.aggregate.at(horizon).response)

    def _context(self, rows: Ints, horizon: int, effect: Floats) -> Floats:
        """Return the inputs that are not the bank's own: season, recency, horizon and economy."""
        book, targets = self.training.book, self.training.observations.quarters[rows] + horizon
        # Recency lets the networks tell present conditions from the average of the past.
        recency = _RECENCY_DISCOUNT ** np.maximum(book.n_quarters - 1 - targets, 0)
        columns = [2 * book.season_flags(targets) - 0.5, 2 * recency]
        trained_horizon = min(horizon, self.training.longest_horizon)
        if trained_horizon > 1:
            distance = np.full(len(rows), trained_horizon)
            columns += [2 * np.log(distance / 6), 8 / distance - 1.5, 3 * effect]
        return np.column_stack(columns).astype(np.float32)

    def _log_amounts(self, rows: Ints, horizon: int, rng: np.random.Generator) -> Floats:
        targets, scale = self.training.observations.at(rows).ahead(horizon), self.scale(rows)
        rates = self.training.book.own["rate"][targets]
        amounts = np.where(rates > 0, np.maximum(rates * scale.exposure, 2 * scale.floor), 0)
        return scale.jittered_log_amount(amounts, self._data.tie_widths[targets], rng)

    def _write_offs(self, rows: Ints) -> Floats:
        return self._data.balances.at(self.training.observations.at(rows)).write_off_amount
