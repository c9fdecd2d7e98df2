"""The Monte Carlo study of Liu, Moon and Schorfheide: six predictors on simulated panels."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

from ffiec_tobit.fitting.sample_statistics import SampleStatistics
from ffiec_tobit.panels.sample import Sample
from ffiec_tobit.runs.grid import Grid
from ffiec_tobit.runs.identity import generator
from ffiec_tobit.synthetic.panels import monte_carlo_sample

PREDICTORS = (
    "tobit-flexible-re-hetero",
    "tobit-normal-re-hetero",
    "tobit-flexible-re-homo",
    "tobit-normal-re-homo",
    "pooled-tobit",
    "pooled-linear",
)
# As in the paper, the forecaster knows the distribution of y*_0.
STUDY_OPTIONS = {"tobit-*-re-*.initial": (0.0, 1.0)}


def monte_carlo_grid(*, zeros: Sequence[int], repetitions: int, units: int, seed: int) -> Grid:
    """Return the study's grid, in which a design is a category and a repetition is a window."""
    from ffiec_tobit.fitting.effect_densities import EffectDensities  # it loads the Tobit family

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
        stages=(EffectDensities(), SampleStatistics()),
        default_models=PREDICTORS,
        default_options=STUDY_OPTIONS,
    )
