"""A fit, or a part of one, as a worker makes it: data and a model go in, and files come out."""

import io
import time
import traceback
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
import polars as pl

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.memory import return_freed_memory
from ffiec_tobit.core.progress.fit import portion
from ffiec_tobit.core.quarters import parse_quarter
from ffiec_tobit.core.source_digest import is_in_package
from ffiec_tobit.fitting.kept_draws import KeptDraws
from ffiec_tobit.fitting.scoring import posterior_draws
from ffiec_tobit.fitting.stage import FittedSample, Stage, Tables
from ffiec_tobit.fitting.status import fit_status
from ffiec_tobit.models.capabilities import Estimates, FitsInParts, Part
from ffiec_tobit.models.interface import Fit, Model
from ffiec_tobit.panels.sample import Sample, with_history
from ffiec_tobit.results.descriptions import table_bytes
from ffiec_tobit.results.draws import netcdf_bytes
from ffiec_tobit.results.layout import DRAWS, FitFiles, part_stem
from ffiec_tobit.results.schema import DRAW_TABLES, FIT_TABLES, Scope
from ffiec_tobit.runs.histories import ECONOMY, HISTORY, unpack_history
from ffiec_tobit.runs.identity import generator
from ffiec_tobit.runs.spool import unpack

_SHARE_OF_FITTING = 0.9


class Outcome(NamedTuple):
    """A job's files by name, its row of `fits`, and its scores for the nearest horizon."""

    files: dict[str, bytes]
    row: dict[str, Any]
    scores: dict[str, Any]


@dataclass(frozen=True, slots=True)
class Job:
    """The tables that one fit adds to one scope of a run. It is one row of `fits`.

    Attributes:
        seconds: A rough estimate of the fit's time.
        is_finished: Whether the run folder held its results when it was planned.
        reason: If not, why.
    """

    model: str
    category: str
    start: str
    scope: Scope
    stages: tuple[Stage, ...]
    n_units: int
    seconds: float
    sample_key: str
    key: str
    keep_draws: bool
    is_finished: bool = False
    reason: str | None = None

    @property
    def labels(self) -> dict[str, str]:
        return {"model": self.model, "category": self.category, "start": self.start}

    @property
    def subject(self) -> str:
        """The category under which the plan and the progress display list it."""
        return self.scope.listed_as or self.category

    @property
    def files(self) -> FitFiles:
        stem = part_stem(self.key, self.subject, self.start, self.model)
        sample_stem = part_stem(self.sample_key, self.subject, self.start)
        draws = [f"{DRAWS}/{stem}.nc"] if self.keep_draws else []
        if KeptDraws() in self.stages:
            draws += [f"{table}/{stem}.parquet" for table in DRAW_TABLES]
        return FitFiles(stem, sample_stem, tuple(draws), self.scope)

    def result(self, fitted: FittedSample, **cells: Any) -> Outcome:
        """Return the outcome of a fit that has passed through the stages, given its status."""
        names, window = self.files, {"category": self.category, "start": self.start}
        of_banks = bool(fitted.sample.measure)
        files = self._parquet(names.stem, fitted.tables, self.labels, of_banks)
        files |= self._parquet(names.sample_stem, _sample_tables(fitted.sample), window, of_banks)
        if self.keep_draws and (posterior := posterior_draws(fitted.fit)):
            files[f"{DRAWS}/{names.stem}.nc"] = netcdf_bytes(posterior)
        return self._outcome(files, fitted.tables["scores"].row(0, named=True), cells)

    def failure(self, cause: str, worker: str | None = None) -> Outcome:
        cells = {"status": "failed", "message": cause, "doubts": cause, "worker": worker}
        return self._outcome({}, {}, cells)

    def _outcome(
        self, files: dict[str, bytes], scores: dict[str, Any], cells: dict[str, Any]
    ) -> Outcome:
        row = dict.fromkeys(FIT_TABLES["fits"]) | self.labels | cells
        row |= {"n_units": self.n_units, "key": self.key}
        # The row of `fits` goes last: once it is on disk, the whole fit is.
        fits = {"fits": pl.DataFrame([row], FIT_TABLES["fits"])}
        files |= self._parquet(self.files.stem, fits, self.labels)
        return Outcome(files, row | {"category": self.subject}, scores)

    def _parquet(
        self, stem: str, tables: Tables, labels: dict[str, str], of_banks: bool = False
    ) -> dict[str, bytes]:
        """Return each table's file by name, with the labels as its first columns."""
        first = [pl.lit(label, pl.String).alias(name) for name, label in labels.items()]
        files = {}
        for name, rows in tables.items():
            labelled = rows.with_columns(first).select(*labels, pl.exclude(*labels))
            table = self.scope.table(name)
            files[f"{table}/{stem}.parquet"] = table_bytes(table, labelled, of_banks=of_banks)
        return files


