"""The `cycle` model, and the parts that it is estimated in."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from threadpoolctl import threadpool_limits

from ffiec_tobit.core.arrays import Ints
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.progress.fit import in_portions
from ffiec_tobit.models.capabilities import Estimates, Part
from ffiec_tobit.models.history import History
from ffiec_tobit.models.losses.cycle import loan_book
from ffiec_tobit.models.losses.cycle.book_forecast import Book, BookForecast
from ffiec_tobit.models.losses.cycle.fit import CycleFit
from ffiec_tobit.models.losses.cycle.means.books import BookMeans
from ffiec_tobit.models.losses.cycle.means.estimation import estimate_means
from ffiec_tobit.models.losses.cycle.means.loan_mix import WHOLE_BOOK
from ffiec_tobit.models.losses.cycle.shapes import estimate_shapes
from ffiec_tobit.models.losses.cycle.stress import REGRESSORS
from ffiec_tobit.models.losses.loss_data import require_censored
from ffiec_tobit.models.losses.mixture import N_PATHS
from ffiec_tobit.models.losses.offset import subtract_offset
from ffiec_tobit.models.panel import Panel

_MEANS, _WHOLE_SHAPES = Part("means", None, ""), Part("shapes", WHOLE_BOOK, "net")
# These count the copies of one observation's features, and a unit's arrays for one horizon's path.
_BYTES_PER_OBSERVATION, _BYTES_PER_PATH = 1000, 60


@dataclass(frozen=True)
class Cycle:
    """A model of losses through booms and recessions, fitted to every quarter up to the origin."""

    reads_history: ClassVar[bool] = True
    usable_regressors: ClassVar[tuple[str, ...]] = REGRESSORS

    def memory_bytes(self, panel: Panel) -> float:
        """Return roughly the size of the training set and of the simulated paths.

        A store's history is not known here, so it is taken to be 100 quarters of the same banks.
        """
        paths = panel.n_units * N_PATHS * _BYTES_PER_PATH * (1 + panel.horizon)
        n_cells = panel.y.size if panel.ids is None else 100 * panel.n_units
        n_observations = min(n_cells, loan_book.MOST_OBSERVATIONS) + panel.y.size // 3
        return _BYTES_PER_OBSERVATION * n_observations + paths

    def fit(self, panel: Panel, rng: np.random.Generator) -> CycleFit:
        """Estimate the parts that this panel's book needs, and assemble them. See `Model.fit`."""
        require_censored(panel, "cycle")
        panel, offset = subtract_offset(panel)
        history, window = loan_book.history_of(panel), None if panel.history else panel
        ids = history.ids if window else panel.ids
        if ids is None or len(ids) != panel.n_units:
            raise InputError(loan_book.OTHER_IDS)
        parts = self.parts(history.category, history.measure)
        # The shapes come first, as they refuse a panel with nothing to learn from.
        work = list(zip(parts, rng.spawn(len(parts)), strict=True))[::-1]
        estimates = {part: _estimate(part, history, own, window) for part, own in in_portions(work)}
        return CycleFit(panel, _forecast(panel, ids, estimates, rng), offset)

    def parts(self, category: str, measure: str) -> list[Part]:
        """Return the means of all books, this book's shapes and, if it is net, the whole book's."""
        parts = [_MEANS, Part("shapes", category, measure)]
        return [*parts, _WHOLE_SHAPES] if measure == "net" and category != WHOLE_BOOK else parts

    def estimate(self, part: Part, history: History, rng: np.random.Generator) -> Estimates:
        return _estimate(part, history, rng, None)

    def assemble(
        self, panel: Panel, estimates: Mapping[Part, Estimates], rng: np.random.Generator
    ) -> CycleFit:
        assert panel.ids is not None
        return CycleFit(panel, _forecast(panel, panel.ids, estimates, rng))


def _estimate(
    part: Part, history: History, rng: np.random.Generator, window: Panel | None
) -> Estimates:
    # More threads would change the rounding, and gain nothing on such small products.
    with threadpool_limits(1, "blas"):
        if part.category is None:
            return estimate_means(history, rng, window)
        return estimate_shapes(
            loan_book.LoanBook(history, part.category, part.measure, window), rng
        )


def _forecast(
    panel: Panel, ids: Ints, estimates: Mapping[Part, Estimates], rng: np.random.Generator
) -> BookForecast:
    books = {
        p: Book(p.category, p.measure, each)
        for p, each in estimates.items()
        if p.category is not None
    }
    own = min(books.values(), key=lambda book: book.category == WHOLE_BOOK)
    means, seed = BookMeans(estimates[_MEANS]), int(rng.integers(2**63))
    return BookForecast(means, own, books.get(_WHOLE_SHAPES), ids, max(panel.horizon, 1), seed)
