"""One fit, as a worker does it: a sample and a model go in, small finished files come out."""

import time
import traceback
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
import polars as pl

from ffiec_tobit.core.activity import portion
from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.sampling import Sampling
from ffiec_tobit.evaluation import extrapolation
from ffiec_tobit.evaluation.diagnostics import verdict
from ffiec_tobit.evaluation.steps import lattice_of
from ffiec_tobit.evaluation.tables import forecast_table, parameter_table, score_table, shifted
from ffiec_tobit.models.interface import Fit, Model
from ffiec_tobit.models.run_length import diagnostics_of, missed_aim
from ffiec_tobit.panels.sample import Sample, with_history
from ffiec_tobit.results.draws import netcdf_bytes, posterior_draws, trace_table
from ffiec_tobit.results.layout import DRAWS, FitFiles, Part, part_stem, table_part
from ffiec_tobit.results.schema import BANK_FITS, BANKS, FIT_TABLES
from ffiec_tobit.runs.histories import assemble
from ffiec_tobit.runs.identity import generator
from ffiec_tobit.runs.spool import unpack

_MOST_UNITS_NAMED = 20
_SHARE_OF_FITTING = 0.9


class Extra(Protocol):
    """A frozen dataclass that makes more tables from a fit, on the worker.

    Its fields and its code are part of the fit's key. Each table must have the same columns and
    types for every fit; `model`, `category` and `start` are added to it. One that is named like
    a table that the fit has already, such as `forecasts`, adds columns to its rows.
    """

    stream: ClassVar[str]
    """The name of its random numbers. Another name gives other draws, so it never changes."""

    def __call__(
        self, sample: Sample, fit: Fit, rng: np.random.Generator
    ) -> Mapping[str, pl.DataFrame]: ...


@dataclass(frozen=True)
class Recipe:
    """All but the data that decides a fit's results.

    Attributes:
        of_banks: It is for the table `banks`, and writes only what its extras make.
    """

    name: str
    model: Model
    seed: int
    level: float
    extras: tuple[Extra, ...]
    of_banks: bool = False

    @property
    def label(self) -> str:
        return f"{self.name} of {BANKS}" if self.of_banks else self.name

    @property
    def modules(self) -> tuple[str, ...]:
        """Where its numerical code starts."""
        return (__name__, *(type(part).__module__ for part in (self.model, *self.extras)))


class Outcome(NamedTuple):
    """A fit's files, its row of `fits`, and its scores for the nearest horizon."""

    parts: list[Part]
    row: dict[str, Any]
    scores: dict[str, Any]


@dataclass(frozen=True, slots=True)
class Job:
    """One recipe for one sample. It is the task that a cluster runs.

    Attributes:
        shared: The keys of the pieces of its history, if its model reads one.
    """

    recipe: Recipe
    category: str
    start: str
    n_units: int
    sample_key: str
    key: str
    keep_draws: bool
    shared: tuple[str, ...] = ()

    @property
    def labels(self) -> dict[str, str]:
        return {"model": self.recipe.name, "category": self.category, "start": self.start}

    @property
    def subject(self) -> str:
        """Its category, unless it is of whole banks."""
        return BANKS if self.recipe.of_banks else self.category

    @property
    def files(self) -> FitFiles:
        return FitFiles(
            part_stem(self.key, self.subject, self.start, self.recipe.name),
            part_stem(self.sample_key, self.subject, self.start),
            self.keep_draws,
            self.recipe.of_banks,
        )

    def run(self, data: bytes, worker: str, shared: Sequence[bytes] = ()) -> Outcome:
        """Fit, forecast and score. An error is an outcome too, so that the other fits go on."""
        try:
            sample = with_history(unpack(data), assemble(shared)) if shared else unpack(data)
            return _fit_and_score(self, sample, worker)
        except Exception as error:
            return self.failure(_cause(error), worker)

    def failure(self, cause: str, worker: str | None = None) -> Outcome:
        return _outcome(self, [], {}, status="failed", message=cause, worker=worker)


