"""The hurdle model on real call reports: the tables and figure of docs/results/hurdle.md.

`scores` sets it against the boosted yardstick and `tobit`, `horizons` runs all eight categories up
to eight quarters ahead, and `times` prints the fit times of both models.
"""

import argparse
import time
import zlib
from pathlib import Path

import numpy as np
import polars as pl
from matplotlib.figure import Figure
from scipy import optimize

from ffiec_tobit.evaluation.comparison import compare_scores
from ffiec_tobit.evaluation.diagnostics import verdict
from ffiec_tobit.evaluation.tables import forecast_table, parameter_table, score_table
from ffiec_tobit.models.interface import Sampling
from ffiec_tobit.models.registry import make_model
from ffiec_tobit.panels.windows import build_sample
from ffiec_tobit.quarters import parse_quarter, quarter_label
from ffiec_tobit.store.reader import Store

CATEGORIES = ("RRE", "CC", "CON")
MODELS = ("hurdle", "tobit")
# The first window only gives the pool its first weights.
STARTS = [quarter_label(q) for q in range(parse_quarter("2014Q1"), parse_quarter("2016Q1") + 1)]
KEYS = ["category", "start", "unit"]


def fitted(model, sample):
    rng = np.random.default_rng(zlib.crc32(f"{model} {sample.category} {sample.start}".encode()))
    fit = make_model(model).fit(sample.panel, rng)
    parameters = parameter_table(fit)
    return fit, rng, verdict(parameters, fit.warnings).converged, parameters["ess_bulk"].min()


def rounded_log_score(predictive, sample):
    """The log of the mean density over the rates that round to the reported amount."""
    y, half = sample.observed[:, 0], 200 / sample.panel.items["loans"][:, -1]
    low, high = np.maximum(y - half, 0), np.minimum(y + half, 400)
    points = (np.where(y > 0, low + at * (high - low), y) for at in np.arange(0.05, 1, 0.1))
    return np.log(np.mean([np.exp(predictive.log_density(point)) for point in points], axis=0))


def window_forecasts(store, model, category, start):
    sample = build_sample(store, category, start, selection="realtime")
    fit, rng, converged, least_ess = fitted(model, sample)
    predictive = fit.predictive()
    table = forecast_table(predictive, sample.observed[:, 0], rng)
    rounded = rounded_log_score(predictive, sample) if model == "hurdle" else np.nan
    labels = {"model": model, "category": category, "start": start, "target": sample.targets[0]}
    labels |= {"horizon": 1, "converged": converged, "least_ess": least_ess}
    return table.with_columns(
        sample.units["unit"], rounded=rounded, **{k: pl.lit(v) for k, v in labels.items()}
    )


def all_forecasts(store, folder):
    """Each fit's forecasts are kept in the folder, so an interrupted study goes on."""
    folder.mkdir(parents=True, exist_ok=True)
    for model in MODELS:
        for category in CATEGORIES:
            for start in STARTS:
                if not (path := folder / f"{model}-{category}-{start}.parquet").exists():
                    window_forecasts(store, model, category, start).write_parquet(path)
    return pl.read_parquet(folder / "*.parquet")


def pooled(forecasts):
    """Log scores of the two-model pool whose weight did best on the windows before."""
    wide = forecasts.drop_nulls("log_score").pivot("model", index=KEYS, values="log_score")

    def pool(weight, scores):
        hurdle, tobit = scores["hurdle"].to_numpy(), scores["tobit"].to_numpy()
        return np.logaddexp(np.log(weight) + hurdle, np.log1p(-weight) + tobit)

    parts = []
    for category in CATEGORIES:
        for start in STARTS[1:]:
            past = wide.filter(pl.col("start") < start, category=category)
            weight = optimize.minimize_scalar(
                lambda weight, past=past: -pool(weight, past).mean(), bounds=(1e-6, 1 - 1e-6)
            ).x
            now = wide.filter(category=category, start=start)
            parts.append(now.select(*KEYS, weight=weight, pool=pool(weight, now)))
    return pl.concat(parts)


def draw_pits(hurdle, path):
    figure = Figure(figsize=(7.5, 2.2), layout="constrained")
    for axes, category in zip(figure.subplots(1, 3, sharey=True), CATEGORIES, strict=True):
        pits = hurdle.filter(category=category)["pit"]
        axes.hist(pits, bins=20, range=(0, 1), density=True, color="#4c78a8", rwidth=0.9)
        axes.axhline(1, color="black", linewidth=0.8)
        axes.set(title=f"{category}, {len(pits):,} forecasts", xlabel="PIT", xlim=(0, 1))
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=100)


