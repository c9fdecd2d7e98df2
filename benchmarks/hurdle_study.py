"""The hurdle model on real call reports: the tables and figure of docs/results/hurdle.md.

`scores` compares it with gradient boosting and `tobit`, and `horizons` forecasts every category up
to eight quarters ahead.
"""

import zlib
from itertools import product
from pathlib import Path

import numpy as np
import polars as pl
from matplotlib.figure import Figure
from scipy import optimize

from benchmarks.arguments import data_parser, open_store
from benchmarks.baselines import boosted_hurdle
from ffiec_tobit import Sampling, build_sample, make_model
from ffiec_tobit.evaluation.comparison import compare_scores
from ffiec_tobit.evaluation.diagnostics import convergence_warning
from ffiec_tobit.evaluation.tables import forecast_table, parameter_table, score_table

CATEGORIES = ("RRE", "CC", "CON")
MODELS = ("hurdle", "tobit")
SCORED_STARTS = ("2014Q2", "2014Q3", "2014Q4", "2015Q1", "2015Q2", "2015Q3", "2015Q4", "2016Q1")
# The window before them is fitted only to give the pool its first weights.
FITTED_STARTS = ("2014Q1", *SCORED_STARTS)
KEYS = ["category", "start", "unit"]


def fitted(model, sampling, sample):
    rng = np.random.default_rng(zlib.crc32(f"{model} {sample.category} {sample.start}".encode()))
    fit = make_model(model, sampling).fit(sample.panel, rng)
    parameters = parameter_table(fit)
    return fit, rng, not convergence_warning(parameters, fit.warnings), parameters["ess_bulk"].min()


def rounded_log_score(predictive, sample):
    """Return the log of the mean density over the rates that round to the reported amount."""
    y, half = sample.observed[:, 0], 200 / sample.panel.items["loans"][:, -1]
    low, high = np.maximum(y - half, 0), np.minimum(y + half, 400)
    points = (np.where(y > 0, low + at * (high - low), y) for at in np.arange(0.05, 1, 0.1))
    return np.log(np.mean([np.exp(predictive.log_density(point)) for point in points], axis=0))


def window_forecasts(store, sampling, model, category, start):
    sample = build_sample(store, category, start, selection="realtime")
    fit, rng, converged, least_ess = fitted(model, sampling, sample)
    predictive = fit.predictive()
    table = forecast_table(predictive, sample.observed[:, 0], rng, level=0.9)
    rounded = rounded_log_score(predictive, sample) if model == "hurdle" else np.nan
    labels = {"model": model, "category": category, "start": start, "target": sample.targets[0]}
    labels |= {"horizon": 1, "converged": converged, "least_ess": least_ess}
    return table.with_columns(
        sample.units["unit"], rounded=rounded, **{k: pl.lit(v) for k, v in labels.items()}
    )


def pooled(forecasts):
    """Return the log scores of the two models' pool, weighted as was best in earlier windows."""
    wide = forecasts.drop_nulls("log_score").pivot("model", index=KEYS, values="log_score")

    def pool(weight, scores):
        hurdle, tobit = scores["hurdle"].to_numpy(), scores["tobit"].to_numpy()
        return np.logaddexp(np.log(weight) + hurdle, np.log1p(-weight) + tobit)

    parts = []
    for category in CATEGORIES:
        for start in SCORED_STARTS:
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


def scores(store, sampling, out):
    boosted = pl.concat(
        boosted_hurdle.score(store, *window) for window in product(CATEGORIES, SCORED_STARTS)
    )
    every_bank = pl.concat(
        window_forecasts(store, sampling, *fit)
        for fit in product(MODELS, CATEGORIES, FITTED_STARTS)
    )
    ours = every_bank.join(boosted, on=KEYS, how="semi")
    hurdle = ours.filter(model="hurdle")
    theirs = boosted.join(hurdle.select(*KEYS, "target", "horizon"), on=KEYS)
    assert theirs.height == boosted.height, "hurdle must forecast every bank that boosting does"
    theirs = theirs.with_columns(model=pl.lit("boosted"))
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
    fits = ours.unique(["model", "category", "start"]).group_by("model")
    print(fits.agg(pl.len(), pl.sum("converged"), pl.min("least_ess")))
    out.mkdir(parents=True, exist_ok=True)
    draw_pits(hurdle, out / "hurdle-pit.png")


def horizons(store, sampling):
    rows = []
    for category in store.catalog.categories:
        sample = build_sample(store, category, "2014Q2", selection="realtime", horizon=8)
        fit, rng, _, least_ess = fitted("hurdle", sampling, sample)
        row = {"category": category, "banks": sample.panel.n_units, "least_ess": round(least_ess)}
        for horizon in (1, 4, 8):
            table = forecast_table(
                fit.predictive(horizon), sample.observed[:, horizon - 1], rng, level=0.9
            )
            assert np.isfinite(table.select("mean", "q95", "log_score").fill_null(0)).all()
            scored = table.with_columns(loans=sample.panel.items["loans"][:, -1]).drop_nulls()
            expected, lost = (scored[name].dot(scored["loans"]) for name in ("mean", "observed"))
            row[f"coverage_{horizon}"] = score_table(table)["coverage_average"][0]
            row[f"expected_over_lost_{horizon}"] = expected / lost
        rows.append(row)
    print(pl.DataFrame(rows))


def main():
    parser = data_parser(__doc__, draws=True)
    parser.add_argument("part", choices=("scores", "horizons"))
    parser.add_argument("--out", type=Path, default=Path("hurdle-study"), help="for the figure")
    arguments = parser.parse_args()
    sampling = Sampling(arguments.draws, arguments.burn)
    with (
        open_store(arguments.data) as store,
        pl.Config(tbl_rows=-1, tbl_cols=-1, tbl_width_chars=200, float_precision=4),
    ):
        if arguments.part == "scores":
            scores(store, sampling, arguments.out)
        else:
            horizons(store, sampling)


if __name__ == "__main__":
    main()