class Estimated(NamedTuple):
    """A part's arrays as an `.npz` file and the time that they took, or else why there are none."""

    content: bytes
    seconds: float = 0.0
    failure: str = ""


@dataclass(eq=False)
class EstimateTask:
    """What a worker is sent to estimate one part of a model, for all the fits that need it.

    Attributes:
        model: None for a `Training`, whose function is under `sample_key` and data under `shared`.
        name: The model's name in the run.
        shared: The keys of the pieces of the store's history.
    """

    model: FitsInParts | None
    seed: int
    name: str
    origin: str
    part: Part
    key: str
    shared: tuple[str, ...] = ()
    sample_key: str = HISTORY

    @property
    def title(self) -> str:
        return " ".join(filter(None, (self.name, *self.part, self.origin)))

    @property
    def has_own_code(self) -> bool:
        return self.model is not None and not is_in_package(type(self.model).__module__)

    def run(self, data: bytes, worker: str, shared: Sequence[bytes]) -> Estimated:
        began = time.perf_counter()
        try:
            content = _npz_bytes(self._estimate(data, dict(zip(self.shared, shared, strict=True))))
        except Exception as error:
            return self.failure(_cause(error))
        return_freed_memory()  # The history took far more than the fits will.
        return Estimated(content, time.perf_counter() - began)

    def _estimate(self, data: bytes, pieces: Mapping[str, bytes]) -> Estimates:
        rng = generator(self.seed, self.name, self.origin, *map(str, self.part))
        if self.model is None:
            return unpack(data)(unpack(b"".join(pieces.values())), rng)
        part, history = self.part, unpack_history(data, pieces, parse_quarter(self.origin))
        history = replace(
            history,
            category=part.category or history.category,
            measure=part.measure or history.measure,
        )
        return self.model.estimate(part, history, rng)

    def failure(self, cause: str) -> Estimated:
        return Estimated(
            b"", failure=f"It needs the estimate of {self.title}, which failed. {cause}"
        )


