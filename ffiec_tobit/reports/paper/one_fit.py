"""The figures of the benchmark's fit to a baseline window."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from ffiec_tobit.evaluation.predictive_checks import CHECKS
from ffiec_tobit.reports.charts.description import BLUE, INK, LAMBDA, RHO, SIGMA, Axis, Chart, Key
from ffiec_tobit.reports.charts.scales import scale_of
from ffiec_tobit.reports.html.blocks import Figure
from ffiec_tobit.reports.html.report_data import WINDOW
from ffiec_tobit.reports.html.sections.checks import check_chart, response_figure
from ffiec_tobit.reports.html.sections.county_map import add_maps
from ffiec_tobit.reports.paper.evidence import ADJUSTED, BENCHMARK, BENCHMARK_NOTE, Evidence

MAIN_CHECKS = ("last_value", "zero_count", "autocorrelation")
MORE_CHECKS = ("mean_after_zero", "mean_before_zero", "rank_autocorrelation")

_EFFECTS = {
    "long_run_mean": f"{LAMBDA} / (1 - {RHO})",
    "log_long_run_sd": f"ln({SIGMA} / \N{SQUARE ROOT}(1 - {RHO}\N{SUPERSCRIPT TWO}))",
}
_MOMENTS = {
    "sd": "SD of initial y*",
    "skewness": "Skewness",
    "kurtosis": "Kurtosis",
    "correlation": f"Correlation with {LAMBDA}",
}
_BINS, _TRIMMED = 40, 0.005
_SECOND_MAP = "2012Q3"


def histogram(values: pl.Series, edges: np.ndarray) -> pl.DataFrame:
    """Return each bin's middle `x`, and the `share` of all values that it holds."""
    shares = np.histogram(values, edges)[0] / len(values)
    return pl.DataFrame({"x": (edges[:-1] + edges[1:]) / 2, "share": shares})


def rescaled_effects(evidence: Evidence, categories: Sequence[str] = ()) -> Figure:
    reading = (
        f"{BENCHMARK_NOTE} The banks' posterior means of the long-run mean of y*, and of the "
        f"log of its long-run standard deviation. The axes may leave out {_TRIMMED:.1%} of banks "
        "at each end."
    )
    figure = Figure("The banks' own coefficients", reading)
    effects = evidence.rows("effects", [BENCHMARK], evidence.baselines(*categories))
    for name, banks in _by_window(effects).items():
        if "long_run_mean" not in banks or not banks["long_run_mean"].count():
            cause = f"a draw of {RHO} is 1 or more in size"
            if "long_run_mean" not in banks:
                cause = "an earlier release made the fit"
            evidence.gaps.append(f"{name} has no rescaled effects, as {cause}.")
            continue
        axes = []
        for column, label in _EFFECTS.items():
            bulk = np.quantile(banks[column], [_TRIMMED, 1 - _TRIMMED])
            axes.append(Axis(label, limits=(limits := scale_of(Axis(), bulk).limits)))
            chart = figure.chart(name, axes[-1], Axis("Banks", "share", holds=0))
            bins = histogram(banks[column], np.linspace(*limits, _BINS + 1))
            chart.add(Key("columns", "share of banks", BLUE), bins, x="x", y="share")
        x, y = _EFFECTS
        figure.chart(name, *axes).add(Key("dots", "one bank", INK), banks, x=x, y=y, unit="unit")
    evidence.require(figure)
    return figure


def predictive_checks(evidence: Evidence, checks: Sequence[str]) -> Figure:
    reading = (
        f"{BENCHMARK_NOTE} How each statistic is spread over banks. A band stands for the paper's "
        "hairlines, and the density of a rate is that of its logarithm."
    )
    if "rank_autocorrelation" in checks:
        reading += " A correlation of ranks stands for the paper's MM estimate."
    figure, windows = Figure("Posterior predictive checks", reading), evidence.baselines()
    verdicts = _by_window(evidence.rows("checks", [BENCHMARK], windows))
    for name, curves in _by_window(evidence.rows("check_curves", [BENCHMARK], windows)).items():
        for check in checks:
            summary = verdicts[name].filter(check=check)["summary"].item()
            if check in curves["check"]:
                figure.charts.append(chart := check_chart(evidence.data, check, curves))
                chart.title, chart.note = f"{name}: {chart.title}", summary
            else:
                evidence.gaps.append(f"{name} lacks the check {CHECKS[check].title}. {summary}")
    evidence.require(figure)
    return figure


