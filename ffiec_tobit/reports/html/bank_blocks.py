"""The blocks that a bank's view on the page shares with its document.

Each takes the rows of one bank, or of all. The page's script shows those of one `unit`.
"""

from collections.abc import Callable, Sequence
from typing import Any

import polars as pl

from ffiec_tobit.core.wording import chance, listed, unconverged
from ffiec_tobit.reports import sentences
from ffiec_tobit.reports.capital_sentences import THREAT, bond_losses
from ffiec_tobit.reports.charts.description import BLUE, INK, RED, Axis, Key
from ffiec_tobit.reports.html.blocks import Block, Figure, Table, Text
from ffiec_tobit.reports.html.loss_blocks import BAND, CAME, PAST, RATES, add_fan
from ffiec_tobit.reports.method import outside_the_scenario
from ffiec_tobit.reports.sentences import Fact
from ffiec_tobit.results.cautions import cautions
from ffiec_tobit.results.forecast_summary import ForecastSummary

Banks = Sequence[dict[str, Any]]

_MOST_PEERS_NAMED = 12


def doubts(forecast: ForecastSummary) -> list[str]:
    """Return the reasons not to rely on the models that a bank's figures come from."""
    shown = forecast.model, forecast.bank_model
    fits = forecast.run.all_fits.filter(pl.col("model").is_in(shown), start=forecast.start)
    found = cautions(forecast.run, shown)
    if failed := fits.filter(status="failed")["category"].to_list():
        found.append(f"The fits of {listed(failed)} failed, and their losses are left out.")
    return found + [f"Take care: {doubt}." for doubt in [unconverged(fits)] if doubt]


def losses_by_quarter(forecast: ForecastSummary, quarters: pl.DataFrame) -> Figure:
    """Draw the rows of `bank_quarters`."""
    figure = Figure("Losses by quarter", "")
    if quarters.is_empty():
        return figure
    x = Axis(names=quarters["period"].unique().sort().to_list())
    chart = figure.chart("", x, Axis("Net losses, % of loans a year", holds=0))
    past, ahead = (quarters.filter(each) for each in (pl.col("horizon") < 1, pl.col("horizon") > 0))
    chart.add(PAST, past, x="period", y="observed", unit="unit")
    add_fan(chart, forecast, ahead, RATES, unit="unit")
    chart.add(CAME, ahead, x="period", y="observed", unit="unit")
    return figure


def capital_path(forecast: ForecastSummary, capital: pl.DataFrame) -> Figure:
    """Draw the rows of `bank_capital`, from the ratio that was filed."""
    figure = Figure("Capital by quarter", "")
    if capital.is_empty() or (capital := capital.drop_nulls("p_breach")).is_empty():
        return figure
    banks = forecast.banks.join(capital, "unit", "semi")
    filed = banks.select("unit", "leverage", target=pl.lit(forecast.origin))
    quantiles = [f"leverage_q{each}" for each in ("05", "50", "95")]
    start = filed.with_columns(**dict.fromkeys(quantiles, "leverage")).drop("leverage")
    path = pl.concat([start, capital.select(start.columns)]).sort("unit", "target")
    x, minimum = (
        Axis(names=[forecast.origin, *forecast.targets]),
        forecast.settings.minimum_leverage,
    )
    chart = figure.chart("", x, Axis("Leverage ratio, %", holds=0))
    chart.add(BAND, path, x="target", low=quantiles[0], high=quantiles[2], unit="unit")
    chart.add(Key("line", "median", BLUE), path, x="target", y=quantiles[1], unit="unit")
    chart.add(Key("dots", "as filed", INK), filed, x="target", y="leverage", unit="unit")
    chart.rule(minimum, f"the minimum of {minimum:g}%", RED)
    return figure


def loss_table(forecast: ForecastSummary, banks: Banks) -> Table:
    reading = f"Its loans, allowance and capital are those of {forecast.origin}."
    return _facts("Losses", reading, banks, lambda bank: sentences.loss_facts(forecast, bank))


def capital_table(forecast: ForecastSummary, banks: Banks) -> Table:
    def facts(bank: dict[str, Any]) -> list[Fact]:
        ahead, aoci = sentences.capital_facts(forecast, bank)
        filed = "unknown" if bank["leverage"] is None else f"{bank['leverage']:z.1f}%"
        unaided = bank["p_breach_unaided"]
        return [
            Fact(f"Leverage ratio in {forecast.origin}", filed),
            ahead,
            Fact("Chance of a breach with no new capital", _or_unknown(unaided)),
            aoci,
        ]

    reading = f"AOCI holds unrealised gains and losses on bonds, as of {forecast.origin}."
    return _facts("Capital", reading, banks, facts)


def peers(forecast: ForecastSummary, banks: Banks, chosen: Sequence[str] = ()) -> list[Block]:
    """Compare each bank with those of its size, or with the `chosen` ones."""
    reading = (
        f"The ratios are those of {forecast.origin}, and forecast losses those of "
        f"{sentences.span(forecast.targets)}. The percentile is the share of peers with a lower "
        "value. ROA is the return on assets in a year."
    )
    groups = [
        f"Its peers were chosen: {listed(chosen, _MOST_PEERS_NAMED)}."
        if chosen
        else f"Its peers are those in the forecast with assets of {bank['peers']}."
        for bank in banks
    ]
    table = _facts("Beside its peers", reading, banks, sentences.ratio_facts)
    return [table, Text("", groups, [bank["unit"] for bank in banks])]


def standing(forecast: ForecastSummary, bank: dict[str, Any]) -> str:
    """State a bank's rank and, if that rests on the threat, what the threat is."""
    term = f" {THREAT}" if bank["p_breach"] is None and bank["threat"] is not None else ""
    return sentences.standing(forecast, bank) + term


def warnings(forecast: ForecastSummary, bank: dict[str, Any]) -> list[str]:
    """Return what this bank's figures leave out."""
    unrealised = bond_losses(bank) if "aoci_dollars" in bank else ""
    return [*filter(None, [outside_the_scenario(forecast, bank["state"]), unrealised])]


def _or_unknown(probability: float | None) -> str:
    return "unknown" if probability is None else chance(probability)


def _facts(
    title: str, reading: str, banks: Banks, facts_of: Callable[[dict[str, Any]], list[Fact]]
) -> Table:
    if not (by_bank := {bank["unit"]: facts_of(bank) for bank in banks}):
        return Table(title, reading)
    units = [unit for unit, facts in by_bank.items() for _ in facts]
    facts = (fact for facts in by_bank.values() for fact in facts)
    labels, values, percentiles, peers = zip(*facts, strict=True)
    table = Table(title, reading, pl.DataFrame({"unit": units}))
    table.add("Measure", labels)
    table.add("This bank", values, numeric=any(peers))
    table.add("Peers' median", (each or None for each in peers), numeric=True)
    table.add("Percentile", (each or None for each in percentiles), numeric=True)
    return table
