"""The `cycle` model, and the steps that fit it."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from threadpoolctl import threadpool_limits

from ffiec_tobit.core.arrays import Ints
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.progress.fit import portion
from ffiec_tobit.models.history import History
from ffiec_tobit.models.losses.cycle import loan_book
from ffiec_tobit.models.losses.cycle.aggregate import AggregateModel, fit_aggregate_model
from ffiec_tobit.models.losses.cycle.economy import DRIVERS, StateEconomies
from ffiec_tobit.models.losses.cycle.fit import CycleFit
from ffiec_tobit.models.losses.cycle.predictive import HorizonForecast, SimulatedPaths
from ffiec_tobit.models.losses.cycle.shapes import LossDistributions, estimate_shapes
from ffiec_tobit.models.losses.cycle.training_set import TrainingSet
from ffiec_tobit.models.losses.loss_data import require_censored, require_outcomes
from ffiec_tobit.models.losses.mixture import N_PATHS
from ffiec_tobit.models.losses.offset import subtract_offset
from ffiec_tobit.models.panel import Panel

# These count the copies of one observation's features, and a unit's components on one path.
_BYTES_PER_OBSERVATION, _BYTES_PER_PATH = 2000, 320


@dataclass(frozen=True)
class Cycle:
    """A model of losses through booms and recessions, fitted to every quarter up to the origin."""

    reads_history: ClassVar[bool] = True
    usable_regressors: ClassVar[tuple[str, ...]] = tuple(DRIVERS)

    def memory_bytes(self, panel: Panel) -> float:
        """Return roughly the size of the training set and of the simulated paths.

        A store's history is not known here, so it is taken to be 100 quarters of the same banks.
        """
        paths = panel.n_units * N_PATHS * (_BYTES_PER_PATH + 4 * panel.horizon)
        n_cells = panel.y.size if panel.ids is None else 100 * panel.n_units
        n_observations = min(n_cells, loan_book.MOST_OBSERVATIONS) + panel.y.size // 3
        return _BYTES_PER_OBSERVATION * n_observations + paths

    def fit(self, panel: Panel, rng: np.random.Generator) -> CycleFit:
        """Fit the regressions and the networks, and make their totals agree. See `Model.fit`."""
        require_censored(panel, "cycle")
        # More threads would change the rounding, and gain nothing on such small products.
        with threadpool_limits(1, "blas"):
            return _fit(panel, rng)


def _fit(panel: Panel, rng: np.random.Generator) -> CycleFit:
    panel, offset = subtract_offset(panel)
    # Each part has its own random numbers, so that no forecast depends on the horizon asked for.
    for_training, for_whole_book, for_aggregate, for_shapes, for_paths = rng.spawn(5)
    history = loan_book.history_of(panel)
    ids = _unit_ids(panel, history)
    book = loan_book.LoanBook.of_panel(panel)
    banks = np.searchsorted(book.ids, ids)
    economy, places = StateEconomies(history.conditions), book.places[-1, banks]
    past, origin = book.observations(for_training), np.full(len(banks), book.n_quarters - 1)
    observations = loan_book.Observations(np.r_[past.quarters, origin], np.r_[past.banks, banks])
    training = TrainingSet(book, observations, economy)
    require_outcomes(len(training.rows_with_outcome(1)), "cycle")
    n_regressions = loan_book.LONGEST_HORIZON if panel.horizon > 1 else 1

    borrowed = None
    is_category = not (book.is_whole_book and book.is_net)
    if is_category and economy.levels and not economy.had_downturn(places, book.n_quarters):
        borrowed = _fit_whole_book(history, economy, n_regressions, for_whole_book)
    aggregate = fit_aggregate_model(training, n_regressions, borrowed, for_aggregate)

    with portion(0.3, 0.9):
        shapes = LossDistributions(estimate_shapes(book, for_shapes), ids)

    n_horizons = max(panel.horizon, 1)
    paths = SimulatedPaths(economy, places, n_horizons, int(for_paths.integers(2**63)))
    forecasts = [
        HorizonForecast(training, aggregate, shapes, paths, horizon)
        for horizon in range(1, n_horizons + 1)
    ]
    is_borrowed = borrowed is not None
    return CycleFit(
        panel, forecasts, paths, shapes.persistence, aggregate.level, is_borrowed, offset
    )


def _unit_ids(panel: Panel, history: History) -> Ints:
    """Return the ids by which the history knows the panel's units."""
    ids = history.ids if panel.history is None else panel.ids
    if ids is None or len(ids) != panel.n_units or not np.isin(ids, history.ids).all():
        raise InputError("The panel's ids are not those of its history. Build the sample again.")
    return ids


def _fit_whole_book(
    history: History, economy: StateEconomies, n_regressions: int, rng: np.random.Generator
) -> AggregateModel | None:
    """Fit the model whose scenario response a category borrows, if the store has whole books."""
    if "net_rate" not in history.bank or not (history.bank["net_rate"][1:] > 0).any():
        return None
    book = loan_book.LoanBook(history, "ALL", "net")
    training = TrainingSet(book, book.observations(rng, size_multiple=1), economy)
    return fit_aggregate_model(training, n_regressions, None, rng)