@dataclass(eq=False)
class FitTask:
    """What a worker is sent: a model to fit once, and the jobs that need that fit.

    There are two jobs where a run has the whole book's net losses both as a category and as whole
    banks.

    Attributes:
        sample_key: The key of its sample in the spool.
        history: The keys of the store's history, if the model's `fit` reads that.
        parts: The key of each estimate, if the fit is assembled from those instead.
        training: The key of what the stages of one of its jobs have learnt.
    """

    model: Model
    seed: int
    sample_key: str
    history: tuple[str, ...]
    jobs: list[Job]
    parts: dict[Part, str] = field(default_factory=dict)
    training: str | None = None

    @property
    def estimates(self) -> list[str]:
        return [*self.parts.values(), *filter(None, [self.training])]

    @property
    def shared(self) -> tuple[str, ...]:
        return *((ECONOMY,) if self.parts else self.history), *self.estimates

    @property
    def key(self) -> str:
        return self.jobs[0].key

    @property
    def has_own_code(self) -> bool:
        return not is_in_package(type(self.model).__module__)

    def run(self, data: bytes, worker: str, shared: Sequence[bytes] = ()) -> list[Outcome]:
        """Return each job's outcome. An error is an outcome too, so that the other fits go on."""
        pieces = dict(zip(self.shared, shared, strict=True))
        try:
            with portion(0, _SHARE_OF_FITTING):
                sample, fit, seconds = self._fit(unpack(data), pieces)
            learnt, learning = _loaded(pieces[self.training]) if self.training else ({}, 0.0)
        except Exception as error:
            return self.failure(_cause(error), worker)
        cells = {"seconds_sampling": seconds + learning, "worker": worker}
        # The jobs share the work of the stages that they both begin with.
        after: dict[tuple[Stage, ...], FittedSample] = {(): FittedSample(sample, fit, {}, learnt)}
        return [self._score(job, after, cells) for job in self.jobs]

    def failure(self, cause: str, worker: str | None = None) -> list[Outcome]:
        return [job.failure(cause, worker) for job in self.jobs]

    def _fit(self, sample: Sample, pieces: Mapping[str, bytes]) -> tuple[Sample, Fit, float]:
        """Return the sample as the model saw it, the fit, and the seconds that went into it."""
        if self.history:
            sample = with_history(
                sample, unpack_history(pieces[HISTORY], pieces, parse_quarter(sample.origin))
            )
        job, began = self.jobs[0], time.perf_counter()
        if not self.parts:
            fit = self.model.fit(sample.panel, generator(self.seed, *job.labels.values()))
            return sample, fit, time.perf_counter() - began
        from ffiec_tobit.panels.history import with_economy  # It loads the store's modules.

        sample, estimates = with_economy(sample, unpack(pieces[ECONOMY])), {}
        for part, key in self.parts.items():
            estimates[part], seconds = _loaded(pieces[key])
            began -= seconds
        rng = generator(self.seed, job.model, sample.origin)
        fit = cast(FitsInParts, self.model).assemble(sample.panel, estimates, rng)
        return sample, fit, time.perf_counter() - began

    def _score(
        self, job: Job, after: dict[tuple[Stage, ...], FittedSample], cells: dict[str, Any]
    ) -> Outcome:
        """Pass the fit through those of a job's stages whose result `after` lacks."""
        began = time.perf_counter()
        try:
            for n, stage in enumerate(job.stages):
                if (stages := job.stages[: n + 1]) not in after:
                    rng = generator(self.seed, *job.labels.values(), "scores")
                    after[stages] = after[stages[:-1]].after(stage, rng)
            status = fit_status(self.model, after[job.stages])
            seconds = time.perf_counter() - began
            return job.result(after[job.stages], **cells, **status, seconds_scoring=seconds)
        except Exception as error:
            return job.failure(_cause(error), cells["worker"])


def _loaded(packed: bytes) -> tuple[Estimates, float]:
    content, seconds, failure = unpack(packed)
    if failure:
        raise InputError(failure)
    return dict(np.load(io.BytesIO(content), allow_pickle=False)), seconds


def _npz_bytes(estimates: Estimates) -> bytes:
    """Do as `np.savez`, but take any name, refuse to pickle, and record no time."""
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, values in estimates.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as file:
                np.save(file, values, allow_pickle=False)
    return content.getvalue()


def _sample_tables(sample: Sample) -> dict[str, pl.DataFrame]:
    units = sample.units
    if sample.panel.steps is not None:
        units = units.with_columns(step=sample.panel.steps)
    selection = pl.DataFrame(
        [(order, *step) for order, step in enumerate(sample.steps, start=1)],
        schema={"order": pl.Int64, "step": pl.String, "n": pl.Int64},
        orient="row",
    )
    return {"units": units, "selection": selection}


def _cause(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {error} ({Path(frame.filename).name}, line {frame.lineno})"
