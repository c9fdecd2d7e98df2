"""The figures that compare two ways to forecast, with a mark for every window."""

from collections.abc import Sequence
from contextlib import suppress

import polars as pl

from ffiec_tobit.core.wording import count
from ffiec_tobit.reports.charts.description import BLUE, GREY, INK, RED, Axis, Chart, Key
from ffiec_tobit.reports.charts.scales import scale_of
from ffiec_tobit.reports.html.blocks import Figure
from ffiec_tobit.reports.html.report_data import WINDOW
from ffiec_tobit.reports.paper.evidence import (
    BASELINE_CATEGORIES,
    BENCHMARK,
    POOLED,
    SCALED,
    Evidence,
    Lacking,
)

Pair = tuple[str, tuple[str, str], tuple[str, str]]
"""What two models share, and the label and name of the one along x and of the one along y."""

_HOMO = "tobit-flexible-cre-homo"
_NORMAL_HOMO = "tobit-normal-cre-homo"
VARIANCES: Pair = "Flexible CRE", ("Homoskedastic", _HOMO), ("Heteroskedastic", BENCHMARK)
HETEROSKEDASTIC: tuple[Pair, ...] = (
    ("CRE, heteroskedastic", ("Normal", "tobit-normal-cre-hetero"), ("Flexible", BENCHMARK)),
    ("Flexible, heteroskedastic", ("RE", "tobit-flexible-re-hetero"), ("CRE", BENCHMARK)),
)
HOMOSKEDASTIC: tuple[Pair, ...] = (
    ("CRE, homoskedastic", ("Normal", _NORMAL_HOMO), ("Flexible", _HOMO)),
    ("Normal, homoskedastic", ("RE", "tobit-normal-re-homo"), ("CRE", _NORMAL_HOMO)),
)
PRIORS: Pair = "Flexible CRE, heteroskedastic", ("Benchmark", BENCHMARK), ("Scaled prior", SCALED)

_SCORES = {
    "lps": ("Log predictive scores", pl.col("lps"), "above"),
    "rmse": ("Log RMSEs", pl.col("rmse").log(), "below"),
}
_CLOSER = Key("segments", "coverage comes closer", BLUE)
_NO_CLOSER = Key("segments", "coverage comes no closer", RED)


def score_pairs(evidence: Evidence, score: str, pairs: Sequence[Pair]) -> Figure:
    title, value, side = _SCORES[score]
    reading = (
        "Each dot is a window, and each score is less that of the pooled Tobit. The model on the "
        f"vertical axis did better {side} the dashed line."
    )
    figure = Figure(f"{title} of all windows", reading)
    models = dict.fromkeys(model for _, *axes in pairs for _, model in axes)
    pooled = evidence.rows("scores", [POOLED], evidence.windows).select(*WINDOW, pooled=value)
    scores = evidence.rows("scores", models, evidence.windows)
    scores = scores.join(pooled, WINDOW, maintain_order="left")
    scores = scores.select("model", *WINDOW, value=value - pl.col("pooled"))
    for shared, (x_label, x), (y_label, y) in pairs:
        along, up = (scores.filter(model=model).drop("model") for model in (x, y))
        dots = along.rename({"value": "x"}).join(
            up.rename({"value": "y"}), WINDOW, maintain_order="left"
        )
        if dots.is_empty():
            continue
        wins = (dots["y"] > dots["x"] if side == "above" else dots["y"] < dots["x"]).sum()
        note = f"{y_label} is better in {wins} of {count(dots.height, 'window')}."
        limits = scale_of(Axis(holds=0), dots["x", "y"].to_numpy().ravel()).limits
        axes = Axis(x_label, limits=limits), Axis(y_label, limits=limits)
        chart = figure.chart(shared, *axes, note=note)
        chart.add(Key("dashes", "", GREY), pl.DataFrame({"end": limits}), x="end", y="end")
        _add_windows(evidence, chart, dots)
    evidence.require(figure)
    return figure


def set_pairs(evidence: Evidence) -> Figure:
    level = evidence.data.settings.level
    reading = (
        "Flexible CRE. Each line is a window. It runs from the first way to forecast, which is "
        f"unmarked, to the second, which has a dot. The sets aim at {level:.0%} coverage."
    )
    figure = Figure("Set forecasts of all windows", reading)
    scores = evidence.rows("scores", [BENCHMARK, _HOMO], evidence.windows)

    def sets(model: str, kind: str) -> pl.DataFrame:
        return scores.filter(model=model).select(*WINDOW, x=f"length_{kind}", y=f"coverage_{kind}")

    for title, first in (
        ("Homoskedastic to heteroskedastic, average", sets(_HOMO, "average")),
        ("Pointwise to average, heteroskedastic", sets(BENCHMARK, "pointwise")),
    ):
        moves = sets(BENCHMARK, "average").join(first, WINDOW, suffix="0", maintain_order="left")
        if moves.is_empty():
            continue
        is_closer = (pl.col("y") - level).abs() < (pl.col("y0") - level).abs()
        note = (
            f"Of {count(moves.height, 'window')}, the sets get shorter in "
            f"{(moves['x'] < moves['x0']).sum()}, and their coverage closer in "
            f"{moves.filter(is_closer).height}."
        )
        axes = Axis("Mean length", holds=0), Axis("Coverage", "share", holds=level)
        chart = figure.chart(title, *axes, note=note)
        chart.rule(level)
        for key, own in ((_CLOSER, moves.filter(is_closer)), (_NO_CLOSER, moves.remove(is_closer))):
            ends = pl.concat([own.select(*WINDOW, x="x0", y="y0"), own[*WINDOW, "x", "y"]])
            ends = ends.sort(WINDOW, maintain_order=True)
            chart.add(key, ends, x="x", y="y", category="category", start="start")
        _add_windows(evidence, chart, moves)
    evidence.require(figure)
    return figure


def _add_windows(evidence: Evidence, chart: Chart, dots: pl.DataFrame) -> None:
    """Add a dot for each window, and a cross on the baseline windows."""
    columns = {name: name for name in ("x", "y", *WINDOW)}
    for category, own in evidence.data.by_category(dots).items():
        chart.add(Key("dots", category, evidence.data.category_colours[category]), own, **columns)
    if present := [name for name in BASELINE_CATEGORIES if evidence.starts(name)]:
        with suppress(Lacking):  # The dots stand without them, and the note has the gap.
            for category, start in evidence.baselines(*present):
                key = Key("crosses", f"{category} {start}", INK if category == "RRE" else RED)
                chart.add(key, dots.filter(category=category, start=start), **columns)
