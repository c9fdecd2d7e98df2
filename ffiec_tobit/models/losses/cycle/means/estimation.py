"""Estimate the expected losses of all books, from a history alone.

The response to stress is learnt in three steps. The nation's losses by type give its prior. Banks'
whole losses and their loan mix update it for all types, and then each type's own losses do.
"""

import numpy as np

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.core.progress.fit import in_portions
from ffiec_tobit.models.capabilities import Estimates
from ffiec_tobit.models.history import History, Items
from ffiec_tobit.models.losses.cycle.economy import drivers_of, estimate_baseline, recent_jump
from ffiec_tobit.models.losses.cycle.loan_book import LONGEST_HORIZON, LoanBook
from ffiec_tobit.models.losses.cycle.means import loan_mix, rows
from ffiec_tobit.models.losses.cycle.means.errors import widened
from ffiec_tobit.models.losses.cycle.means.loan_mix import WHOLE_BOOK
from ffiec_tobit.models.losses.cycle.means.regression import Coefficients
from ffiec_tobit.models.losses.cycle.means.response import Response, is_driven, prior_response
from ffiec_tobit.models.losses.cycle.means.series import Series, SeriesFit, series_of
from ffiec_tobit.models.panel import Panel

_ROWS_OF_WHOLE_BOOK, _ROWS_OF_TYPE = 70_000, 12_000
_NO_RESPONSE = Response(np.empty((0, 1)), np.empty((0, 0)))
# These are priors of one factor on a response: a free one, and one that leaves it as it is.
_FREE_FACTOR, _FIXED_FACTOR = (Response(np.eye(1), each * np.eye(1)) for each in (1.0, 1e-8))


def series_name(category: str, measure: str) -> str:
    """Return the name of a book's losses. Only the whole book's differ by measure."""
    return f"{category} {measure}" if category == WHOLE_BOOK else category


def estimate_means(
    history: History, rng: np.random.Generator, panel: Panel | None = None
) -> Estimates:
    """Return the arrays that `books.py` reads, for the banks that file at the origin.

    `panel` is given if the history is only that panel's window.
    """
    estimator, types = _Estimator(history, panel, rng), loan_mix.loan_types(history)
    prior, is_national = prior_response(history, types, estimator.drivers)
    response = estimator.fit_whole_book(prior)
    # A source's share is its part in the precision of the response.
    of_prior, of_own = response.share_of_variance(prior), np.zeros(len(types))
    for name in in_portions(list(history.books)):
        at, before = types.index(name), response
        response = before.updated(at, estimator.fit_type(name, before.of_type(at)))
        of_own[at] = 1 - response.share_of_variance(before)[at]
    estimator.fit_gross_whole_book(response)

    before_own = of_prior * is_national, 1 - of_prior, of_prior * np.logical_not(is_national)
    banks, ages = estimator.banks, np.zeros(len(estimator.banks), int)
    assets = history.bank.get("assets", np.zeros(history.places.shape))[-1, banks]
    estimates = {
        "ids": history.ids[banks],
        "places": history.places[-1, banks],
        "is_small": ~(assets > history.size_limit),
        "types": np.array(types, str),
        "book_loans": loan_mix.book_loans(history, ages, banks),
        "sensitivity": estimator.sensitivity(ages, banks),
        "slopes": response.slopes * is_driven(types, estimator.drivers),
        "sources": np.c_[of_own, (1 - of_own)[:, None] * np.column_stack(before_own)],
    }
    if "loans" in history.bank:
        estimates["loans"] = history.bank["loans"][-1, banks]
        estimates["shares"] = loan_mix.loan_shares(history, ages, banks)
    return {**estimates, **estimator.arrays, **estimate_baseline(estimator.drivers, rng)}


