"""Ensembles of networks for the next quarter and for later ones, and the examples that they fit."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.core.memory import return_freed_memory
from ffiec_tobit.models.losses.amounts import AmountScale, Standardisation, amount_targets
from ffiec_tobit.models.losses.cycle.charge_off_patterns import charge_off_patterns
from ffiec_tobit.models.losses.cycle.loan_book import LoanBook, Observations
from ffiec_tobit.models.losses.cycle.network import Networks, components, train_networks
from ffiec_tobit.models.losses.cycle.ratios import ratios, standardised
from ffiec_tobit.models.losses.mixture import LossMixture, clip_log_odds

_EXAMPLES_PER_HORIZON = 40_000
# The input that says how recent a target is falls by this factor with each quarter of its age.
_RECENCY_DISCOUNT = 0.85
# By regressor, the change that counts as a severe recession, and the most that one quarter may
# add. So unemployment's jump in 2020Q2, which was soon undone, counts as a mild one.
_DOWNTURNS = {"dlog_hpi": (-0.25, 0.06), "d_ur": (4.0, 1.5)}


class Ensemble(NamedTuple):
    """Networks that were trained on the same horizons, and the units of their log amounts."""

    networks: Networks
    standard: Standardisation

    def mixture(self, x: Floats, write_off_amounts: Floats, scale: AmountScale) -> LossMixture:
        """Return the distributions for (n, inputs), with one path for each network."""
        networks, standard = self
        outputs = networks.outputs(x)
        write_offs = standard.write_off_component(write_off_amounts, scale)
        weights, modes, scales = components(outputs, *write_offs)
        modes = np.minimum(standard.centre + standard.spread * modes, scale.largest_log_amount)
        chance = special.expit(clip_log_odds(outputs[0]))
        return LossMixture(chance, weights, modes, standard.spread * scales)


def context(seasons: Floats, ages: Ints, horizon: int, downturn: Floats) -> Floats:
    """Return the inputs that are not the bank's own. The last is the constant.

    Args:
        seasons: (n, 4) the targets' seasons.
        ages: (n,) the quarters from each target to the origin, or 0 if it lies ahead.
        downturn: (n, 2) the fall in house prices and the rise in unemployment before the target.
    """
    # Recency lets the networks tell present conditions from the average of the past.
    columns, ones = [2 * seasons - 0.5, 2 * _RECENCY_DISCOUNT**ages], np.ones(len(ages))
    if horizon > 1:
        columns += [2 * np.log(horizon / 6) * ones, (8 / horizon - 1.5) * ones, 3 * downturn]
    return np.column_stack([*columns, ones]).astype(np.float32)


class Examples:
    """A loan book's observations in the order of time, with the networks' inputs and outcomes.

    Attributes:
        features: (rows, features) the inputs that are the bank's own.
    """

    def __init__(self, book: LoanBook, observations: Observations) -> None:
        self.book, self.observations, self._data = book, observations, book.loss_data()
        columns = ratios(book, observations) + charge_off_patterns(book, self._data, observations)
        # The matrix is too large to reuse the memory that the columns' workings have left.
        return_freed_memory()
        self.features = standardised(columns)
        del columns
        return_freed_memory()

    def rows_with_outcome(self, horizon: int) -> Ints:
        """Return the rows whose rate is known this many quarters later."""
        early = np.arange(
            np.searchsorted(self.observations.quarters, self.book.n_quarters - horizon)
        )
        return early[np.isfinite(self.outcomes(early, horizon))]

    def outcomes(self, rows: Ints, horizon: int) -> Floats:
        return self.book.outcomes[self.observations.at(rows).ahead(horizon)]

    def scale(self, rows: Ints) -> AmountScale:
        """Return the map from rates to amounts, with loans as they were in each row's quarter."""
        return self._data.scale.at(self.observations.at(rows))

    def write_off_amounts(self, rows: Ints) -> Floats:
        return self._data.balances.at(self.observations.at(rows)).write_off_amount

    def train(self, horizons: Sequence[int], n_members: int, rng: np.random.Generator) -> Ensemble:
        """Train one ensemble on the outcomes of all these horizons."""
        chosen, contexts, log_amounts = [], [], []
        for horizon in horizons:
            rows = self.rows_with_outcome(horizon)
            if len(horizons) > 1 and len(rows) > _EXAMPLES_PER_HORIZON:
                rows = np.sort(rng.choice(rows, _EXAMPLES_PER_HORIZON, replace=False))
            chosen.append(rows)
            contexts.append(self._context(rows, horizon))
            log_amounts.append(self._log_amounts(rows, horizon, rng))
        rows, shared, outcomes = np.hstack(chosen), np.vstack(contexts), np.hstack(log_amounts)
        targets, standard = amount_targets(outcomes, self.write_off_amounts(rows), self.scale(rows))

        def inputs(batch: Ints) -> Floats:
            return np.concatenate([self.features.take(rows[batch], 0), shared.take(batch, 0)], 1)

        return Ensemble(train_networks(inputs, targets, n_members, rng), standard)

    def fitted(self, ensemble: Ensemble, rows: Ints, horizon: int) -> LossMixture:
        """Return the distributions of past outcomes, given the path that the economy took."""
        x = np.c_[self.features[rows], self._context(rows, horizon)]
        return ensemble.mixture(x, self.write_off_amounts(rows), self.scale(rows))

    def _context(self, rows: Ints, horizon: int) -> Floats:
        book, observations = self.book, self.observations.at(rows)
        targets = observations.quarters + horizon
        downturn = _downturns(book, horizon)[book.places[observations], observations.quarters]
        return context(book.season_flags(targets), book.n_quarters - 1 - targets, horizon, downturn)

    def _log_amounts(self, rows: Ints, horizon: int, rng: np.random.Generator) -> Floats:
        rates, scale = self.outcomes(rows, horizon), self.scale(rows)
        amounts = np.where(rates > 0, np.maximum(rates * scale.exposure, 2 * scale.floor), 0)
        tie_widths = self._data.tie_widths[self.observations.at(rows).ahead(horizon)]
        return scale.jittered_log_amount(amounts, tie_widths, rng)


def _downturns(book: LoanBook, horizon: int) -> Floats:
    """Return (places, origins, 2) how far the economy worsened up to the quarter before the target.

    Each is from 0, in calm times, to 1.
    """
    n_origins = book.n_quarters - horizon
    worsening = np.zeros((int(book.places.max()) + 1, n_origins, len(_DOWNTURNS)))
    for k, (name, (severe, largest)) in enumerate(_DOWNTURNS.items()):
        if name in book.conditions:
            changes = np.nan_to_num(book.conditions[name][: len(worsening), -book.n_quarters :])
            levels = np.clip(changes, -largest, largest).cumsum(axis=1) / severe
            worsening[..., k] = levels[:, horizon - 1 : -1] - levels[:, :n_origins]
    return np.tanh(np.maximum(worsening, 0))
