"""The cycle model on real banks: the tables and the figure of docs/results/cycle.md.

`record` forecasts the whole book from each year's end, with the true path and without it.
`next-quarter` scores the categories one step ahead, `severe` applies a recession, and `cost` times
one fit.
"""

import resource
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from itertools import islice
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

import ffiec_tobit as ft
from benchmarks.arguments import data_parser, open_store
from benchmarks.baselines.cycle_regression import CycleRegression
from ffiec_tobit.core.quarters import parse_quarter, quarter_label
from ffiec_tobit.evaluation.tables import forecast_table, score_table
from ffiec_tobit.models.capabilities import HasJointDraws
from ffiec_tobit.panels.scenario import Scenario
from ffiec_tobit.panels.windows import on_true_path
from ffiec_tobit.store.coverage import Coverage

CATEGORIES = "RRE,CC,CON,CI,CLD,CRE,MF,HLC"
COLOURS = {"cycle": "#2463a6", "regression": "#2a9172", "hurdle": "#d9730d", "tobit": "#b8456f"}
SEVERE = {
    "d_ur": np.diff([3.8, 4.7, 6.3, 7.5, 8.4, 9.2, 9.7, 10.0]),
    "dlog_hpi": np.diff(np.log([205.4, 199, 193, 186, 178, 170, 163, 156])),
}
WINDOW = 10
regression_of = cache(lambda path: CycleRegression(ft.Store(path)))


def window(store, origin, horizon, category="ALL", measure="net", history=True):
    start = quarter_label(origin - WINDOW)
    return ft.build_sample(
        store, category, start, measure=measure, horizon=horizon, history=history
    )


