"""Fit the `cycle` model: the regressions, then the networks, and then bring the two in line."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from threadpoolctl import threadpool_limits

from ffiec_tobit.core.activity import portion
from ffiec_tobit.core.arrays import Ints
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.models.history import History
from ffiec_tobit.models.losses.cycle.book import (
    MOST_CASES,
    MOST_HORIZONS,
    Book,
    Cases,
    history_of,
    own_book,
    whole_book,
)
from ffiec_tobit.models.losses.cycle.economy import DRIVERS, StateEconomies
from ffiec_tobit.models.losses.cycle.fit import CycleFit
from ffiec_tobit.models.losses.cycle.futures import N_PATHS, Futures
from ffiec_tobit.models.losses.cycle.prospects import prospects_of
from ffiec_tobit.models.losses.cycle.shapes import Persistence, Shapes
from ffiec_tobit.models.losses.cycle.signals import read_habits, read_signals
from ffiec_tobit.models.losses.cycle.tide import Experience, Tide, fit_tide
from ffiec_tobit.models.losses.hurdle.raised import find_base
from ffiec_tobit.models.panel import Panel

# The features' copies for one observation, and a unit's mixture components and draws on one path.
_BYTES_PER_OBSERVATION, _BYTES_PER_PATH = 2000, 320


@dataclass(frozen=True)
class Cycle:
    """Losses through booms and recessions, learnt from every quarter up to the origin."""

    reads_history: ClassVar[bool] = True

    def memory_bytes(self, panel: Panel) -> float:
        """Return roughly the size of the training set and of the simulated paths.

        The history is not known here, so it is taken to be 100 quarters of the same units.
        """
        paths = panel.n_units * N_PATHS * (_BYTES_PER_PATH + 4 * panel.horizon)
        n_observations = min(100 * panel.n_units, MOST_CASES) + panel.y.size // 3
        return _BYTES_PER_OBSERVATION * n_observations + paths

    def fit(self, panel: Panel, rng: np.random.Generator) -> CycleFit:
        if not panel.censored:
            raise InputError(
                "The cycle model needs outcomes that are zero or positive, and this panel is not "
                "censored at zero. Use a linear model or hierarchical-ar."
            )
        # More threads would change the rounding, and gain nothing on such small products.
        with threadpool_limits(1, "blas"):
            return _fit(panel, rng)


def _fit(panel: Panel, rng: np.random.Generator) -> CycleFit:
    if base := find_base(panel):
        panel = base.lowered(panel)
    # Each part has its own random numbers, so that no forecast depends on the horizon asked for.
    for_cases, for_whole, for_tide, for_next, for_later, for_futures = rng.spawn(6)
    history = history_of(panel)
    (book, columns), economy = own_book(panel, history), StateEconomies(history.conditions)
    past = _experience(book, book.cases(for_cases), columns, economy)
    if not len(book.with_outcome(past.cases, 1)):
        raise InputError(
            "The cycle model has no outcome to learn from after the first period. "
            "Give it a panel with two or more periods."
        )
    now = np.arange(len(past.cases.banks) - len(columns), len(past.cases.banks))
    places, reach = book.places[-1, columns], book.reach(past.cases)
    most = MOST_HORIZONS if panel.horizon > 1 else 1

    had_downturn = economy.had_downturn(places, book.n_quarters)
    borrows = not had_downturn and history.book is not history.bank and bool(economy.levels)
    borrowed = _whole_tide(history, economy, most, for_whole) if borrows else None
    tide = fit_tide(past, min(reach, most), borrowed, for_tide)

    ledger = book.ledger(panel)
    signals = np.hstack([past.signals.ratios, read_habits(book, ledger, past.cases)])
    shapes = Shapes(past, tide, ledger, np.ascontiguousarray(signals), reach)
    with portion(0.3, 0.5 if panel.horizon > 1 else 0.9):
        committees, persistence = [shapes.learn([1], for_next)], Persistence(0.0, 0.0)
    if panel.horizon > 1:
        with portion(0.5, 0.8):
            later = shapes.learn(range(2, reach + 1), for_later) if reach > 1 else committees[0]
        committees.append(later)
        persistence = shapes.persistence(committees, for_later)

    futures = Futures(economy, places, max(panel.horizon, 1), int(for_futures.integers(2**63)))
    prospects = [
        prospects_of(shapes, committees[horizon > 1], now, futures, horizon)
        for horizon in range(1, max(panel.horizon, 1) + 1)
    ]
    notes = tuple(_notes(panel, borrowed is not None))
    return CycleFit(
        panel,
        prospects,
        futures,
        persistence,
        tide.level,
        notes,
        borrowed is not None,
        base,
    )


def _experience(book: Book, cases: Cases, columns: Ints, economy: StateEconomies) -> Experience:
    """The banks to forecast come last, as cases of the origin."""
    origin = np.full(len(columns), book.n_quarters - 1)
    cases = Cases(np.r_[cases.quarters, origin], np.r_[cases.banks, columns])
    return Experience(book, cases, read_signals(book, cases), economy)


def _whole_tide(
    history: History, economy: StateEconomies, most: int, rng: np.random.Generator
) -> Tide | None:
    if (book := whole_book(history)) is None:
        return None
    cases = book.cases(rng, small_only=True)
    past = Experience(book, cases, read_signals(book, cases), economy)
    return fit_tide(past, min(book.reach(cases), most), None, rng)


def _notes(panel: Panel, is_borrowed: bool) -> Iterator[str]:
    if is_borrowed and panel.is_given.any():
        yield (
            "The response to the economy is borrowed from the whole book, as the history of these "
            "loans holds no downturn."
        )
    if panel.history is None and panel.ids is not None:
        yield "It saw the window alone. Build the sample with history=True."
    if unused := [name for name in panel.x_names if name not in DRIVERS]:
        yield f"It reads only {' and '.join(DRIVERS)}, and so ignores {', '.join(unused)}."
