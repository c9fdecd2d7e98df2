"""A bank's capital under its own assumptions, from the draws that a finished run has kept."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from ffiec_tobit.banking.capital import what_if
from ffiec_tobit.banking.capital.inputs import CapitalInputs
from ffiec_tobit.core.errors import InputError, NotFoundError
from ffiec_tobit.core.wording import listed, short_money
from ffiec_tobit.results import layout
from ffiec_tobit.results.forecast_summary import ForecastSummary
from ffiec_tobit.results.schema import CAPITAL_INPUTS

Loans = Mapping[str, float] | Sequence[str] | str
_GROWTH, _LARGEST_PAYOUT, _MOST_TIMES_ASSETS = (-50, 100), 3, 10
_ENTRY = re.compile(r"\s*(\w+)\s*=\s*([+-]?)\$?(\d{1,3}(?:,\d{3})+|\d+(?:\.\d+)?(?:[eE]\d\d?)?)\s*")


@dataclass(frozen=True)
class WhatIf:
    """A bank's own assumptions.

    Attributes:
        growth: Of its assets, in percent a year.
        payout: The share of its net income that it pays as dividends.
        loans: By loan type, the dollars that it adds at once.
    """

    growth: float | None
    payout: float | None
    loans: dict[str, float]

    @staticmethod
    def of(growth: float | None, payout: float | None, loans: Loans | None) -> "WhatIf | None":
        """Check what a user has asked. Returns None if that is nothing."""
        if growth is not None and not _GROWTH[0] <= growth <= _GROWTH[1]:
            raise InputError(
                f"--growth {growth:g} is out of range. Give percent a year, from {_GROWTH[0]} to "
                f"{_GROWTH[1]}."
            )
        if payout is not None and not 0 <= payout <= _LARGEST_PAYOUT:
            raise InputError(
                f"--payout {payout:g} is out of range. Give a share of net income from 0 to "
                f"{_LARGEST_PAYOUT}, such as 0.5 for half."
            )
        asked = WhatIf(growth, payout, _dollars_by_type(loans or {}))
        return None if asked == WhatIf(None, None, {}) else asked


def capital_if(
    forecast: ForecastSummary, path: pl.DataFrame, types: pl.DataFrame, asked: WhatIf
) -> pl.DataFrame:
    """Return one bank's rows of `bank_capital` as they would be, given those of its loan types."""
    inputs = _inputs(forecast, path["unit"][0])
    accounts, dollars = inputs.accounts(slice(None)), inputs.opening.assets / 100
    if asked.growth is not None:
        accounts = what_if.with_growth(accounts, 100, asked.growth)
    if asked.loans:
        shares = _loss_shares(forecast, types, asked.loans)
        _check_amounts(asked.loans, types, inputs.opening.assets[0])
        added = [(amount / dollars[0], shares[name]) for name, amount in asked.loans.items()]
        accounts = what_if.with_loans(accounts, 100, inputs.loans[0] / dollars[0], added)
    if asked.payout is not None:
        accounts = what_if.with_payout(accounts, asked.payout)
    summary = accounts.summary(forecast.settings.minimum_leverage, dollars)
    return path.with_columns(**{name: each[:, 0].astype(float) for name, each in summary.items()})


def _inputs(forecast: ForecastSummary, unit: int) -> CapitalInputs:
    run = forecast.run
    if layout.issuer(run.path):
        raise NotFoundError(
            f"{run.path} is an issued forecast, which keeps no draws for a what-if. Use the run "
            "folder itself."
        )
    rows = run.scan(CAPITAL_INPUTS).filter(
        pl.col("unit").fill_null(unit) == unit, model=forecast.bank_model, start=forecast.start
    )
    return CapitalInputs.from_frame(rows.collect().sort("unit", nulls_last=False))


def _loss_shares(
    forecast: ForecastSummary, types: pl.DataFrame, needed: Iterable[str]
) -> dict[str, float]:
    """Return what a dollar of each type loses at this bank or, failing that, at all banks."""
    shares = {}
    if "totals" in forecast.run.tables and (books := forecast.categories).height:
        shares = dict(
            zip(books["category"], books["expected_dollars"] / books["loan_dollars"], strict=True)
        )
    if types.height:
        shares |= dict(types.select("loan_type", "loss_share").rows())
    if lacking := [name for name in needed if name not in shares]:
        raise InputError(
            f"The forecast in {forecast.run.path} has no losses of {lacking[0]!r} loans. Choose "
            f"from {listed(sorted(shares), 20)}, or repeat the forecast with that --category."
        )
    return shares


def _check_amounts(loans: Mapping[str, float], types: pl.DataFrame, assets: float) -> None:
    held = dict(types.select("loan_type", "loan_dollars").rows()) if types.height else {}
    for name, amount in loans.items():
        if -amount > held.get(name, 0) + 1:
            raise InputError(
                f"The bank cannot shed {short_money(-amount)} of {name} loans, as the forecast has "
                f"it hold {short_money(held.get(name, 0))}. Give a smaller amount, in dollars."
            )
    if sum(loans.values()) > _MOST_TIMES_ASSETS * assets:
        raise InputError(
            f"--loans adds over {_MOST_TIMES_ASSETS} times the bank's assets of "
            f"{short_money(assets)}. Give a smaller amount, in dollars."
        )


def _dollars_by_type(loans: Loans) -> dict[str, float]:
    if isinstance(loans, Mapping):
        entries = [f"{name}={amount:+f}" for name, amount in loans.items()]
    else:
        texts = [loans] if isinstance(loans, str) else loans
        entries = [entry for text in texts for entry in re.split(r",(?=\s*[^\d\s])", text)]
    dollars: dict[str, float] = {}
    for entry in entries:
        if not (parts := _ENTRY.fullmatch(entry)):
            raise InputError(
                f"--loans cannot read {entry!r}. Give a loan type and the dollars to add, such as "
                "CLD=+50000000."
            )
        name, amount = parts[1].upper(), float(parts[2] + parts[3].replace(",", ""))
        dollars[name] = dollars.get(name, 0) + amount
    return dollars
