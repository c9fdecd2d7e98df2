"""The training set: bank quarters, their features, and the losses and economy that followed.

A bank's features in a quarter come from what was known at its end.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models.history import LOAN_MIX, Items
from ffiec_tobit.models.losses.cycle.economy import StateEconomies
from ffiec_tobit.models.losses.cycle.loan_book import LoanBook, Observations
from ffiec_tobit.models.losses.features import feature_states
from ffiec_tobit.models.losses.loss_data import LossData

# Rates are capped here, in percent a year, so that one bank's disaster does not set a coefficient.
LARGEST_RATE = 40.0
_LARGEST_Z = 5.0
_LEAST_SHARE_KNOWN = 0.05


class TrainingSet:
    """A loan book's observations, with one row for each.

    The banks to forecast are the last rows. They are observed at the origin, and have no outcome.

    Attributes:
        ratios: (rows, ratios) standardised features, for the regressions and the networks.
        sensitivities: (rows, k) weights of 0 or more, by which the economy affects a bank.
        longest_horizon: The longest horizon for which the book has enough outcomes.
    """

    def __init__(self, book: LoanBook, observations: Observations, economy: StateEconomies) -> None:
        self.book, self.observations, self.economy = book, observations, economy
        self.ratios = _ratio_features(book, observations)
        self.sensitivities = _sensitivity_features(book, observations)
        self.longest_horizon = book.longest_horizon(observations)

    def rows_with_outcome(self, horizon: int) -> Ints:
        """Return the rows whose rate is known this many quarters later."""
        early = np.flatnonzero(self.observations.quarters + horizon < self.book.n_quarters)
        return early[np.isfinite(self.book.rate[self.observations.at(early).ahead(horizon)])]

    def stress_factors(self, rows: Ints, horizon: int) -> Floats:
        """Return the (rows, factors) stress factors of the path that the economy then took."""
        observations = self.observations.at(rows)
        ages = self.book.n_quarters - 1 - observations.quarters
        return self.economy.past_stress_factors(self.book.places[observations], ages, horizon)

    def economic_effect(self, rows: Ints, horizon: int, response: Floats) -> Floats:
        """Return what that path added to log expected losses, given the scenario response."""
        slopes = self.sensitivities[rows] @ response.astype(np.float32)
        return np.einsum("rf,rf->r", slopes, self.stress_factors(rows, horizon))


@np.errstate(all="ignore")
def _ratio_features(book: LoanBook, observations: Observations) -> Floats:
    """Return standardised ratios of losses, delinquency, growth, loan mix and condition."""
    return _standardised(values[observations] for values in _ratios(book))


@np.errstate(all="ignore")
def _sensitivity_features(book: LoanBook, observations: Observations) -> Floats:
    """Return the weights, all 0 or more, by which a bank's losses respond to a scenario.

    They are a constant, the share of loans that are not to consumers, the share of construction
    loans and its root, low recent losses, and size. They are those of the whole bank, so that a
    category can borrow the whole book's response.
    """
    items = book.bank if "loans" in book.bank else {"rate": book.rate, "loans": book.loans}
    loans = items["loans"]
    construction, consumer = (
        np.nan_to_num(_share(items, name, loans)[observations], nan=typical)
        for name, typical in (("construction_loans", 0.05), ("consumer_loans", 0.1))
    )
    losses = _recent(np.minimum(items["rate"], LARGEST_RATE), 0.9)[observations]
    low_losses = 0.6 / (0.35 + np.nan_to_num(losses, nan=0.3))
    size = np.clip(np.nan_to_num(np.log(loans[observations]), nan=11) - 9, 0, 5) / 2.5
    weights = np.ones_like(size), 1 - consumer, 6 * construction, low_losses, size
    return np.array([*weights, 3 * np.sqrt(construction)], np.float32).T


@np.errstate(all="ignore")
def charge_off_features(book: LoanBook, data: LossData, observations: Observations) -> Floats:
    """Return standardised features of how and when each bank charges off, for the networks."""
    edges = np.searchsorted(observations.quarters, np.arange(book.n_quarters + 1))
    columns: dict[str, Floats] = defaultdict(lambda: np.empty(len(observations.banks), np.float32))
    for quarter, state in enumerate(feature_states(data)):
        rows = slice(*edges[quarter : quarter + 2])
        for name, values in state.features.items():
            columns[name][rows] = np.broadcast_to(values, len(book.ids))[observations.banks[rows]]
    more = [values[observations] for values in _charge_off_patterns(book, data)]
    return _standardised([*columns.values(), *more])


def _standardised(columns: Iterable[Floats]) -> Floats:
    """Return a matrix of z-scores, with 0 for gaps, less any constant or rarely known column."""
    kept, length = [], 0
    for column in columns:
        is_known, length = np.isfinite(column), len(column)
        known = column[is_known]
        if len(known) > _LEAST_SHARE_KNOWN * length and (sd := known.std(dtype=float)) > 1e-5:
            standard = (column - np.float32(known.mean(dtype=float))) / np.float32(sd)
            kept.append(np.where(is_known, np.clip(standard, -_LARGEST_Z, _LARGEST_Z), 0))
    return np.array(kept, np.float32).reshape(len(kept), length).T


def _ratios(book: LoanBook) -> Iterator[Floats]:
    own, bank, loans = book.own, book.bank, book.loans
    rate, noncurrent = np.minimum(book.rate, LARGEST_RATE), _noncurrent_share(own, loans)
    slow, fast = (np.log(_recent(rate, discount) + 0.05) for discount in (0.9, 0.6))
    # "npl" is the log of the noncurrent (nonperforming) loan ratio.
    npl = np.log(noncurrent + 0.2)
    yield from (slow, fast, slow**2, npl, npl**2, fast * npl, _lag(npl, 2))
    yield np.log(_recent(rate, 0.97) + 0.05)
    yield np.log(_recent(rate, 0.8) + 0.3 * noncurrent + 0.05)
    # Loans that have long been noncurrent have been written down already.
    usual_npl = np.log(_recent(noncurrent, 0.88) + 0.2)
    yield from (_lag(npl, 4), _lag(npl, 8), usual_npl, npl * (usual_npl - npl))
    inflow = np.clip(4 * (noncurrent - _lag(noncurrent)) + rate, 0, LARGEST_RATE)
    yield np.log(_recent(inflow, 0.6) + 0.1)
    past_due = np.log(100 * _share(own, "past_due_30", loans) + 0.2)
    yield from (past_due, _recent(past_due, 0.7))
    yield np.log(100 * _share(own, "nonaccrual", loans) + 0.1)
    yield np.log(loans)
    yield np.clip(np.log(loans / _lag(loans, 4)), -0.3, 0.6)
    yield np.clip(np.log(loans / _lag(loans, 12)), -0.5, 1.5)
    if "loans" not in bank:
        return
    all_loans = bank["loans"]
    yield from (_share(bank, name, all_loans) for name in LOAN_MIX if name != "card_loans")
    yield np.sqrt(_share(bank, "card_loans", all_loans))
    construction = np.sqrt(_share(bank, "construction_loans", all_loans))
    yield from (construction, construction * npl)
    yield np.log(100 * _share(bank, "allowance", all_loans) + 0.2)
    yield np.log(100 * _share(bank, "foreclosed", all_loans) + 0.2)
    allowance_build = 400 * (bank["provisions"] - bank["net_charge_offs"]) / all_loans
    provisions = np.clip(400 * bank["provisions"] / all_loans, -10, LARGEST_RATE)
    yield from (np.arcsinh(allowance_build / 2), np.arcsinh(5 * _recent(provisions, 0.6)))
    yield np.arcsinh(_recent(400 * bank["net_income"] / bank["assets"], 0.6))
    if own is not bank:
        yield np.log(_recent(np.minimum(bank["rate"], LARGEST_RATE), 0.75) + 0.05)
        yield np.log(_noncurrent_share(bank, all_loans) + 0.2)
        yield np.log(loans / all_loans + 1e-4)


def _charge_off_patterns(book: LoanBook, data: LossData) -> Iterator[Floats]:
    losses = np.log1p(data.amounts.astype(np.float32))
    same_season = _lag(losses, 3)  # This is a year before the next quarter.
    yield from (losses, _lag(losses), same_season, np.sign(same_season), _seasonal_excess(losses))
    balances = data.balances
    for delinquent in (balances.past_due_30, balances.past_due_90, balances.nonaccrual):
        logs = np.log1p(delinquent.astype(np.float32))
        yield from (_lag(logs), _recent(logs, 0.8))
    if "past_due_30" in book.own:
        yield np.isnan(book.own["past_due_30"]).astype(np.float32)
    if "recoveries" in book.own:
        recoveries = np.maximum(book.own["recoveries"], 0)
        yield from (np.log1p(recoveries), np.log1p(_recent(recoveries, 0.8)))
        yield _recent(np.sign(recoveries), 0.8)
    if "loans" not in (bank := book.bank):
        return
    lost = bank["rate"] * _lag(bank["loans"]) / 400
    noncurrent = bank["past_due_90"] + bank["nonaccrual"]
    yield np.arcsinh(2000 * bank["provisions"] / bank["loans"])
    yield np.log((_recent(lost, 0.9) + 1) / (_recent(_lag(noncurrent), 0.9) + 10))
    yield np.log(np.clip(bank["equity"] / bank["assets"], 0.01, 0.3))
    yield np.clip(bank["loans"] / bank["assets"], 0, 1)
    if book.own is not bank:
        all_losses = np.log1p(lost)
        yield from (all_losses, _recent(all_losses, 0.8), _seasonal_excess(all_losses))
        yield np.log1p(noncurrent)
        yield from (_recent(np.sign(lost), discount) for discount in (0.9, 0.6))


def _seasonal_excess(values: Floats) -> Floats:
    """Return how far a bank's coming quarter of the year has stood out in its past."""
    excess = _lag(values, 3) - _recent(values, 0.85)
    for season in range(4):
        excess[season::4] = _recent(excess[season::4], 0.7)
    return excess


def _noncurrent_share(items: Items, loans: Floats) -> Floats:
    return 100 * (_share(items, "past_due_90", loans) + _share(items, "nonaccrual", loans))


def _share(items: Items, name: str, loans: Floats) -> Floats:
    return np.clip(items.get(name, np.nan) / loans, 0, 1)


def _lag(values: Floats, quarters: int = 1) -> Floats:
    lagged = np.full_like(values, np.nan)
    lagged[quarters:] = values[:-quarters]
    return lagged


def _recent(values: Floats, discount: float) -> Floats:
    """Return the mean of each bank's known values so far, with older quarters discounted."""
    means = np.empty_like(values)
    total, weight = np.zeros((2, values.shape[1]), values.dtype)
    for quarter, row in enumerate(values):
        is_known = np.isfinite(row)
        total, weight = discount * total + np.where(is_known, row, 0), discount * weight + is_known
        means[quarter] = total / weight
    return means
