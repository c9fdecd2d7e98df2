"""Whether a fit can be trusted, and what its reader should know: its row of the table `fits`."""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import polars as pl

from ffiec_tobit.core.wording import first_few
from ffiec_tobit.evaluation import extrapolation
from ffiec_tobit.evaluation.diagnostics import convergence_warning
from ffiec_tobit.fitting.scoring import posterior_draws
from ffiec_tobit.fitting.stage import FittedSample
from ffiec_tobit.models.capabilities import HasNotes, HasUnitNotes, SampledModel
from ffiec_tobit.models.interface import Model
from ffiec_tobit.models.run_length import diagnostics_of, unmet_ess_warning

STATUS_SCHEMA = pl.Schema(
    {
        "status": pl.String,
        "message": pl.String,
        "n_units": pl.Int64,
        "seconds_sampling": pl.Float64,
        "seconds_scoring": pl.Float64,
        "worker": pl.String,
        "key": pl.String,
        "sweeps": pl.Int64,
        "doubts": pl.String,
    }
)
_MOST_UNITS_NAMED = 20


class Note(NamedTuple):
    """One or more sentences about a fit, with a kind by which code can tell them apart."""

    text: str
    kind: Literal["extrapolation", "other"] = "other"


def fit_status(model: Model, fitted: FittedSample) -> dict[str, Any]:
    """Return the cells `status`, `message`, `sweeps` and `doubts`.

    `doubts` is the message without the kinds of note that a forecast states once for all its fits.
    """
    diagnostics = diagnostics_of(fitted.fit)
    gaps = {name: chains.gap for name, chains in diagnostics.items()}
    warning = convergence_warning(fitted.tables["parameters"], fitted.fit.warnings, gaps)
    notes, sweeps = [Note(warning)], None
    if isinstance(model, SampledModel) and (posterior := posterior_draws(fitted.fit)):
        chains, draws = next(iter(posterior.values())).shape
        sweeps = chains * (model.sampling.burn_in + draws)
        notes.append(Note(unmet_ess_warning(model.sampling, diagnostics)))
    notes = [note for note in (*notes, *_notes(fitted)) if note.text]
    return {
        "status": "unconverged" if warning else "ok",
        "message": " ".join(note.text for note in notes),
        "sweeps": sweeps,
        "doubts": " ".join(note.text for note in notes if note.kind == "other"),
    }


def _notes(fitted: FittedSample) -> Iterator[Note]:
    sample, fit = fitted.sample, fitted.fit
    if isinstance(fit, HasNotes):
        yield from map(Note, fit.notes)
    if isinstance(fit, HasUnitNotes):
        for remark, positions in fit.unit_notes.items():
            ids = first_few(sample.units["unit"].gather(positions).to_list(), _MOST_UNITS_NAMED)
            yield Note(f"{remark}: {'units' if len(positions) > 1 else 'unit'} {ids}.")
    yield Note(extrapolation.describe(sample.panel), "extrapolation")