class _Estimator:
    """It fits one book after another, and passes on what the whole book has shown.

    Attributes:
        banks: The columns of those that file at the origin.
        arrays: Those of each `SeriesFit`, and what the first says of all cyclical losses.
    """

    def __init__(self, history: History, panel: Panel | None, rng: np.random.Generator) -> None:
        self._history, self._panel, self._rng = history, panel, rng
        self.drivers = drivers_of(history.conditions)
        books = history.bank, *history.books.values()
        names = "loans", "rate", "net_rate"
        last = [np.isfinite(book[name][-1]) for book in books for name in names if name in book]
        self.banks = np.flatnonzero(np.any(last, axis=0) | (panel is not None))
        self.arrays: dict[str, Floats] = {}
        self._traits = rows.BankTraits(history)
        self._whole: Coefficients | None = None
        self._usual_losses: Floats = np.empty(0)
        self._severity: Floats = np.empty(0)

    def sensitivity(self, ages: Ints, banks: Ints) -> Floats:
        """Return the factor on all the cyclical losses of each bank."""
        if self._whole is None:
            return np.ones(len(banks), np.float32)
        return np.exp(self._traits.at(ages, banks) @ self._whole.sensitivity).astype(np.float32)

    def fit_whole_book(self, prior: Response) -> Response:
        """Fit its net losses. They also give banks' sensitivities, and each year's effect."""
        if not (found := self._series(WHOLE_BOOK, "net", _ROWS_OF_WHOLE_BOOK)):
            return prior
        losses, *recoveries = found
        stress, rows_ = self._stress(losses), (losses.ages, losses.observations.banks)
        shares, traits = loan_mix.loan_shares(self._history, *rows_), self._traits.at(*rows_)
        measured = losses.fit(stress, prior, self._severity, None, shares, traits).response
        response = prior.with_loan_mix(measured, np.average(shares, 0, losses.dollars.sum(axis=1)))
        # With the types' proportions settled, the traits take up what the loan mix leaves.
        cyclical = _cyclical(stress, shares, response)
        fit = losses.fit(cyclical, _FREE_FACTOR, self._severity, traits=traits)
        self._whole = fit.found
        self._keep(series_name(WHOLE_BOOK, "net"), fit, recoveries)
        return response.scaled(max(float(fit.found.slopes[0]), 0.01))

    def fit_type(self, category: str, prior: Response) -> Response:
        """Fit a type's gross losses, or its net ones if those are newer, and its recoveries."""
        book = self._history.books[category]
        measure = max("gross", "net", key=lambda each: _last_known(book, each))
        if not (found := self._series(category, measure, _ROWS_OF_TYPE)):
            return prior
        losses, *recoveries = found
        stress = self._stress(losses)
        fit = losses.fit(
            stress, prior, self._severity, self._whole.seasons if self._whole else None
        )
        self._keep(category, fit, recoveries)
        # Losses that missed most downturns have that much less of a say.
        say = losses.share_of_downturns(self._severity)
        return Response(*(a + say * (b - a) for a, b in zip(prior, fit.response, strict=True)))

    def fit_gross_whole_book(self, response: Response) -> None:
        """Fit the whole book before recoveries, with the response as it stands."""
        for losses in self._series(WHOLE_BOOK, "gross", _ROWS_OF_TYPE)[:1]:
            shares = loan_mix.loan_shares(self._history, losses.ages, losses.observations.banks)
            cyclical = _cyclical(self._stress(losses), shares, response)
            fit = losses.fit(cyclical, _FIXED_FACTOR, self._severity)
            self._keep(series_name(WHOLE_BOOK, "gross"), fit, [])

    def _series(self, category: str, measure: str, size: int) -> list[Series]:
        items = self._history.books.get(category, self._history.bank)
        if _last_known(items, measure) < 0:
            return []
        book = LoanBook(self._history, category, measure, self._panel)
        if self._whole is None:
            self._usual_losses = rows.usual_losses(book)
        net_rates = items.get("net_rate", np.full(1, np.nan))
        return series_of(book, net_rates, self.banks, self._usual_losses, size, self._rng)

    def _stress(self, losses: Series) -> Floats:
        """Return the stress that followed, times the factors that the whole book has shown."""
        ages, observations = losses.ages, losses.observations
        stress = rows.past_stress(self.drivers, ages, losses.book.places[observations])
        if self._whole is None:
            self._severity = losses.severity(stress)
            self.arrays["worst_stress"] = _worst_mean(stress, ages)
            return stress
        years = np.exp(self._whole.years).astype(np.float32).take(losses.years_ahead, mode="clip")
        return stress * (years * self.sensitivity(ages, observations.banks)[:, None])[..., None]

    def _keep(self, name: str, fit: SeriesFit, recoveries: list[Series]) -> None:
        fits = {name: fit}
        for each in recoveries:
            no_stress = np.empty((len(each.ages), LONGEST_HORIZON, 0))
            fits[f"{name} recoveries"] = each.fit(no_stress, _NO_RESPONSE, np.empty(0))
        for series, own in fits.items():
            own.arrays["shock_sds"] = widened(own.arrays["shock_sds"], recent_jump(self.drivers))
            self.arrays |= {f"{key}.{series}": values for key, values in own.arrays.items()}
        # All books take the same seasons for their cyclical losses, so that those add up.
        self.arrays.setdefault("cyclical_seasons", fit.arrays["seasons"])


def _last_known(book: Items, measure: str) -> int:
    """Return the position of the last quarter that has a rate, or -1."""
    rates = book.get("net_rate" if measure == "net" else "rate", np.empty(0))
    return next((at for at in range(len(rates))[::-1] if np.isfinite(rates[at]).any()), -1)


def _cyclical(stress: Floats, shares: Floats, response: Response) -> Floats:
    """Return the cyclical rate under this response, as the one factor of an (n, H, 1) stress."""
    return np.einsum("nhf,nf->nh", stress, shares @ response.slopes.T)[..., None]


def _worst_mean(stress: Floats, ages: Ints) -> Floats:
    """Return each factor's largest mean over an origin's rows, in any quarter that has come."""
    firsts = np.flatnonzero(np.diff(ages, prepend=-1))
    means = np.add.reduceat(stress, firsts) / np.diff(firsts, append=len(ages))[:, None, None]
    return means[np.arange(1, LONGEST_HORIZON + 1) <= ages[firsts, None]].max(axis=0)
