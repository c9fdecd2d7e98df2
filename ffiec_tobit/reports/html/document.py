"""One bank's document: a few printed pages for its board or its examiner."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import polars as pl

from ffiec_tobit.banking.watch_list import WATCH_LIST_LENGTH
from ffiec_tobit.core.units import RATE_OF_TOTAL_LOSS
from ffiec_tobit.core.wording import chance, count, place_of, short_money
from ffiec_tobit.reports import capital_sentences, method, sentences
from ffiec_tobit.reports.charts.description import BLUE, GREEN, GREY, RED, Axis, Key
from ffiec_tobit.reports.html import bank_blocks, loss_blocks
from ffiec_tobit.reports.html.blocks import Block, Figure, Finding, KeyFigure, Row, Table, Text
from ffiec_tobit.reports.html.rendering import Renderer
from ffiec_tobit.reports.html.sections.economy import scenario_figure
from ffiec_tobit.reports.table_files import write_file
from ffiec_tobit.results.bank_view import BankView
from ffiec_tobit.results.breakdowns import banks_by_loan_type
from ffiec_tobit.results.cautions import assumptions, shareable
from ffiec_tobit.results.schema import Scope
from ffiec_tobit.storage.locations import Location

_MOST_ORIGINS = 4
_MOST_QUARTERS = 9
_STEPS = {
    "earnings": "Earnings before provisions",
    "new capital": "New and other capital",
    "growth": "Growth of assets",
}


def write_document(view: BankView, file: Location) -> None:
    forecast, bank = view.forecast, view.summary
    page = Renderer(method.source(forecast.run))
    facts = {"Scenario": method.scenario(forecast, bank["state"]), "Data": method.filings(forecast)}
    if view.what_if:
        facts["What if"] = f"It {capital_sentences.assumed(view.what_if)}."
    capital = " and capital" if view.capital.height else ""
    content = page.file(
        "document.html",
        [],
        title=bank["name"] or f"RSSD {bank['unit']}",
        subtitle=(
            f"{place_of(bank)} · RSSD {bank['unit']} · Loan losses{capital} in "
            f"{sentences.span(forecast.targets)}"
        ),
        facts=facts,
        cautions=bank_blocks.doubts(forecast),
        figures=list(_key_figures(view)),
        findings=[("", finding) for finding in _findings(view)],
        body=page.blocks(_blocks(view)),
        info=forecast.run.info,
    )
    write_file(file, content)


def _key_figures(view: BankView) -> Iterator[KeyFigure]:
    forecast, bank = view.forecast, view.summary
    if view.is_whole:
        yield from loss_blocks.key_figures(forecast, bank)
    if view.capital.height:
        asked, end = ", with the what-if" if view.what_if else "", forecast.targets[-1]
        filed = f"the median, from {bank['leverage']:z.1f}% in {forecast.origin}{asked}"
        yield KeyFigure(f"Leverage ratio in {end}", f"{bank['leverage_q50']:.1f}%", filed)
        minimum = f"of a ratio under {forecast.settings.minimum_leverage:g}% by {end}{asked}"
        yield KeyFigure("Chance of a breach", chance(bank["p_breach"]), minimum)


def _findings(view: BankView) -> Iterator[Finding]:
    bank = view.summary
    warnings = [Finding(each, tone="doubt") for each in bank_blocks.warnings(view.forecast, bank)]
    if not view.is_whole:
        yield Finding("This forecast has only its loan books, and neither its capital nor peers.")
        yield from warnings
        return
    yield _standing(view)
    if effect := capital_sentences.effect_of_what_if(view):
        detail = "The figures of capital assume so, but its losses and its rank do not."
        yield Finding(effect, f"{detail} {capital_sentences.reliance_on_new_capital(view)}")
    yield from warnings
    claim, *causes = capital_sentences.causes_of_losses(view, sentences.loan_noun)
    yield Finding(claim, " ".join(causes))


def _standing(view: BankView) -> Finding:
    forecast = view.forecast
    bank: dict[str, Any] = view.summary | view.without_what_if
    if bank["p_breach"] is None:
        standing = bank_blocks.standing(forecast, bank)
        return Finding("Its capital is not projected.", standing, "doubt")
    minimum = forecast.settings.minimum_leverage
    detail = [
        "" if view.what_if else capital_sentences.reliance_on_new_capital(view),
        f"At {bank['leverage']:z.1f}%, its ratio is under the minimum already."
        * (bank["leverage"] < minimum),
        f"It ranks {bank['rank']:,} of {count(forecast.banks.height, 'bank')}, where 1 is the most "
        "at risk.",
        f"Watch: {', '.join(bank['reasons'])}." * (bank["rank"] <= WATCH_LIST_LENGTH),
    ]
    claim = f"The chance of {capital_sentences.breach(forecast)} is {chance(bank['p_breach'])}."
    return Finding(claim, " ".join(filter(None, detail)))


def _blocks(view: BankView) -> list[Block]:
    forecast, run = view.forecast, view.forecast.run
    banks = [view.summary] if view.is_whole else []
    types = banks_by_loan_type(forecast, view.categories, view.summary["unit"])
    bars = loss_blocks.loan_type_bars(forecast, types, "Where the losses fall")
    bars.charts = [replace(chart, title="") for chart in bars.charts[:1]]
    by_quarter = bank_blocks.losses_by_quarter(forecast, view.quarters)
    peers = bank_blocks.peers(forecast, banks, view.chosen_peers)
    covered = f"It covers {method.banks(run, forecast)}"
    notes = [covered, *assumptions(run)[:1], *shareable(run, run.settings.warnings)]
    return [
        scenario_figure(forecast, view.summary["state"]),
        Row(bars, [by_quarter, bank_blocks.loss_table(forecast, banks)]),
        loss_blocks.loan_type_table(forecast, types),
        Row([_capital_path(view), bank_blocks.capital_table(forecast, banks)], _bridge(view)),
        _capital_by_quarter(view),
        _track_record(view) if view.is_whole else _loan_books(view),
        Row(peers, Text("Method", method.method(forecast))),
        Row(Text("Limits", method.limits(forecast)), Text("Notes on this forecast", notes)),
    ]


def _loan_books(view: BankView) -> Figure:
    forecast, figure = view.forecast, Figure("Each loan book by quarter", loss_blocks.FAN_READING)
    y = Axis("Rate, % a year", holds=0)
    for category in view.categories["category"]:
        own = {"unit": view.summary["unit"], "category": category}
        past, ahead = (forecast.rows(name).filter(**own) for name in ("history", "forecasts"))
        title = sentences.loan_title(category)
        figure.charts.append(loss_blocks.fan_chart(forecast, title, y, past, ahead))
    return figure


def _capital_path(view: BankView) -> Figure:
    forecast, unit = view.forecast, view.summary["unit"]
    figure = bank_blocks.capital_path(forecast, view.capital)
    if view.what_if:
        figure.title += ", with the what-if"
        plain = forecast.rows("capital", Scope.WHOLE_BANKS).filter(unit=unit)
        key = Key("dashes", "median without it", GREY)
        figure.charts[0].add(key, plain, x="target", y="leverage_q50", unit="unit")
    return figure


def _bridge(view: BankView) -> Figure:
    reading = "It ends at expected capital over expected assets, which can differ from the median."
    figure = Figure("The bridge, in points of the ratio", reading)
    if view.bridge.is_empty():
        return figure
    origin, end = view.forecast.origin, view.forecast.targets[-1]
    names = _STEPS | {"today": f"Ratio in {origin}", "end": f"Expected ratio in {end}"}
    steps, level = [], 0.0
    for step, dollars, points in view.bridge.rows():
        is_level = step in ("today", "end")
        start, level = (0.0, points) if is_level else (level, level + points)
        amount = "" if dollars is None or is_level else f"{short_money(dollars)}, "
        text = f"{points:z.2f}%" if is_level else f"{amount}{points:+z.2f}"
        label = "ratio" if is_level else "lowers it" if points < 0 else "raises it"
        steps.append((names.get(step, step.capitalize()), label, start, level, text))
    rows = pl.DataFrame(steps, ["y", "label", "low", "x", "text"], orient="row")
    rows = rows.hstack(view.bridge["dollars", "points"]).with_row_index("order", 1)
    saved = {name: name for name in rows.columns if name != "label"}
    chart = figure.chart("", Axis("Leverage ratio, %", holds=0), Axis(names=rows["y"].to_list()))
    for label, colour in (("ratio", BLUE), ("raises it", GREEN), ("lowers it", RED)):
        chart.add(Key("bars", label, colour), rows.filter(label=label), **saved)
    return figure


def _capital_by_quarter(view: BankView) -> Table:
    reading = (
        "Income and dividends are those expected in that quarter alone. A breach counts in that "
        "quarter or any before it."
    )
    table = Table("The path of capital" + ", with the what-if" * bool(view.what_if), reading)
    if view.capital.is_empty():
        return table
    income = pl.col("ppnr_dollars") - pl.col("provision_dollars") - pl.col("tax_dollars")
    stride = -(-view.capital.height // _MOST_QUARTERS)
    table.reading += f" One quarter in {stride} is shown." * (stride > 1)
    table.rows = view.capital.with_columns(income=income).reverse().gather_every(stride).reverse()
    table.text(target="Quarter")
    ratios = {"leverage_q05": "5% quantile", "leverage_q50": "Median ratio"}
    table.formatted("{:.2f}%".format, **ratios, leverage_q95="95% quantile")
    table.chances(p_breach="Chance of a breach")
    table.money(tier1_dollars="Tier 1 capital", income="Net income", dividend_dollars="Dividends")
    return table


def _track_record(view: BankView) -> Table | Text:
    title = "Its track record"
    if view.record.is_empty():
        nothing = (
            "No earlier forecast of this bank in this run has an outcome yet, so there is nothing "
            "to judge this one by."
        )
        return Text(title, [nothing])
    dollars = pl.col("loan_dollars") / RATE_OF_TOTAL_LOSS
    rows = view.record.group_by("origin").agg(
        pl.max("target"),
        pl.first("model"),
        expected=(pl.col("mean") * dollars).sum(),
        came=(pl.col("observed") * dollars).sum(),
        held=pl.format("{} of {}", pl.sum("covered"), pl.len()),
    )
    reading = (
        "Forecasts as they were issued, over the quarters whose outcome is known. The "
        "ratio is that of the last such quarter."
    )
    if rows.height > _MOST_ORIGINS:
        reading += f" These are the newest of {count(rows.height, 'forecast')}."
    stressed = view.forecast.track_record.filter("under_scenario")["origin"]
    rows = rows.sort("origin", descending=True).head(_MOST_ORIGINS)
    if view.capital_record.height:
        ratios = view.capital_record.drop("model", "horizon")
        rows = rows.join(ratios, ["origin", "target"], "left", maintain_order="left")
    table = Table(title, reading, rows)
    table.add("From", (each + ", under a scenario" * (each in stressed) for each in rows["origin"]))
    table.text(target="To", model="Model")
    table.money(expected="Net losses expected", came="Net losses that came")
    table.add("Quarters within the 90% range", rows["held"], numeric=True)
    if view.capital_record.height:
        ranges = map(capital_sentences.leverage_ahead, rows.iter_rows(named=True))
        table.add("Ratio expected", ranges, numeric=True)
        table.formatted("{:.1f}%".format, observed="Ratio that came")
    return table