def responses(evidence: Evidence) -> Figure:
    windows = evidence.baselines("RRE")
    rows, effects = (evidence.rows(name, [BENCHMARK], windows) for name in ("responses", "effects"))
    figure = response_figure(evidence.data, rows, effects)
    figure.title = f"The effects of the regressors on {' '.join(windows[0])}"
    figure.reading = (
        f"{BENCHMARK_NOTE} {figure.reading} Term I is the part above zero already, and term II "
        "the part from crossing zero. Both are in percent a year."
    )
    return figure


def prior_and_posterior(evidence: Evidence) -> Figure:
    windows, priors = evidence.baselines("CC"), {BENCHMARK: "Initial", ADJUSTED: "Adjusted"}
    shapes = evidence.rows("effect_shapes", priors, windows)
    reading = (
        f"{BENCHMARK_NOTE} Each dot is one draw of the distribution of {LAMBDA} and the initial "
        "y*, at fixed regressors. The last row counts the modes of their joint density."
    )
    figure = Figure(f"Prior and posterior of the effects, {' '.join(windows[0])}", reading)
    columns = {
        f"{priors[model]} {source}": draws
        for (model, source), draws in shapes.partition_by("model", "source", as_dict=True).items()
    }
    for moment, label in _MOMENTS.items():
        x, y = Axis("Mean of initial y*"), Axis(label, "log" if moment == "kurtosis" else "linear")
        # A row's charts share their axes, so that their spreads can be compared.
        x, y = (
            axis._replace(limits=scale_of(axis, shapes[name].to_numpy()).limits)
            for axis, name in ((x, "mean"), (y, moment))
        )
        for title, draws in columns.items():
            chart = figure.chart(title, x, y, compact=True)
            chart.add(Key("dots", "one draw", INK), draws, x="mean", y=moment)
    edges = np.arange(-1, max(shapes["modes"]) + 2) + 0.5
    for title, draws in columns.items():
        chart = Chart(title, Axis("Modes"), Axis("Draws", "share", holds=0), compact=True)
        bins = histogram(draws["modes"], edges)
        chart.add(Key("columns", "share of draws", BLUE), bins, x="x", y="share")
        figure.charts.append(chart)
    return figure


def tail_maps(evidence: Evidence) -> Figure:
    (first,) = evidence.baselines("CC")
    # The supplement's second map is of a later, calm window.
    latest = evidence.starts("CC")[-1]
    if first[1] == latest:
        evidence.gaps.append("The run has no later window of CC for the second map.")
    elif first[1] >= _SECOND_MAP:
        evidence.taken.append(("CC", latest))
    else:
        evidence.taken.append(evidence.take("CC", _SECOND_MAP, latest, "latest"))
    chances = evidence.rows("tail_probabilities", [BENCHMARK], evidence.taken)
    counties = evidence.data.rows("units", category="CC")[*WINDOW, "unit", "county"]
    banks = chances.join(counties, [*WINDOW, "unit"], maintain_order="left")
    figure = Figure(
        f"Chance of a charge-off rate of {banks['threshold'][0]:g}% a year or more",
        f"{BENCHMARK_NOTE} A county shows the mean over the banks whose head office is there.",
    )
    windows = _by_window(banks.rename({"p_exceed": "chance"}))
    titles = {name: f"{name}, forecast of {own['target'][0]}" for name, own in windows.items()}
    add_maps(figure, {titles[name]: own for name, own in windows.items()})
    drawn = {chart.title for chart in figure.charts}
    for name in (name for name, title in titles.items() if title not in drawn):
        origin = evidence.data.label(windows[name]["start"][0])
        evidence.gaps.append(
            f"No bank of {name} has a county, which takes a Summary of Deposits up to {origin}."
        )
    evidence.require(figure)
    return figure


def _by_window(rows: pl.DataFrame) -> dict[str, pl.DataFrame]:
    return {" ".join(key): own for key, own in rows.partition_by(WINDOW, as_dict=True).items()}
