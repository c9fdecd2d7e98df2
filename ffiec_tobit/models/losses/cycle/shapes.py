"""Each bank's distribution of losses, from networks, and how its quarters hang together."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ffiec_tobit.core.activity import in_portions
from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models.losses.cycle.network import Losses, Network, components, train
from ffiec_tobit.models.losses.cycle.tide import Experience, Tide
from ffiec_tobit.models.losses.hurdle.amounts import (
    Standardisation,
    bounded,
    standardisation,
    write_off_amount,
    write_off_component,
)
from ffiec_tobit.models.losses.hurdle.ledger import AmountScale, Books, Ledger
from ffiec_tobit.models.losses.hurdle.predictive import HurdlePredictive, LossMixture

# Each starts from other weights. Their mean is better than any one of them.
_NETWORKS_FOR_NEXT, _NETWORKS_FOR_LATER = 4, 2
_EXAMPLES_PER_HORIZON = 40_000
# How much less a quarter resembles the present than the next one does.
_FADING = 0.85
_CASES_FOR_PERSISTENCE, _HORIZONS_FOR_PERSISTENCE = 4000, 6


class Committee(NamedTuple):
    """Networks for the same horizons, and the units of their log amounts."""

    networks: Sequence[Network]
    standard: Standardisation


class Persistence(NamedTuple):
    """A bank's luck in two quarters has the correlation share * decay ** (quarters apart)."""

    share: float
    decay: float