def year_end(path, model, year, sampling):
    """Return a row for each horizon and path. Totals cover the banks whose outcome is known."""
    threadpool_limits(1)
    store, origin, rng = ft.Store(path), 4 * year + 3, np.random.default_rng(year)
    horizon = min(8, parse_quarter(store.partitions("whole_book")[-1]) - origin)
    sample = window(store, origin, horizon, history=model == "cycle")
    true_path = on_true_path(sample, Coverage(store, sample.panel.x_names)).panel.x_future
    fit = None if model == "regression" else ft.make_model(model, sampling).fit(sample.panel, rng)
    rows = []
    for is_given in (True, False) if model in ("cycle", "hurdle") else (True,):
        for step, observed in enumerate(sample.observed.T, start=1):
            weights = sample.panel.items["loans"][:, -1] * np.isfinite(observed)
            weights /= weights.sum()
            row = {"model": model, "year": year, "path": is_given, "horizon": step}
            row["realised"] = np.nan_to_num(observed) @ weights
            if fit is None:
                row["expected"] = (
                    regression_of(path).expected(origin, step, sample.panel.ids) @ weights
                )
            elif is_given or step <= 4 or step == 8:
                predictive = fit.predictive(step, true_path if is_given else None)
                row["expected"] = predictive.mean() @ weights
                if step in (1, 4, 8) or (is_given and 2008 <= (origin + step) // 4 <= 2010):
                    row |= scores(predictive, observed, weights, rng)
            rows.append(row)
    if isinstance(fit, HasJointDraws) and horizon >= 4:
        rows[0]["sums_covered"] = sums_covered(fit, sample.observed[:, :4].sum(axis=1), rng)
    return pl.DataFrame(rows, infer_schema_length=None)


def scores(predictive, observed, weights, rng):
    row = score_table(forecast_table(predictive, observed, rng, level=0.9)).row(0, named=True)
    low, high = np.quantile(predictive.draws(rng, 1024) @ weights, [0.05, 0.95])
    return {"low": low, "high": high} | {k: row[k] for k in ("lps", "crps", "coverage_average")}


def sums_covered(fit, realised, rng):
    sums = sum(islice(fit.draws_by_quarter(rng), 4))
    low, high = np.quantile(sums, [0.05, 0.95], axis=0)
    return np.mean(((low <= realised) & (realised <= high))[np.isfinite(realised)])


def record(store, arguments):
    first, last = map(int, arguments.years.split(":"))
    sampling = ft.Sampling(arguments.draws, arguments.burn)
    models, years = arguments.models.split(","), range(first, last + 1)
    jobs = [(store.path, model, year, sampling) for model in models for year in years]
    with ProcessPoolExecutor(arguments.workers, get_context("spawn")) as pool:
        parts = pool.map(year_end, *zip(*jobs, strict=True))
        rows = pl.concat(parts, how="diagonal_relaxed")
    if arguments.keep:
        rows.write_parquet(arguments.keep)
    print_record(rows)
    if arguments.figure:
        draw(rows).savefig(arguments.figure, dpi=110)


def print_record(rows):
    realised, low, high = pl.col("realised"), pl.col("low"), pl.col("high")
    whole = rows.filter(pl.col("horizon").max().over("year") == 8)
    totals = whole.filter("path").group_by("model", "year", maintain_order=True)
    totals = totals.agg(pl.col("expected", "realised").sum() / 4)
    print("Eight quarters' losses in percent of loans, with the true path")
    print(totals.with_columns(realised.first().over("year")).pivot("model", values="expected"))
    miss = (pl.col("expected") / realised).log().abs()
    designed = pl.col("year") <= 2009
    print(
        totals.group_by("model", maintain_order=True).agg(
            miss=miss.mean(),
            to_2009=miss.filter(designed).mean(),
            later=miss.filter(~designed).mean(),
        )
    )
    scored = whole.filter(pl.col("horizon").is_in([1, 4, 8]), low.is_not_null())
    penalty = 20 * ((low - realised).clip(0) + (realised - high).clip(0))
    print(
        scored.group_by("model", "path", "horizon", maintain_order=True).agg(
            pl.len(),
            held=realised.is_between(low, high).sum(),
            interval_score=(high - low + penalty).mean(),
            **{name: pl.col(name).mean() for name in ("lps", "crps", "coverage_average")},
        )
    )
    target = pl.col("year") + (pl.col("horizon") + 3) // 4
    crisis = rows.filter("path", target.is_between(2008, 2010), low.is_not_null())
    print("Coverage of the average sets in 2008-10, with the true path")
    print(crisis.group_by("model", maintain_order=True).agg(pl.col("coverage_average").mean()))
    print("Coverage of banks' 90% intervals for four-quarter sums, with no path")
    print(rows["sums_covered"].drop_nulls().describe())


def draw(rows):
    """Plot each calendar year's mean rate, beside its forecasts from one and two years before."""
    figure = Figure(figsize=(9, 8), layout="constrained")
    panels = [
        ("The next year, told the true economy", True, 1),
        ("The year after, told the true economy", True, 2),
        ("The next year, told nothing", False, 1),
    ]
    for axes, (title, is_given, years) in zip(figure.subplots(3, sharex=True), panels, strict=True):
        shown = rows.filter((pl.col("horizon") + 3) // 4 == years, path=is_given)
        means = shown.group_by("model", pl.col("year") + years).mean().sort("year")
        truth = means.filter(model="cycle")
        axes.bar(truth["year"], truth["realised"], color="#c9ced4", label="realised")
        for model, colour in COLOURS.items():
            own, width = means.filter(model=model), 2.4 if model == "cycle" else 1.2
            axes.plot(own["year"], own["expected"], ".-", color=colour, lw=width, label=model)
        axes.set(ylabel="Net losses, % of loans a year", ylim=(0, 2.1), xticks=range(2001, 2021, 2))
        axes.set_title(title, loc="left")
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].legend(frameon=False, ncols=2)
    return figure


def next_quarter(store, arguments):
    first, last = (parse_quarter(each) - WINDOW - 1 for each in arguments.targets.split(":"))
    with TemporaryDirectory() as scratch:
        run = ft.backtest(
            store,
            arguments.keep or scratch,
            categories=arguments.categories,
            starts=f"{quarter_label(first)}:{quarter_label(last)}",
            models="cycle,hurdle",
            **{name: getattr(arguments, name) for name in ("draws", "burn", "workers")},
        )
        differences = ft.compare(run, baseline="hurdle")
    print(differences)


def severe(store, arguments):
    """Print eight quarters' losses in percent of loans, in the baseline and in severe scenarios."""
    rows = []
    for category in ("ALL", *arguments.categories.split(",")):
        measure = "net" if category == "ALL" else "gross"
        sample = window(store, parse_quarter(arguments.origin), 8, category, measure)
        fit = ft.make_model("cycle").fit(sample.panel, np.random.default_rng(0))
        row, loans = {"category": category}, sample.panel.items["loans"][:, -1]
        for times in (0, 1, 1.5):
            scenario = Scenario({name: {"US": times * path} for name, path in SEVERE.items()})
            x = scenario.apply(sample).panel.x_future if times else None
            rates = sum(fit.predictive(step, x).mean() for step in range(1, 9))
            row[f"severe x {times}" if times else "baseline"] = np.average(rates, weights=loans) / 4
        rows.append(row)
    print(pl.DataFrame(rows))


def cost(store, arguments):
    threadpool_limits(1)
    sample = window(store, parse_quarter(arguments.origin), 12)
    sampling = ft.Sampling(arguments.draws, arguments.burn)
    # A short fit loads the kernels, so that their compilation is not timed.
    warm_up = ft.make_model("hurdle", ft.Sampling(10, 0))
    warm_up.fit(sample.panel, np.random.default_rng(0)).predictive().mean()
    for name in ("cycle", "hurdle"):
        began = time.process_time()
        fit = ft.make_model(name, sampling).fit(sample.panel, np.random.default_rng(0))
        fitted = time.process_time()
        for step in range(1, 13):
            fit.predictive(step).mean()
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(
            f"{name}: fit {fitted - began:.1f} s, 12 forecasts "
            f"{time.process_time() - fitted:.1f} s, peak of the process so far {peak:,.0f} MB"
        )


def main():
    studies = {"record": record, "next-quarter": next_quarter, "severe": severe, "cost": cost}
    parser = data_parser(__doc__, draws=True)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--years", default="2000:2019", help="record: the origins' years")
    parser.add_argument("--models", default=",".join(COLOURS), help="record: cycle and others")
    parser.add_argument("--figure", type=Path, help="record: where to save the chart")
    parser.add_argument("--targets", default="2019Q1:2020Q3", help="next-quarter: its targets")
    parser.add_argument("--origin", default="2018Q4", help="severe and cost: their origin")
    parser.add_argument("--categories", default=CATEGORIES)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--keep", type=Path, help="where to keep the rows, or the run")
    arguments = parser.parse_args()
    tables = pl.Config(tbl_rows=-1, tbl_cols=-1, float_precision=4, tbl_width_chars=200)
    with open_store(arguments.data) as store, tables:
        studies[arguments.study](store, arguments)


if __name__ == "__main__":
    main()
