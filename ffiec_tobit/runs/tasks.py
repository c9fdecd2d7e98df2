"""One fit as a worker makes it: a sample and a model go in, and small finished files come out."""

import time
import traceback
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.progress.fit import portion
from ffiec_tobit.core.source_digest import is_in_package
from ffiec_tobit.fitting.scoring import posterior_draws
from ffiec_tobit.fitting.stage import FittedSample, Stage, Tables
from ffiec_tobit.fitting.status import fit_status
from ffiec_tobit.models.interface import Model
from ffiec_tobit.panels.sample import Sample, with_history
from ffiec_tobit.results.descriptions import table_bytes
from ffiec_tobit.results.draws import netcdf_bytes
from ffiec_tobit.results.layout import DRAWS, FitFiles, part_stem
from ffiec_tobit.results.schema import FIT_TABLES, Scope
from ffiec_tobit.runs.histories import assemble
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
        return FitFiles(stem, sample_stem, self.keep_draws, self.scope)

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


@dataclass(frozen=True)
class FitTask:
    """What a worker is sent: a model to fit once, and the jobs that need that fit.

    There are two jobs where a run has the whole book's net losses both as a category and as whole
    banks.

    Attributes:
        sample_key: The key of its sample in the spool.
        shared: The keys of the pieces of the store's history, if the model reads that.
    """

    model: Model
    seed: int
    sample_key: str
    shared: tuple[str, ...]
    jobs: list[Job]

    @property
    def key(self) -> str:
        return self.jobs[0].key

    @property
    def has_own_code(self) -> bool:
        return not is_in_package(type(self.model).__module__)

    def run(self, data: bytes, worker: str, shared: Sequence[bytes] = ()) -> list[Outcome]:
        """Return each job's outcome. An error is an outcome too, so that the other fits go on."""
        try:
            sample = with_history(unpack(data), assemble(shared)) if shared else unpack(data)
            rng, began = generator(self.seed, *self.jobs[0].labels.values()), time.perf_counter()
            with portion(0, _SHARE_OF_FITTING):
                fit = self.model.fit(sample.panel, rng)
        except Exception as error:
            return self.failure(_cause(error), worker)
        cells = {"seconds_sampling": time.perf_counter() - began, "worker": worker}
        # The jobs share the work of the stages that they both begin with.
        after: dict[tuple[Stage, ...], FittedSample] = {(): FittedSample(sample, fit)}
        return [self._score(job, after, cells) for job in self.jobs]

    def failure(self, cause: str, worker: str | None = None) -> list[Outcome]:
        return [job.failure(cause, worker) for job in self.jobs]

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
