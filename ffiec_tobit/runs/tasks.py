"""One fit as a worker makes it: a sample and a model go in, and small finished files come out."""

import time
import traceback
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from ffiec_tobit.core.activity import portion
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.source_digest import is_in_package
from ffiec_tobit.fitting.scoring import posterior_draws
from ffiec_tobit.fitting.stage import FittedSample, Stage
from ffiec_tobit.fitting.status import fit_status
from ffiec_tobit.models.interface import Model
from ffiec_tobit.panels.sample import Sample, with_history
from ffiec_tobit.results.draws import netcdf_bytes
from ffiec_tobit.results.layout import DRAWS, FitFiles, Part, part_stem, table_part
from ffiec_tobit.results.schema import FIT_TABLES, Scope
from ffiec_tobit.runs.histories import assemble
from ffiec_tobit.runs.identity import generator
from ffiec_tobit.runs.spool import unpack

_SHARE_OF_FITTING = 0.9


class Outcome(NamedTuple):
    """A job's files, its row of `fits`, and its scores for the nearest horizon."""

    parts: list[Part]
    row: dict[str, Any]
    scores: dict[str, Any]


@dataclass(frozen=True, slots=True)
class Job:
    """The tables that one fit adds to one scope of a run. It is one row of `fits`."""

    model: str
    category: str
    start: str
    scope: Scope
    stages: tuple[Stage, ...]
    n_units: int
    sample_key: str
    key: str
    keep_draws: bool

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
        files, window = self.files, {"category": self.category, "start": self.start}
        parts = [
            table_part(self.scope.table(name), files.stem, _labelled(rows, self.labels))
            for name, rows in fitted.tables.items()
        ]
        for name, rows in _sample_tables(fitted.sample).items():
            table = self.scope.table(name)
            parts.append(table_part(table, files.sample_stem, _labelled(rows, window)))
        if self.keep_draws and (posterior := posterior_draws(fitted.fit)):
            parts.append(Part(DRAWS, f"{files.stem}.nc", netcdf_bytes(posterior)))
        return self._outcome(parts, fitted.tables["scores"].row(0, named=True), cells)

    def failure(self, cause: str, worker: str | None = None) -> Outcome:
        cells = {"status": "failed", "message": cause, "doubts": cause, "worker": worker}
        return self._outcome([], {}, cells)

    def _outcome(self, parts: list[Part], scores: dict[str, Any], cells: dict[str, Any]) -> Outcome:
        schema, identity = FIT_TABLES["fits"], {"n_units": self.n_units, "key": self.key}
        row = dict.fromkeys(schema) | self.labels | cells | identity
        # The row of `fits` goes last: once it is on disk, the whole fit is.
        last = table_part(self.scope.table("fits"), self.files.stem, pl.DataFrame([row], schema))
        return Outcome([*parts, last], row | {"category": self.subject}, scores)


@dataclass(frozen=True)
class FitTask:
    """What a worker is sent: a model to fit once, and the jobs that need that fit.

    There are two jobs where a run has the whole book's net losses both as a category and as whole
    banks.

    Attributes:
        shared: The keys of the pieces of the store's history, if the model reads that.
    """

    model: Model
    seed: int
    shared: tuple[str, ...]
    jobs: list[Job]

    @property
    def sample_key(self) -> str:
        return self.jobs[0].sample_key

    @property
    def has_own_code(self) -> bool:
        return not is_in_package(type(self.model).__module__)

    def run(self, data: bytes, worker: str, shared: Sequence[bytes] = ()) -> list[Outcome]:
        """Return each job's outcome. An error is an outcome too, so that the other fits go on."""
        try:
            sample = with_history(unpack(data), assemble(shared)) if shared else unpack(data)
            return self._fit_and_score(sample, worker)
        except Exception as error:
            return self.failure(_cause(error), worker)

    def failure(self, cause: str, worker: str | None = None) -> list[Outcome]:
        return [job.failure(cause, worker) for job in self.jobs]

    def _fit_and_score(self, sample: Sample, worker: str) -> list[Outcome]:
        name, began = self.jobs[0].labels.values(), time.perf_counter()
        with portion(0, _SHARE_OF_FITTING):
            fit = self.model.fit(sample.panel, generator(self.seed, *name))
        sampled = time.perf_counter()

        # The jobs share the work of the stages that they both begin with.
        after: dict[tuple[Stage, ...], FittedSample] = {(): FittedSample(sample, fit)}
        for stages in (job.stages[:n] for job in self.jobs for n in range(1, len(job.stages) + 1)):
            if stages not in after:
                rng = generator(self.seed, *name, "scores")
                after[stages] = after[stages[:-1]].after(stages[-1], rng)
        cells = fit_status(self.model, after[self.jobs[0].stages]) | {
            "seconds_sampling": sampled - began,
            "seconds_scoring": time.perf_counter() - sampled,
            "worker": worker,
        }
        return [job.result(after[job.stages], **cells) for job in self.jobs]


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


def _labelled(rows: pl.DataFrame, labels: Mapping[str, str]) -> pl.DataFrame:
    columns = {name: pl.lit(label, pl.String) for name, label in labels.items()}
    return rows.with_columns(**columns).select(*labels, pl.exclude(*labels))


def _cause(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {error} ({Path(frame.filename).name}, line {frame.lineno})"