@dataclass(frozen=True, eq=False)
class Shapes:
    """What the networks read, for the cases of `past` and then for the banks to forecast.

    Attributes:
        signals: (cases, signals).
        reach: A longer horizon counts as this one.
    """

    past: Experience
    tide: Tide
    ledger: Ledger
    signals: Floats
    reach: int

    def learn(self, horizons: Sequence[int], rng: np.random.Generator) -> Committee:
        book, cases = self.past.book, self.past.cases
        chosen, circumstances, amounts = [], [], []
        for horizon in horizons:
            rows = book.with_outcome(cases, horizon)
            if len(horizons) > 1 and len(rows) > _EXAMPLES_PER_HORIZON:
                rows = np.sort(rng.choice(rows, _EXAMPLES_PER_HORIZON, replace=False))
            chosen.append(rows)
            circumstances.append(self._circumstances(rows, horizon, self._effect(rows, horizon)))
            amounts.append(self._log_amounts(rows, horizon, rng))
        rows, more, outcome = np.hstack(chosen), np.vstack(circumstances), np.hstack(amounts)
        standard = standardisation(outcome[np.isfinite(outcome)])
        parts = (outcome - standard.centre) / standard.spread, *self._write_offs(rows, standard)
        losses = Losses(*(part.astype(np.float32) for part in parts))

        def inputs(examples: Ints) -> Floats:
            return np.concatenate([self.signals.take(rows[examples], 0), more.take(examples, 0)], 1)

        n_networks = _NETWORKS_FOR_NEXT if horizons[0] == 1 else _NETWORKS_FOR_LATER
        networks = [train(inputs, losses, rng) for _ in in_portions(range(n_networks))]
        return Committee(networks, standard)

    def mixture(
        self, committee: Committee, rows: Ints, horizon: int, effect: Floats
    ) -> LossMixture:
        """With a path for each network. `effect` is the economy's, in log expected losses."""
        x = np.c_[self.signals[rows], self._circumstances(rows, horizon, effect)]
        write_offs = self._write_offs(rows, committee.standard)
        outputs = [network.outputs(x) for network in committee.networks]
        weights, modes, scales = np.stack([components(each, *write_offs) for each in outputs], 2)
        (centre, spread), scale = committee.standard, self.scale(rows)
        return LossMixture(
            special.expit(bounded(np.array([each[0] for each in outputs]))),
            weights,
            np.minimum(centre + spread * modes, scale.log_amount(scale.upper).astype(np.float32)),
            spread * scales,
        )

    def scale(self, rows: Ints) -> AmountScale:
        """Loans stay as they were at the case's quarter."""
        return self.ledger.scale.of(self.past.cases.at(rows))

    def persistence(self, committees: Sequence[Committee], rng: np.random.Generator) -> Persistence:
        """From the Normal scores of what followed some cases, given the two committees."""
        book, cases = self.past.book, self.past.cases
        n_horizons = min(self.reach, _HORIZONS_FOR_PERSISTENCE)
        rows = book.with_outcome(cases, n_horizons)
        rows = rng.choice(rows, min(len(rows), _CASES_FOR_PERSISTENCE), replace=False)
        scores = np.empty((n_horizons, len(rows)))
        for horizon in range(1, n_horizons + 1):
            effect = self._effect(rows, horizon)
            mixture = self.mixture(committees[horizon > 1], rows, horizon, effect)
            y = book.own["rate"][cases.at(rows).ahead(horizon)].astype(float)
            below = np.clip(HurdlePredictive(mixture, self.scale(rows)).cdf(y), 1e-4, 1 - 1e-4)
            score = special.ndtri(below)
            # A zero says only that the score lay below this one.
            scores[horizon - 1] = np.where(
                y == 0, -np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi) / below, score
            )
        scores = np.nan_to_num(scores)
        products = scores @ scores.T / len(rows)
        # Zeros hide part of each score, which lowers the product of two by both variances.
        variances = np.clip(products.diagonal(), 0.01, None)
        correlations = products / np.sqrt(np.outer(*[variances * np.minimum(variances, 1)] * 2))
        lags = np.arange(1, n_horizons)
        if len(lags) < 2:
            return Persistence(0.3, 0.9)
        by_lag = np.clip([correlations.diagonal(lag).mean() for lag in lags], 0.01, 0.95)
        decay = np.clip(np.exp(np.polyfit(lags, np.log(by_lag), 1)[0]), 0.5, 1.0)
        return Persistence(min(float(np.mean(by_lag / decay**lags)), 0.95), float(decay))

    def _effect(self, rows: Ints, horizon: int) -> Floats:
        return self.past.effect(rows, horizon, self.tide.at(horizon).response)

    def _circumstances(self, rows: Ints, horizon: int, effect: Floats) -> Floats:
        """(cases, inputs) that are not the bank's own."""
        book, targets = self.past.book, self.past.cases.quarters[rows] + horizon
        # By this the networks can tell how things stand now from how they stood on average.
        recency = _FADING ** np.maximum(book.n_quarters - 1 - targets, 0)
        columns = [2 * book.season_flags(targets) - 0.5, 2 * recency]
        if min(horizon, self.reach) > 1:
            distance = np.full(len(rows), min(horizon, self.reach))
            columns += [2 * np.log(distance / 6), 8 / distance - 1.5, 3 * effect]
        return np.column_stack(columns).astype(np.float32)

    def _log_amounts(self, rows: Ints, horizon: int, rng: np.random.Generator) -> Floats:
        """Rounded or tied amounts are spread out, so that no component can sink onto one."""
        targets, scale = self.past.cases.at(rows).ahead(horizon), self.scale(rows)
        rates = self.past.book.own["rate"][targets]
        amounts = np.maximum(rates * scale.exposure, 2 * scale.floor)
        amounts += (scale.floor + self.ledger.ties[targets] / 2) * rng.uniform(-0.999, 1, len(rows))
        return np.where(rates > 0, scale.log_amount(amounts / scale.exposure), np.nan)

    def _write_offs(self, rows: Ints, standard: Standardisation) -> tuple[Floats, Floats]:
        books = Books(*(item[self.past.cases.at(rows)] for item in self.ledger.books))
        mode, least_scale = write_off_component(write_off_amount(books), self.scale(rows))
        return (mode - standard.centre) / standard.spread, least_scale / standard.spread
