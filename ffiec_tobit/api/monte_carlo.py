"""The Monte Carlo study of Liu, Moon and Schorfheide: six predictors on simulated panels."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import polars as pl

from ffiec_tobit.panels.sample import Sample
from ffiec_tobit.results.reader import Run
from ffiec_tobit.runs.grid import Grid
from ffiec_tobit.runs.identity import generator
from ffiec_tobit.synthetic.panels import RHO, monte_carlo_sample

PREDICTORS = (
    "tobit-flexible-re-hetero",
    "tobit-normal-re-hetero",
    "tobit-flexible-re-homo",
    "tobit-normal-re-homo",
    "pooled-tobit",
    "pooled-linear",
)
_FIT = ["category", "model", "start"]


def monte_carlo_grid(*, zeros: Sequence[int], repetitions: int, units: int, seed: int) -> Grid:
    """A design is a category and a repetition is a window, so all models see the same panels."""

    def samples() -> Iterator[Sample]:
        for share, repetition in product(zeros, range(1, repetitions + 1)):
            label = f"{repetition:03}"
            sample = monte_carlo_sample(share, generator(seed, "panel", str(share), label), units)
            yield replace(sample, periods=(label, *sample.periods[1:]))

    return Grid(
        "monte_carlo",
        samples(),
        size=len(zeros) * repetitions,
        settings={"zeros": list(zeros), "repetitions": repetitions, "units": units},
        simulated=True,
        default_models=PREDICTORS,
        # As in the paper, the forecaster knows the distribution of y*_0.
        default_options={"tobit-*-re-*.initial": (0.0, 1.0)},
        summarise=summarise_study,
    )


def summarise_study(run: Run) -> dict[str, pl.DataFrame]:
    """The paper's Tables 3 and 4: each repetition's statistics, averaged over the repetitions."""
    error = pl.col("observed") - pl.col("mean")
    errors = run.scan("forecasts").group_by(_FIT).agg(bias=error.mean(), sd=error.std(ddof=0))
    rho = run.parameters.filter(name="rho").select(*_FIT, rho="mean")
    point = ["rmse", "bias", "sd", "rmse_zero"]
    density = ["lps", "crps", "coverage_average", "length_average"]
    density += ["coverage_pointwise", "length_pointwise"]
    study = (
        run.scores.join(errors.collect(), on=_FIT)
        .join(rho, on=_FIT, how="left")
        .group_by("category", "model")
        .agg(
            pl.col(point + density).mean(),
            rho_bias=pl.col("rho").mean() - RHO,
            rho_sd=pl.col("rho").std(),
        )
        .sort("category", pl.col("model").cast(pl.Enum(run.record["settings"]["models"])))
    )
    return {
        "point_forecasts": study.select("category", "model", *point, "rho_bias", "rho_sd"),
        "density_and_set_forecasts": study.select("category", "model", *density),
    }