def scores(store, arguments):
    boosted = pl.read_parquet(arguments.shared / "data/expected/boosted_hurdle_scores.parquet")
    every_bank = all_forecasts(store, arguments.out)
    ours = every_bank.join(boosted, on=KEYS, how="semi")
    hurdle = ours.filter(model="hurdle")
    theirs = boosted.join(hurdle.select(*KEYS, "target", "horizon", exact="observed"), on=KEYS)
    assert theirs.height == boosted.height and np.allclose(theirs["observed"], theirs["exact"])
    theirs = theirs.with_columns(model=pl.lit("boosted"), observed="exact")
    both = pl.concat([ours, theirs], how="diagonal_relaxed")

    by_model = "category", "model"
    print(both.group_by(by_model).agg(pl.len(), pl.mean("log_score", "crps")).sort(by_model))
    print(compare_scores(both, "boosted").select(*by_model, "^(lps|crps).*$"))
    sets = "coverage_average", "length_average", "coverage_pointwise", "length_pointwise"
    print(score_table(ours.drop("start")).select(*by_model, *sets).sort(by_model))
    gains = hurdle.join(boosted, on=KEYS, suffix="_boosted").join(pooled(every_bank), on=KEYS)
    gain = pl.col("log_score") - pl.col("log_score_boosted")
    windows = gains.group_by("category", "start").agg(gain=gain.mean())
    print(windows.pivot("category", index="start", sort_columns=True).sort("start"))
    print(
        gains.group_by("category").agg(
            rounding_changes=(pl.col("rounded") - pl.col("log_score")).mean(),
            pool_changes=(pl.col("pool") - pl.col("log_score")).mean(),
            hurdle_weight=pl.mean("weight"),
        )
    )
    fits = every_bank.unique(["model", "category", "start"]).group_by("model")
    print(fits.agg(pl.len(), pl.sum("converged"), pl.min("least_ess")))
    draw_pits(hurdle, arguments.out / "hurdle-pit.png")


def horizons(store, arguments):
    rows = []
    for category in store.catalog.categories:
        sample = build_sample(store, category, "2014Q2", selection="realtime", horizon=8)
        fit, rng, _, least_ess = fitted("hurdle", sample)
        row = {"category": category, "banks": sample.panel.n_units, "least_ess": round(least_ess)}
        for horizon in (1, 4, 8):
            table = forecast_table(fit.predictive(horizon), sample.observed[:, horizon - 1], rng)
            assert np.isfinite(table.select("mean", "q95", "log_score").fill_null(0)).all()
            scored = table.with_columns(loans=sample.panel.items["loans"][:, -1]).drop_nulls()
            expected, lost = (scored[name].dot(scored["loans"]) for name in ("mean", "observed"))
            row[f"coverage_{horizon}"] = score_table(table)["coverage_average"][0]
            row[f"expected_over_lost_{horizon}"] = expected / lost
        rows.append(row)
    print(pl.DataFrame(rows))


def times(store, arguments):
    rows = []
    for category in CATEGORIES:
        panel = build_sample(store, category, STARTS[-1], selection="realtime").panel
        rows.append({"category": category, "banks": panel.n_units})
        for model in MODELS:
            rng = np.random.default_rng(0)
            make_model(model, Sampling(draws=10, burn=0)).fit(panel, rng)  # Compile first.
            began = time.process_time()
            make_model(model).fit(panel, rng)
            rows[-1][f"{model}_cpu_seconds"] = time.process_time() - began
    print(pl.DataFrame(rows))


def main():
    parts = {part.__name__: part for part in (scores, horizons, times)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("store", help="a store of the call reports from 2011Q2 to 2018Q4")
    parser.add_argument("--shared", type=Path, default=Path("../shared"))
    parser.add_argument("--out", type=Path, default=Path("hurdle-study"))
    arguments = parser.parse_args()
    with pl.Config(tbl_rows=-1, tbl_cols=-1, tbl_width_chars=200, float_precision=4):
        parts[arguments.part](Store(arguments.store), arguments)


if __name__ == "__main__":
    main()