def _fit_and_score(job: Job, sample: Sample, worker: str) -> Outcome:
    recipe, identity = job.recipe, job.labels.values()
    began = time.perf_counter()
    with portion(0, _SHARE_OF_FITTING):
        fit = recipe.model.fit(sample.panel, generator(recipe.seed, *identity))
    sampled = time.perf_counter()

    posterior, parameters, tables = posterior_draws(fit), parameter_table(fit), {}
    if not recipe.of_banks:
        forecasts = _forecasts(job, sample, fit)
        tables = {"forecasts": shifted(forecasts, sample.lower), "scores": score_table(forecasts)}
        tables |= {"parameters": parameters, "traces": trace_table(posterior)}
    for extra in recipe.extras:
        rng = generator(recipe.seed, *identity, extra.stream)
        for name, rows in extra(sample, fit, rng).items():
            tables[name] = tables[name].hstack(rows) if name in tables else rows
    converged, message = verdict(parameters, fit.warnings)
    notes = *getattr(fit, "notes", ()), *_unit_notes(sample, fit)
    sweeps, shortfall = _length(recipe.model, fit, posterior)
    remarks = [message, shortfall, *notes, extrapolation.describe(sample.panel)]
    scored = time.perf_counter()

    stem = job.files.stem
    parts = [table_part(name, stem, _label(rows, job.labels)) for name, rows in tables.items()]
    parts += [] if recipe.of_banks else _sample_parts(job, sample)
    if job.keep_draws and posterior:
        parts.append(Part(DRAWS, f"{stem}.nc", netcdf_bytes(posterior)))
    return _outcome(
        job,
        parts,
        {} if recipe.of_banks else tables["scores"].row(0, named=True),
        status="ok" if converged else "unconverged",
        message=" ".join(filter(None, remarks)),
        seconds_sampling=sampled - began,
        seconds_scoring=scored - sampled,
        worker=worker,
        sweeps=sweeps,
    )


def _length(model: Model, fit: Fit, posterior: Mapping[str, Floats]) -> tuple[int | None, str]:
    """The sweeps of all chains, and a remark if the cap stopped them short of their aim."""
    if not (posterior and isinstance(sampling := getattr(model, "sampling", None), Sampling)):
        return None, ""
    chains, draws = next(iter(posterior.values())).shape
    return chains * (sampling.burn_in + draws), missed_aim(sampling, diagnostics_of(fit))


def _forecasts(job: Job, sample: Sample, fit: Fit) -> pl.DataFrame:
    rng = generator(job.recipe.seed, *job.labels.values(), "scores")
    horizons, lattice = [], lattice_of(sample.panel)
    top = sample.panel.upper if sample.panel.censored_above else None
    for horizon, target in enumerate(sample.targets, start=1):
        observed = sample.observed[:, horizon - 1]
        table = forecast_table(
            fit.predictive(horizon), observed, rng, job.recipe.level, lattice, top
        )
        keys = sample.units.select(
            "unit",
            origin=pl.lit(sample.origin),
            target=pl.lit(target),
            horizon=pl.lit(horizon, pl.Int64),
        )
        horizons.append(keys.hstack(table))
    return pl.concat(horizons)


def _unit_notes(sample: Sample, fit: Fit) -> Iterator[str]:
    """A fit knows its units by position. One with no `unit_notes` treats them all alike."""
    for note, positions in getattr(fit, "unit_notes", {}).items():
        ids = ", ".join(map(str, sample.units["unit"].gather(positions[:_MOST_UNITS_NAMED])))
        rest = len(positions) - _MOST_UNITS_NAMED
        yield f"{note}: unit{'s' * (len(positions) > 1)} {ids}{f' and {rest:,} more' * (rest > 0)}."


def _sample_parts(job: Job, sample: Sample) -> list[Part]:
    units = sample.units
    if sample.panel.steps is not None:
        units = units.with_columns(step=sample.panel.steps)
    labels = {"category": job.category, "start": job.start}
    steps = pl.DataFrame(
        [(order, *step) for order, step in enumerate(sample.steps, start=1)],
        schema={"order": pl.Int64, "step": pl.String, "n": pl.Int64},
        orient="row",
    )
    return [
        table_part("units", job.files.sample_stem, _label(units, labels)),
        table_part("selection", job.files.sample_stem, _label(steps, labels)),
    ]


def _label(rows: pl.DataFrame, labels: Mapping[str, str]) -> pl.DataFrame:
    columns = {name: pl.lit(label, pl.String) for name, label in labels.items()}
    return rows.with_columns(**columns).select(*labels, pl.exclude(*labels))


def _outcome(job: Job, parts: list[Part], scores: dict[str, Any], **cells: Any) -> Outcome:
    schema = FIT_TABLES["fits"]
    row = dict.fromkeys(schema) | job.labels | cells | {"n_units": job.n_units, "key": job.key}
    # The row of `fits` goes last: once it is on disk, the whole fit is.
    table = BANK_FITS if job.recipe.of_banks else "fits"
    last = table_part(table, job.files.stem, pl.DataFrame([row], schema=schema))
    return Outcome([*parts, last], row | {"category": job.subject}, scores)


def _cause(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {error} ({Path(frame.filename).name}, line {frame.lineno})"
