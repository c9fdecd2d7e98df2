"""Features of how and when each bank charges off, which only the networks read."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.losses.cycle.loan_book import LoanBook, Observations
from ffiec_tobit.models.losses.cycle.ratios import Cells, lag, recent
from ffiec_tobit.models.losses.features import feature_states
from ffiec_tobit.models.losses.loss_data import LossData


@np.errstate(all="ignore")
def charge_off_patterns(book: LoanBook, data: LossData, observations: Observations) -> list[Floats]:
    """Return a column for each feature. The observations must be in the order of time."""
    edges = np.searchsorted(observations.quarters, np.arange(book.n_quarters + 1))
    columns: dict[str, Floats] = defaultdict(lambda: np.empty(len(observations.banks), np.float32))
    for quarter, state in enumerate(feature_states(data)):
        rows = slice(*edges[quarter : quarter + 2])
        for name, values in state.features.items():
            columns[name][rows] = np.broadcast_to(values, len(book.ids))[observations.banks[rows]]
    at = Cells(book, observations)
    of_bank = _of_bank(book, at) if "loans" in book.bank else ()
    return [*columns.values(), *_of_book(book, data, at), *of_bank]


def _of_book(book: LoanBook, data: LossData, at: Cells) -> Iterator[Floats]:
    losses = np.log1p(data.amounts.astype(np.float32, order="C"))
    same_season = at(losses, 3)  # This is a year before the next quarter.
    yield from (at(losses), at(losses, 1), same_season, np.sign(same_season))
    yield at(_seasonal_excess(losses))
    balances = data.balances
    for delinquent in (balances.past_due_30, balances.past_due_90, balances.nonaccrual):
        logs = np.log1p(delinquent.astype(np.float32, order="C"))
        yield from (at(logs, 1), at(recent(logs, 0.8)))
    if "past_due_30" in book.own:
        yield np.isnan(at(book.own["past_due_30"])).astype(np.float32)
    if "recoveries" in book.own:
        recoveries = np.maximum(book.own["recoveries"], 0)
        yield from (np.log1p(at(recoveries)), np.log1p(at(recent(recoveries, 0.8))))
        yield at(recent(np.sign(recoveries), 0.8))


def _of_bank(book: LoanBook, at: Cells) -> Iterator[Floats]:
    bank = book.bank
    lost = np.maximum(bank["net_rate"], 0) * lag(bank["loans"]) / 400
    noncurrent = bank["past_due_90"] + bank["nonaccrual"]
    loans, assets = at(bank["loans"]), at(bank["assets"])
    yield np.arcsinh(2000 * at(bank["provisions"]) / loans)
    yield np.log((at(recent(lost, 0.9)) + 1) / (at(recent(noncurrent, 0.9), 1) + 10))
    yield np.log(np.clip(at(bank["equity"]) / assets, 0.01, 0.3))
    yield np.clip(loans / assets, 0, 1)
    if not book.is_whole_book:
        losses = np.log1p(lost)
        yield from (at(losses), at(recent(losses, 0.8)), at(_seasonal_excess(losses)))
        yield np.log1p(at(noncurrent))
        yield from (at(recent(np.sign(lost), discount)) for discount in (0.9, 0.6))


def _seasonal_excess(values: Floats) -> Floats:
    """Return how far a bank's coming quarter of the year has stood out in its past."""
    excess = lag(values, 3) - recent(values, 0.85)
    for season in range(4):
        excess[season::4] = recent(excess[season::4], 0.7)
    return excess
