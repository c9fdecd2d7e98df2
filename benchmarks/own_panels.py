"""On simulated panels: whether y's unit and level matter, counts' scores, and reading time."""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl
from scipy import stats

from ffiec_tobit import InputError, Panel, Sampling, make_model, user_sample
from ffiec_tobit.evaluation.diagnostics import convergence_warning
from ffiec_tobit.evaluation.scores import lattice_of
from ffiec_tobit.evaluation.tables import forecast_table, parameter_table
from ffiec_tobit.models.registry import MODEL_NAMES
from ffiec_tobit.panels.scale import with_scale

UNITS, PERIODS = 500, 12
# A factor, a shift, and whether the result is said to be censored.
CHANGES = (
    *((1, shift, False) for shift in (0, 11, -50, 1e6)),
    *((1, shift, True) for shift in (11, 30, 1e6)),
    *((factor, 11, True) for factor in (3, 1e-9, 1e9)),
)


def autoregression(rng, units=UNITS):
    """Simulate a stationary Normal AR(1) with rho = 0.5 and unit shocks."""
    y = rng.normal(size=(units, PERIODS))
    y[:, 0] /= np.sqrt(0.75)
    for t in range(1, PERIODS):
        y[:, t] += 0.5 * y[:, t - 1]
    return y


def fit_and_score(name, y, sampling, censored=True):
    """Fit all periods but the last, as `fit` does. Return the fit and its scored forecasts."""
    panel = with_scale(Panel(y[:, :-1], np.empty((*y.shape, 0)), censored=censored), None)
    rng = np.random.default_rng(0)
    fit = make_model(name, sampling).fit(panel, rng)
    return fit, forecast_table(fit.predictive(), y[:, -1], rng, 0.9, lattice_of(panel))


def invariance(names, sampling):
    y = autoregression(np.random.default_rng(0))
    print("| Model | rho | Its range | Log score | Its range | Largest change of a mean |")
    print("|---" * 6 + "|")
    for name in names:
        rhos, scores, means = [], [], []
        for factor, shift, censored in CHANGES:
            try:
                fit, table = fit_and_score(name, factor * (y + shift), sampling, censored)
            except InputError:  # The hurdle model takes censored panels only.
                continue
            rhos += parameter_table(fit).filter(name="rho")["mean"].to_list() or [np.nan]
            scores.append(table["log_score"].mean() + np.log(factor))
            means.append(table["mean"].to_numpy() / factor - shift)
        print(
            f"| `{name}` | {rhos[0]:.3f} | {np.ptp(rhos):.4f} | {scores[0]:.3f} | "
            f"{np.ptp(scores):.4f} | {np.ptp(means, axis=0).max():.3f} |"
        )


def counts(names, sampling):
    rng = np.random.default_rng(0)
    means = rng.uniform(0.2, 0.6, UNITS)
    y = rng.poisson(means[:, None], (UNITS, PERIODS)).astype(float)
    heads = rng.integers(500, 50_000, (UNITS, 1))
    true = stats.poisson.logpmf(y[:, -1], means)
    print(f"Log scores less the true Poisson's, {true.mean():.3f}, with standard errors.\n")
    print("| Model | Counts | Counts per head |\n|---|---|---|")
    for name in names:
        cells = []
        for outcomes in (y, y / heads):
            fit, table = fit_and_score(name, outcomes, sampling)
            gain = table["log_score"].to_numpy() - true
            doubt = (
                ", unconverged" if convergence_warning(parameter_table(fit), fit.warnings) else ""
            )
            cells.append(f"{gain.mean():+.3f} ({stats.sem(gain):.3f}){doubt}")
        print(f"| `{name}` | {' | '.join(cells)} |")


def reading(names, sampling):
    rng, units = np.random.default_rng(0), 50_000
    unit, period = np.indices((units, PERIODS)).reshape(2, -1)
    frame = pl.DataFrame(
        {
            "unit": [f"shop {each}" for each in unit],
            "period": [f"{2010 + each // 4}Q{each % 4 + 1}" for each in period],
            "y": autoregression(rng, units).clip(0).ravel(),
            "price": rng.normal(size=len(unit)),
        }
    )
    writers = {
        "panel.csv": frame.write_csv,
        "commas.csv": lambda path: frame.write_csv(path, separator=";", decimal_comma=True),
        "panel.parquet": frame.write_parquet,
        "panel.dta": lambda path: frame.to_pandas().to_stata(path, write_index=False),
        "panel.xlsx": frame.write_excel,
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, write in writers.items():
            write(Path(folder, name))
            began = time.perf_counter()
            sample = user_sample(Path(folder, name), x=["price"])
            print(f"{name}: {len(frame):,} rows in {time.perf_counter() - began:.1f} s", flush=True)
    for name in names:
        began = time.perf_counter()
        make_model(name, sampling).fit(sample.panel, rng)
        print(f"{name}: fitted in {time.perf_counter() - began:.0f} s")


def main():
    studies = {study.__name__: study for study in (invariance, counts, reading)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("models", nargs="*", default=MODEL_NAMES)
    parser.add_argument("--draws", type=int, default=Sampling().draws)
    arguments = parser.parse_args()
    studies[arguments.study](arguments.models, Sampling(draws=arguments.draws))


if __name__ == "__main__":
    main()
