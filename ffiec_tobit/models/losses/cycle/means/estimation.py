"""Estimate the expected losses of all books, from a history alone.

The response to stress is learnt in three steps. The nation's losses by type give its prior. Banks'
whole losses and their loan mix update it for all types, and then each type's own losses do.
"""

from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.core.progress.fit import in_portions
from ffiec_tobit.models.capabilities import Estimates
from ffiec_tobit.models.history import History
from ffiec_tobit.models.losses.cycle.economy import drivers_of, estimate_baseline
from ffiec_tobit.models.losses.cycle.loan_book import LONGEST_HORIZON, LoanBook, Observations
from ffiec_tobit.models.losses.cycle.means import errors, regression, rows
from ffiec_tobit.models.losses.cycle.means.loan_mix import (
    WHOLE_BOOK,
    book_loans,
    loan_shares,
    loan_types,
)
from ffiec_tobit.models.losses.cycle.means.regression import Calendar, Coefficients, Design
from ffiec_tobit.models.losses.cycle.means.response import Response, prior_response
from ffiec_tobit.models.losses.cycle.ratios import (
    LARGEST_RATE,
    ratio_features,
    recent,
    standardised,
)
from ffiec_tobit.models.panel import Panel

_ROWS_OF_WHOLE_BOOK, _ROWS_OF_TYPE, _ROWS_OF_RECOVERIES = 30_000, 10_000, 5_000
# The origin's season says how much a last quarter's losses mean. This scale makes its prior tight.
TYPE_YEARS = True
_SEASON_SCALE = 0.25
# A book is forecast net if it has a net rate in one of so many last quarters.
_RECENT_QUARTERS = 12
_NO_RESPONSE = Response(np.empty((0, 1)), np.empty((0, 0)))


def series_name(category: str, measure: str) -> str:
    """Return the name of a book's losses. A type's serve both measures, but the whole book's differ."""
    return f"{category} {measure}" if category == WHOLE_BOOK else category


def estimate_means(
    history: History, rng: np.random.Generator, panel: Panel | None = None
) -> Estimates:
    """Return the arrays that `books.py` reads, for the banks that file at the origin.

    `panel` is given if the history is only that panel's window.
    """
    estimator = _Estimator(history, panel, rng)
    types, banks = estimator.types, estimator.banks
    prior, is_national = prior_response(history, types, estimator.drivers)
    response = after_whole = estimator.fit_whole_book(prior)
    own_shares = np.zeros(len(types))
    for name in in_portions(list(history.books)):
        at = types.index(name)
        before, response = (
            response,
            response.updated(at, estimator.fit_type(name, response.of_type(at))),
        )
        own_shares[at] = 1 - (response.variances()[at] + 1e-30) / (before.variances()[at] + 1e-30)
    estimator.fit_gross_whole_book(response)

    # A source's share is its part in the precision of the response.
    of_prior = np.minimum((after_whole.variances() + 1e-30) / (prior.variances() + 1e-30), 1)
    own_shares = own_shares.clip(0, 1)
    sources = np.c_[
        own_shares, (1 - own_shares) * of_prior * is_national, (1 - own_shares) * (1 - of_prior)
    ]
    ages = np.zeros(len(banks), int)
    assets = history.bank.get("assets", np.zeros(history.places.shape))[-1, banks]
    estimates = {
        "ids": history.ids[banks],
        "places": history.places[-1, banks],
        "is_small": ~(assets > history.size_limit),
        "types": np.array(types, str),
        "book_loans": book_loans(history, ages, banks),
        "sensitivity": estimator.sensitivity(ages, banks),
        "slopes": response.slopes,
        "sources": sources,
        "worst_stress": estimator.worst_stress,
    }
    if "loans" in history.bank:
        estimates |= {
            "loans": history.bank["loans"][-1, banks],
            "shares": loan_shares(history, ages, banks),
        }
    return {**estimates, **estimator.arrays, **estimate_baseline(estimator.drivers, rng)}


