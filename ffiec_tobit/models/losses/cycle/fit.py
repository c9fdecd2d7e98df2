"""A fitted cycle model: its parameters, its forecasts, and draws that are joint over quarters."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.units import RATE_OF_TOTAL_LOSS
from ffiec_tobit.core.wording import listed
from ffiec_tobit.models.capabilities import LossesByType
from ffiec_tobit.models.copula import correlated_normals
from ffiec_tobit.models.interface import Estimate, Predictive
from ffiec_tobit.models.losses.cycle.allocation import allocate
from ffiec_tobit.models.losses.cycle.book_forecast import BookForecast, Expectation
from ffiec_tobit.models.losses.cycle.distribution import LossDistribution
from ffiec_tobit.models.losses.cycle.loan_book import LONGEST_HORIZON
from ffiec_tobit.models.losses.cycle.means.loan_mix import WHOLE_BOOK
from ffiec_tobit.models.losses.cycle.paths import ScenarioPaths
from ffiec_tobit.models.losses.cycle.stress import REGRESSORS, RETAINED
from ffiec_tobit.models.losses.mixture import N_PATHS
from ffiec_tobit.models.losses.offset import Offset, OffsetPredictive
from ffiec_tobit.models.panel import Panel

_DRAWS_PER_PATH = 8


class CycleFit:
    """A `Fit` that also meets `HasBaseline`, `HasJointDraws`, `HasLoanTypes` and `HasNotes`."""

    warnings: tuple[str, ...] = ()

    def __init__(self, panel: Panel, book: BookForecast, offset: Offset | None = None) -> None:
        self.panel, self._book, self._offset = panel, book, offset
        self._drivers = book.means.estimates["drivers"].tolist()
        self._distributions: dict[int, LossDistribution] = {}

    @property
    def parameters(self) -> Mapping[str, Estimate]:
        """A response is the rate that a lasting unit of stress adds for the mean bank."""
        book = self._book
        slopes = book.slopes.mean(axis=0).reshape(-1, len(RETAINED)).sum(axis=1)
        values = {f"response[{name}]": b for name, b in zip(self._drivers, slopes, strict=True)}
        national, state = book.shock_sds(book.name, max(self.panel.horizon, 1))
        values |= {"level": book.means.estimates[f"level.{book.name}"]}
        values |= {"shock_sd[national]": national, "shock_sd[state]": state}
        return {name: Estimate(float(value), math.nan) for name, value in values.items()}

    @property
    def notes(self) -> tuple[str, ...]:
        notes, panel = [], self.panel
        if "loans" not in self._book.means.estimates and panel.ids is not None:
            notes.append("It saw the window alone. Build the sample with history=True.")
        if unused := ", ".join(name for name in panel.x_names if name not in REGRESSORS):
            notes.append(f"It reads only {listed(REGRESSORS)}, and so ignores {unused}.")
        return tuple(notes)

    @property
    def response_sources(self) -> dict[str, float]:
        """The shares of the response's precision that each source gives."""
        book = self._book
        if not self._drivers:
            return {}
        parts = book.means.estimates["sources"][book.type]
        if book.category == WHOLE_BOOK:
            own, national, whole, prior = book.means.shares.sum(0) @ book.means.estimates["sources"]
            parts = np.array([own + whole, national, 0, prior])
        names = "own", "national", "whole", "prior"
        return dict(zip(names, (parts / parts.sum()).tolist(), strict=True))

    def predictive(self, horizon: int = 1, x_future: Floats | None = None) -> Predictive:
        """Return a mixture over simulated paths. See `Fit.predictive`."""
        self.panel.regressors_ahead(horizon, x_future)
        if x_future is None:
            return self._with_offset(self._distribution(horizon))
        expectation = self._book.expectation(self._scenario(np.asarray(x_future, float)))
        return self._with_offset(self._book.distribution(expectation, horizon))

    def baseline(self, horizon: int) -> Predictive:
        """Return the forecast that would have been made without a scenario."""
        return self._with_offset(self._book.distribution(self._baseline, horizon))

    @property
    def baseline_changes(self) -> dict[str, Floats]:
        """By driver, its (paths, N) whole change up to the last quarter that enters."""
        stress = self._baseline.stress
        names = [name for name in stress.changes if name in REGRESSORS]
        return {name: stress.changes[name].sum(axis=-1)[:, stress.groups] for name in names}

    def draws_by_quarter(self, rng: np.random.Generator) -> Iterator[Floats]:
        """Yield (draws, N) rates for each horizon. A row is the same future of all the banks.

        The draws of a path share its economy and common shocks. Within a path, a Gaussian copula
        makes each bank's idiosyncratic shocks persist. No draw loses more than the book's balance.
        """
        book, (share, decay) = self._book, self._book.shapes.persistence
        lasting = rng.standard_normal((N_PATHS, _DRAWS_PER_PATH, self.panel.n_units), np.float32)
        room: Floats = np.full(1, RATE_OF_TOTAL_LOSS if book.has_balance else np.inf, np.float32)
        if book.category == WHOLE_BOOK:
            room = room * np.minimum(self._loan_shares.sum(axis=1), 1).astype(np.float32)
        for horizon in range(1, self.panel.horizon + 1):
            levels = correlated_normals(lasting, share**0.5, rng)
            outcomes = self._distribution(horizon).outcomes(levels).reshape(-1, self.panel.n_units)
            outcomes = np.minimum(outcomes, room)
            room = room - outcomes
            yield self._offset.add_to(outcomes, rng) if self._offset else outcomes
            lasting = correlated_normals(lasting, decay, rng)

    def draws_by_book(self, rng: np.random.Generator) -> Iterator[dict[str, Floats]]:
        """Yield, for each horizon, every book's (draws, N) net losses in $ thousands.

        They add up to the draws that `draws_by_quarter` makes with a generator in the same state.
        Where the store lacks a bank's books, all its losses are those of the last, `OTHER`.
        """
        book, by_type = self._book, self._expectation.by_type
        if book.category != WHOLE_BOOK or by_type is None or book.calm_by_type is None:
            raise InputError("Only whole banks have books. Fit the category ALL with measure net.")
        loans = self.panel.items["loans"][:, -1]
        room = balances = self._loan_shares * loans[:, None]
        per_point, for_shares = balances / RATE_OF_TOTAL_LOSS, rng.spawn(1)[0]
        quarters = zip(
            self.draws_by_quarter(rng), by_type, book.calm_by_type.recoveries, strict=True
        )
        for rates, net, recoveries in quarters:
            losses, recoveries = (
                per_point * np.maximum(each, 1e-9) for each in (net + recoveries, recoveries)
            )
            books = allocate(
                rates * (loans / RATE_OF_TOTAL_LOSS), losses, recoveries, room, for_shares
            )
            room = room - books
            yield dict(zip(book.means.types, np.moveaxis(books, -1, 0), strict=True))

    def losses_by_type(self) -> LossesByType | None:
        """Where a bank's books are incomplete, its loan mix and the types' responses stand in."""
        book, lost = self._book, []
        shares = book.means.shares[book.rows]
        for each in (self._expectation, self._baseline):
            if book.category != WHOLE_BOOK or each.by_type is None:
                return None
            by_type = each.by_type.sum(axis=0)
            unexplained = each.rates.sum(axis=0) - (by_type * shares).sum(axis=1)
            lost.append(
                (by_type + (unexplained / shares.sum(axis=1))[:, None]) / RATE_OF_TOTAL_LOSS
            )
        return LossesByType(book.means.types, shares, *lost)

    @cached_property
    def _loan_shares(self) -> Floats:
        means, rows = self._book.means, self._book.rows
        return np.where(
            means.is_complete[rows, None], means.shares[rows], np.eye(len(means.types))[-1]
        )

    @cached_property
    def _baseline(self) -> Expectation:
        return self._book.expectation({})

    @cached_property
    def _expectation(self) -> Expectation:
        scenario = self._scenario(self.panel.x_future)
        return self._book.expectation(scenario) if scenario else self._baseline

    def _distribution(self, horizon: int) -> LossDistribution:
        """Return the forecast under the panel's own scenario. The first horizons' are kept."""
        found = self._distributions.get(horizon)
        found = found or self._book.distribution(self._expectation, horizon)
        if horizon <= LONGEST_HORIZON:
            self._distributions[horizon] = found
        return found

    def _scenario(self, x_future: Floats) -> ScenarioPaths:
        """Return the given paths. Regressors other than the panel's own count for every bank."""
        panel, x = self.panel, x_future[:, : self.panel.horizon]
        is_given = panel.is_given | (not np.array_equal(x, panel.x_future[:, : x.shape[1]]))
        changes = np.full(panel.x_future.shape, np.nan)
        changes[:, : x.shape[1]] = np.where(is_given[:, None], x, np.nan)
        paths = {
            **panel.other_paths,
            **dict(zip(panel.x_names, changes[:, 1:].transpose(2, 0, 1), strict=True)),
        }
        return {
            name: paths[name]
            for name in self._drivers
            if np.isfinite(paths.get(name, np.nan)).any()
        }

    def _with_offset(self, amounts: LossDistribution) -> Predictive:
        return OffsetPredictive(amounts, self._offset) if self._offset else amounts
