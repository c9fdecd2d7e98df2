"""A model that costs nothing and misbehaves on request, and small grids for it."""

import json
import os
import sys
import time
from dataclasses import dataclass, replace
from pathlib import Path

import cloudpickle
import numpy as np
import polars as pl

from ffiec_tobit.core.progress.fit import note_compiling, portion, preparing
from ffiec_tobit.core.sampling import Sampling
from ffiec_tobit.fitting.stage import FittedSample
from ffiec_tobit.models.normal_mixture import NormalMixture
from ffiec_tobit.models.registry import make_model
from ffiec_tobit.runs.grid import Grid
from ffiec_tobit.synthetic.panels import monte_carlo_sample

# The tests' workers cannot import the tests.
cloudpickle.register_pickle_by_value(sys.modules[__name__])

RESULT_TABLES = ("forecasts", "scores", "parameters")


@dataclass(frozen=True)
class Toy:
    """Obeys files in `control`: `hold-22`, `compile-22`, `raise-22` or `die-22` for 22 units."""

    control: str = ""
    spread: float = 1.0
    version: int = 1
    sampling: Sampling = Sampling(draws=1000, burn=0, chains=2)  # noqa: RUF009

    def fit(self, panel, rng):
        if self.control:
            self._obey(Path(self.control), panel.n_units)
        shape = (self.sampling.chains, self.sampling.planned_draws)
        names = ("rho", "beta[a]", "beta[b/c]")
        means = panel.y[:, -1] + 0.1 * rng.standard_normal((8, panel.n_units))
        return ToyFit({name: rng.standard_normal(shape) for name in names}, means, self.spread)

    def _obey(self, control, size):
        with (control / "log").open("a") as log:
            log.write(f"{size} {os.getpid()}\n")
        if (control / f"raise-{size}").exists():
            raise ZeroDivisionError("planted")
        if (control / f"die-{size}").exists():
            os._exit(1)
        with preparing():
            while (control / f"compile-{size}").exists():
                note_compiling()
                time.sleep(0.02)
        with portion(0, 0.5):
            pass
        while (control / f"hold-{size}").exists():
            time.sleep(0.02)


@dataclass(frozen=True)
class ToyFit:
    parameters: dict
    means: np.ndarray
    spread: float
    warnings: tuple = ()

    def predictive(self, horizon=1, x_future=None):
        means = self.means.astype(np.float32)
        return NormalMixture(means, np.full_like(means, self.spread), True)


@dataclass(frozen=True)
class TallestUnit:
    """A stage that makes one more table."""

    period: int

    def __call__(self, fitted, rng):
        return {"tallest": pl.DataFrame({"y": [fitted.sample.panel.y[:, self.period].max()]})}


def through(sample, fit, *stages, learnt=None):
    """Return the tables that these stages make of a fit."""
    fitted = FittedSample(sample, fit, {}, learnt)
    for stage in stages:
        fitted = fitted.after(stage, np.random.default_rng(0))
    return fitted.tables


def two_models(control):
    """A toy to steer the run with, and the real sampler."""
    return {"toy": Toy(str(control)), "tobit": make_model("tobit", Sampling(draws=50, burn=10))}


def toy_sample(size, category="toy"):
    sample = monte_carlo_sample(45, np.random.default_rng(size), size, n_periods=4)
    return replace(sample, category=category, periods=(str(size), *sample.periods[1:]))


def toy_grid(sizes=(20, 21, 22), **fields):
    """One window for each size, which is also its start."""
    return Grid("toy", map(toy_sample, sizes), len(sizes), **fields)


def forget_hashes(run):
    """Make a run folder like those of older releases, so that a test may edit its files."""
    record = json.loads((run / "run.json").read_text())
    del record["files"]
    (run / "run.json").write_text(json.dumps(record))


def fits_begun(control):
    """(size, process id) of each fit that a `Toy` has begun."""
    log = Path(control, "log")
    lines = log.read_text().splitlines() if log.exists() else []
    return [tuple(map(int, line.split())) for line in lines]