class _Rows(NamedTuple):
    """The rows of one book: a sample for its losses and one for its recoveries, then the latest.

    Attributes:
        samples: Those two samples, or the first alone.
        positions: Where each sample is among the observations.
    """

    book: LoanBook
    observations: Observations
    ratios: Floats
    samples: list[rows.Sampled]
    positions: list[Ints]
    latest: Ints

    @property
    def ages(self) -> Ints:
        return self.book.n_quarters - 1 - self.observations.quarters


class _Estimator:
    """It fits one book after another, and passes on what the whole book has shown.

    Attributes:
        arrays: For each series, its `logs`, `seasons`, `level` and `shock_sds`.
        worst_stress: (factors,) the most that the mean bank has seen in a quarter of the fits.
    """

    def __init__(self, history: History, panel: Panel | None, rng: np.random.Generator) -> None:
        self._history, self._panel, self._rng = history, panel, rng
        self.types, self.drivers = loan_types(history), drivers_of(history.conditions)
        last = [
            items[name][-1]
            for items in (history.bank, *history.books.values())
            for name in items.keys() & {"loans", "rate"}
        ]
        self.banks = np.flatnonzero(np.isfinite(last).any(axis=0) | (panel is not None))
        self._traits = rows.BankTraits(history)
        self.arrays: dict[str, Floats] = {}
        self.worst_stress = np.zeros(1)
        self._whole: Coefficients | None = None
        self._usual_losses: Floats | None = None

    def sensitivity(self, ages: Ints, banks: Ints) -> Floats:
        """Return the factor on all the cyclical losses of each bank."""
        if self._whole is None:
            return np.ones(len(banks), np.float32)
        return np.exp(self._traits.at(ages, banks) @ self._whole.sensitivity).astype(np.float32)

    def fit_whole_book(self, prior: Response) -> Response:
        """Fit its net losses. They also give banks' sensitivities, and each year's effect."""
        if not self._has_rates(WHOLE_BOOK, "net"):
            return prior
        book = LoanBook(self._history, WHOLE_BOOK, "net")
        self._usual_losses = rows.usual_losses(book)
        name, data = series_name(WHOLE_BOOK, "net"), self._rows(book, _ROWS_OF_WHOLE_BOOK)
        design = self._design(data, of_whole_book=True)
        ages, banks = (each[data.positions[0]] for each in (data.ages, data.observations.banks))
        design = design._replace(traits=self._traits.at(ages, banks))
        _, measured = self._fit(name, data, design, prior)
        weights = data.book.loans[data.samples[0].observations] / data.samples[0].chances
        posterior = prior.with_loan_mix(measured, np.average(design.shares, 0, weights))
        self._whole, _ = self._fit(name, data, _collapsed(design, posterior), Response(np.eye(1), np.eye(1)))
        posterior = posterior.scaled(float(self._whole.slopes[0]))
        self.arrays['years']=self._whole.years
        self._fit_recoveries(name, data)
        return posterior

    def fit_type(self, category: str, prior: Response) -> Response:
        """Fit a type's gross losses, or its net ones if it has no others, and its recoveries."""
        measures = [each for each in ("gross", "net") if self._has_rates(category, each)]
        if not measures:
            return prior
        data = self._rows(
            LoanBook(self._history, category, measures[0], self._panel), _ROWS_OF_TYPE
        )
        _, posterior = self._fit(category, data, self._design(data, of_whole_book=False), prior)
        self._fit_recoveries(category, data)
        return posterior

    def fit_gross_whole_book(self, response: Response) -> None:
        """Fit the whole book before recoveries, with the response as it stands."""
        if self._has_rates(WHOLE_BOOK, "gross"):
            data = self._rows(
                LoanBook(self._history, WHOLE_BOOK, "gross"), _ROWS_OF_TYPE, net=False
            )
            design = self._design(data, of_whole_book=True)
            design = _collapsed(design, response)
            self._fit(
                series_name(WHOLE_BOOK, "gross"),
                data,
                design,
                Response(np.eye(1), 1e-8 * np.eye(1)),
            )

    def _has_rates(self, category: str, measure: str) -> bool:
        items = self._history.bank if category == WHOLE_BOOK else self._history.books[category]
        rates = items.get("net_rate" if measure == "net" else "rate", np.empty(0))
        return bool(np.isfinite(rates[1:] if self._panel else rates[-_RECENT_QUARTERS:]).any())

    def _rows(self, book: LoanBook, size: int, *, net: bool = True) -> _Rows:
        samples = [rows.sample_rows(book, book.rate, size, self._rng)]
        if net and np.isfinite(recovered := _recovery_rates(book)).any():
            samples.append(rows.sample_rows(book, recovered, _ROWS_OF_RECOVERIES, self._rng))
        first = max(book.n_quarters - 1 - errors.QUARTERS_OF_LEVEL, 0)
        quarters, banks = np.nonzero(book.is_within(1)[first:-1])
        origin = Observations(np.full(len(self.banks), book.n_quarters - 1), self.banks)
        parts = [
            *(each.observations for each in samples),
            Observations(first + quarters, banks),
            origin,
        ]
        observations = Observations(*np.hstack(parts))
        *positions, latest, _ = np.split(
            np.arange(len(observations.banks)), np.cumsum([len(each.banks) for each in parts[:-1]])
        )
        usual = rows.usual_losses(book) if self._usual_losses is None else self._usual_losses
        ages = np.minimum(book.n_quarters - 1 - observations.quarters, len(usual) - 1)
        seasons = _SEASON_SCALE * _centred(book.season_flags(observations.quarters))
        columns = [
            np.ones(len(ages)),
            ratio_features(book, observations),
            usual[-1 - ages],
            seasons,
        ]
        ratios = np.column_stack(columns).astype(np.float32)
        return _Rows(book, observations, ratios, samples, positions, latest)

    def _design(self, data: _Rows, *, of_whole_book: bool) -> Design:
        """Return the design of the losses. What the whole book has shown is part of its stress."""
        at = data.positions[0]
        ages, observations = data.ages[at], data.observations.at(at)
        stress = rows.past_stress(self.drivers, ages, data.book.places[observations])
        self.worst_stress = np.maximum(self.worst_stress, _worst_mean(stress, ages))
        if self._whole is not None:
            years = (ages[:, None] - np.arange(1, LONGEST_HORIZON + 1)) // 4
            factors = np.exp(self._whole.years).astype(np.float32).take(years, mode="clip")
            stress *= (factors * self.sensitivity(ages, observations.banks)[:, None])[..., None]
        shares = np.ones((len(at), 1), np.float32)
        if of_whole_book:
            shares = loan_shares(self._history, ages, observations.banks)
        return Design(observations.quarters, data.ratios[at], shares[:, :0], shares, stress)

    def _fit_recoveries(self, name: str, data: _Rows) -> None:
        if len(data.samples) == 1:
            return
        rates = _recovery_rates(data.book)
        capped = np.minimum(rates, LARGEST_RATE)
        own = standardised(np.log(recent(capped, d)[data.observations] + 0.02) for d in (0.9, 0.6))
        data = data._replace(
            ratios=np.c_[data.ratios, own], samples=data.samples[1:], positions=data.positions[1:]
        )
        at = data.positions[0]
        empty = np.empty((len(at), LONGEST_HORIZON, 0), np.float32)
        ones = np.ones((len(at), 1), np.float32)
        design = Design(data.observations.quarters[at], data.ratios[at], ones[:, :0], ones, empty)
        self._fit(f"{name} recoveries", data, design, _NO_RESPONSE, rates)

    def _fit(
        self,
        name: str,
        data: _Rows,
        design: Design,
        prior: Response,
        recoveries: Floats | None = None,
    ) -> tuple[Coefficients, Response]:
        """Fit the losses or else these recoveries, and keep the arrays under this name."""
        book, (sample, *_) = data.book, data.samples
        rates = book.rate if recoveries is None else recoveries
        ahead = rows.rates_ahead(rates, sample.observations)
        loans = np.isfinite(ahead) * book.loans[sample.observations][:, None]
        ahead, dollars = np.nan_to_num(ahead), loans / sample.chances[:, None]
        # One bank's disaster must not set a slope. So rates are capped, and then scaled back up.
        capped = np.minimum(ahead, LARGEST_RATE)
        tail = ((dollars * ahead).sum() + 1e-9) / ((dollars * capped).sum() + 1e-9)
        capped = (tail * capped).astype(np.float32)
        weights = np.sqrt(loans) / (sample.chances * sample.mean_size * LONGEST_HORIZON)[:, None]

        quarters = np.arange(book.n_quarters + LONGEST_HORIZON)
        years = np.maximum(book.n_quarters - 1 - quarters, 0) // 4
        has_years = (TYPE_YEARS or self._whole is None) and design.stress.size > 0
        calendar = Calendar(
            _centred(book.season_flags(quarters)),
            np.eye(years[0] + 1)[years, : None if has_years else 0],
        )
        usual = self._whole.seasons if self._whole and recoveries is None else np.zeros(4)
        found, posterior = regression.fit_regression(
            design, capped, weights.astype(np.float32), calendar, usual, prior
        )

        logs = regression.legacy_logs(data.ratios, found)
        seasons = np.exp(calendar.seasons @ found.seasons)
        latest = data.observations.at(data.latest)
        came = tail * np.minimum(rates[latest.ahead(1)], LARGEST_RATE)
        expected = (
            regression.legacy_rates(logs[data.latest], np.ones(1, int))[:, 0]
            * seasons[latest.quarters + 1]
        )
        known = np.isfinite(came) * book.loans[latest].astype(float)
        fitted = regression.fitted_rates(design, calendar, found)
        places = book.places[sample.observations]
        own = {
            "logs": logs[len(logs) - len(self.banks) :],
            "seasons": book.rate_unit * seasons[book.n_quarters - 1 :][:4],
            "level": np.array(errors.recent_level(known * expected, known * np.nan_to_num(came))),
            "shock_sds": errors.shock_sds(
                design.origins, places, dollars * fitted, dollars * capped
            ),
        }
        self.arrays |= {f"{key}.{name}": values for key, values in own.items()}
        # All books take the same seasons for their cyclical losses, so that those add up.
        self.arrays.setdefault("cyclical_seasons", own["seasons"])
        return found, posterior


def _recovery_rates(book: LoanBook) -> Floats:
    """Return what the book's losses exceed its signed net losses by."""
    return np.maximum(book.outcomes - book.own.get("net_rate", np.nan), 0)


def _centred(flags: Floats) -> Floats:
    return flags - flags.mean(axis=1, keepdims=True)


def _worst_mean(stress: Floats, ages: Ints) -> Floats:
    """Return each factor's largest mean over the rows of an origin, in any quarter that has come."""
    firsts = np.flatnonzero(np.diff(ages, prepend=-1))
    counts = np.diff(firsts, append=len(ages))[:, None, None]
    has_come = np.arange(1, LONGEST_HORIZON + 1) <= ages[firsts, None]
    means = np.add.reduceat(stress, firsts, axis=0) / counts if len(ages) else stress
    return means[has_come].max(axis=0, initial=0)


def _collapsed(design: Design, response: Response) -> Design:
    """Return the design with one stress factor, which is the cyclical rate under this response."""
    cyclical = np.einsum("nhf,nf->nh", design.stress, design.shares @ response.slopes.T)
    stress = cyclical[..., None].astype(np.float32)
    return design._replace(shares=np.ones((len(stress), 1), np.float32), stress=stress)
