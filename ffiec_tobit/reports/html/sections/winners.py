"""The section on which model wins in each category, by how much, and whether by chance."""

import math
from collections.abc import Iterator
from typing import Any

import polars as pl

from ffiec_tobit.core.wording import count, listed, significant, unconverged
from ffiec_tobit.reports.html.blocks import Finding, Section, Table, Tabs
from ffiec_tobit.reports.html.report_data import ReportData

_SIGNIFICANCE_LEVEL = 0.05
_CLEAR = "is beyond chance"
_MOST_NAMED = 4
_SCORES = {"lps": "log score", "crps": "CRPS"}


def section(data: ReportData) -> Section:
    if data.ranking.is_empty():
        return
    contests = {score: _contests(data, score) for score in _SCORES}
    first = [each for each in contests["lps"] if each["horizon"] == 1]
    # The winner's margin depends on the runner-up's fits, so those must have converged too.
    yield data.qualified(_best(data, first), *data.ranking["model"][:2])
    if len(first) > 1:
        yield _by_category(data, first)
    yield Tabs({f"By {name}": [_table(data, name, contests[key])] for key, name in _SCORES.items()})


def p_value(p: float) -> str:
    return "<0.001" if p < 0.001 else f"{p:.3f}"


def _contests(data: ReportData, score: str) -> list[dict[str, Any]]:
    """Return the best two models of each category and horizon, and how they differ."""
    found = []
    for (category, horizon), rows in data.contests[score].group_by(
        "category", "horizon", maintain_order=True
    ):
        if rows.height < 2:
            continue
        best, rival = rows.head(2).to_dicts()
        difference, models = rival[f"{score}_difference"], [best["model"], rival["model"]]
        margin = None if difference is None else -difference if score == "lps" else difference
        fits = data.fits.filter(pl.col("model").is_in(models), category=category)
        contest = {"category": category, "horizon": horizon, "margin": margin}
        contest |= {"winner": models[0], "rival": models[1], "score": best[score]}
        contest |= {"se": rival[f"{score}_se"], "p": rival[f"{score}_p"]}
        contest |= {"verdict": _verdict(contest, rival["n_targets"]), "doubt": unconverged(fits)}
        found.append(contest | ({"se": None, "p": None} if _is_tie(contest) else {}))
    return found


def _is_tie(contest: dict[str, Any]) -> bool:
    margin = contest["margin"]
    return margin is not None and abs(margin) <= 1e-9 * abs(contest["score"]) < math.inf


def _verdict(contest: dict[str, Any], n_targets: int | None) -> str:
    """Return the end of a sentence that begins with `That lead`."""
    if not n_targets:
        return "cannot be tested, as the two scored no forecast in common"
    if _is_tie(contest):
        return "is none: the two score the same"
    if contest["margin"] is None or math.isinf(contest["margin"]):
        return "cannot be tested, as a score is infinite"
    if contest["margin"] < 0:
        return "comes from having more forecasts, as it is behind on those that both have"
    if n_targets < 2:
        return "cannot be tested on one period"
    if contest["p"] is None:
        return "cannot be tested, as it never varies"
    return _CLEAR if contest["p"] < _SIGNIFICANCE_LEVEL else "may be chance"


def _tested(contest: dict[str, Any]) -> str:
    if (p := contest["p"]) is None:
        return contest["verdict"]
    return f"{contest['verdict']} (p-value {p_value(p)})"


def _best(data: ReportData, contests: list[dict[str, Any]]) -> Finding:
    best, *others = data.ranking.iter_rows(named=True)
    name = best["model"]
    score = f"Its mean log score is {best['lps']:.3f} over {count(best['n'], 'forecast')}"
    if not others:
        return Finding(f"The only model scored is {name}.", f"{score}.")
    rival = others[0]
    if rival["n"] < best["n"]:
        detail = f"{score}. The others lack some of those, so compare them in the table."
        return Finding(f"No model was scored as often as {name}.", detail)
    if _is_tie({"margin": best["lps"] - rival["lps"], "score": best["lps"]}):
        detail = f"Each has a mean log score of {best['lps']:.3f}."
        return Finding(f"The models {name} and {rival['model']} tie for the best.", detail)
    sentences = [
        f"{score}, which is {best['lps'] - rival['lps']:.3f} above that of {rival['model']}.",
        *(f"That lead {_tested(each)}." for each in contests if len(contests) == 1),
        *_by_crps(data),
    ]
    return Finding(f"The best model is {name}.", " ".join(sentences))


def _by_crps(data: ReportData) -> Iterator[str]:
    peers = data.ranking.filter(pl.col("n") == pl.col("n").max())
    if (best := peers.sort("crps", maintain_order=True)["model"][0]) != data.ranking["model"][0]:
        yield f"By CRPS, which outliers move less, the best is {best}."


def _by_category(data: ReportData, contests: list[dict[str, Any]]) -> Finding:
    won: dict[str, list[str]] = {}
    for each in contests:
        who = f"{each['winner']} ties" if _is_tie(each) else f"{each['winner']} wins"
        won.setdefault(who, []).append(each["category"])
    wins = "; ".join(f"{who} in {listed(names, len(names))}" for who, names in won.items())
    if len(contests) > _MOST_NAMED:
        n_clear = sum(each["verdict"] == _CLEAR for each in contests)
        detail = f"The lead is beyond chance in {n_clear} of {len(contests)}."
    else:
        detail = " ".join(
            f"In {each['category']} its lead{_margin(each)} over {each['rival']} {_tested(each)}."
            for each in contests
        )
    return Finding(f"{data.ahead(1).capitalize()}, {wins}.", detail)


def _margin(contest: dict[str, Any]) -> str:
    is_plain = not _is_tie(contest) and 0 < (contest["margin"] or 0) < math.inf
    return f" of {significant(contest['margin'])}" if is_plain else ""


def _table(data: ReportData, score: str, contests: list[dict[str, Any]]) -> Table:
    reading = (
        f"The margin is the winner's gain in mean {score}, on the forecasts that both have. Its "
        "two-sided p-value allows for shocks common to a period, but not for having picked the "
        f"best two. Under {_SIGNIFICANCE_LEVEL:g} it counts as beyond chance."
    )
    table = Table(f"The winner by {score} in each {data.category_noun}", reading, grouped=True)
    if not contests:
        return table
    table.rows = pl.DataFrame(contests, infer_schema_length=None)
    table.add(data.category_noun.capitalize(), map(data.title, table.rows["category"]))
    table.add("Horizon", map(data.ahead, table.rows["horizon"]))
    table.text(winner="Winner", rival="Runner-up")
    table.numbers(margin="Margin", se="Standard error")
    table.formatted(p_value, p="p-value")
    doubts = (f", but {each['doubt']}" if each["doubt"] else "" for each in contests)
    table.add("The lead", map("".join, zip(table.rows["verdict"], doubts, strict=True)))
    return table
