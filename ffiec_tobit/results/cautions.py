"""What a reader must know before relying on a run: its economy, and its doubtful fits."""

import re
from collections.abc import Iterator, Sequence

import polars as pl

from ffiec_tobit.core.wording import lacking_states, listed
from ffiec_tobit.fitting.outlook import RESPONSE_SOURCES
from ffiec_tobit.fitting.totals import ALL_STATES
from ffiec_tobit.models.registry import SCENARIO_MODEL
from ffiec_tobit.results.reader import Run
from ffiec_tobit.results.schema import BANKS
from ffiec_tobit.sources.regressors import regressor

USE_CYCLE = f"use --model {SCENARIO_MODEL}"
# Older releases recorded a scenario's whole path, and with it the user's folders.
_FOLDERS = re.compile(r"^.*[/\\](?=.* (begins in|is newer than) )")


def cautions(run: Run, among: Sequence[str | None] = ()) -> list[str]:
    """Return the reasons not to rely on the run, or on these of its models, to show first."""
    by_model = run.settings.cautions
    unseen = dict.fromkeys(by_model[name] for name in among or by_model if name in by_model)
    return [*filter(None, [run.settings.partial_origin]), *unseen, *_wrong_signs(run, among)]


def coverage(run: Run) -> str:
    """Return a sentence on the states that a total leaves out, or nothing if it has them all."""
    return lacking_states(run.settings.states_lacking)


def shareable(run: Run, warnings: Sequence[str]) -> list[str]:
    """Return a run's warnings without any folder's name, for a file that may be sent to others."""
    store = f"store {run.settings.store}"
    return [_FOLDERS.sub("", each.replace(store, "store")) for each in warnings]


def _wrong_signs(run: Run, among: Sequence[str | None]) -> Iterator[str]:
    if not (direction := run.settings.scenario_direction) or "conditions" not in run.tables:
        return
    totals = _newest(run, "totals").filter(pl.col("state").fill_null(ALL_STATES) == ALL_STATES)
    # Against a baseline that moves, even a mild recession can be good news.
    is_flat = (pl.col("q05") == 0).all() & (pl.col("q95") == 0).all()
    baselines = _newest(run, "conditions").group_by("model").agg(is_flat=is_flat)
    change = direction * pl.col("expected_dollars_change")
    wrong = (
        totals.group_by("model", pl.col("category").replace(BANKS, "whole banks"))
        .agg(pl.col("expected_dollars_change").sum())
        .join(baselines, on="model")
        .filter((change == 0) | (pl.col("is_flat") & (change < 0)))
        .filter(pl.col("model").is_in(among) if among else True)
        .sort("model", "category")
    )
    moves = "rise in a worse" if direction > 0 else "fall in a better"
    for (model,), rows in wrong.partition_by("model", as_dict=True).items():
        advice = run.settings.advice.get(model, USE_CYCLE)
        yield (
            f"The response of {model} has the wrong sign, as losses in "
            f"{listed(rows['category'].to_list(), rows.height)} do not {moves} economy: {advice}."
        )


def assumptions(run: Run, *, in_full: bool = True) -> list[str]:
    """Return sentences on the baseline of `cycle`, and on what its responses rest on."""
    if "conditions" not in run.tables:
        return []
    rows = _newest(run, "conditions").filter(pl.col("q05") < pl.col("q95"), model=SCENARIO_MODEL)
    if rows.is_empty():
        return []
    means = rows.group_by("regressor", maintain_order=True).agg(pl.col("mean", "q05", "q95").mean())
    changes = []
    for name, mean, low, high in means.rows():
        noun, write = regressor(name).noun, regressor(name).write
        changes.append(f"{noun} {write(mean)} ({write(low, '')} to {write(high, '')})")
    sentences = [f"The baseline of {SCENARIO_MODEL} is {listed(changes)} by {rows['quarter'][0]}."]
    return sentences + _sources(rows.filter(pl.col("category") != BANKS), in_full)


def _sources(conditions: pl.DataFrame, in_full: bool) -> list[str]:
    """Name each loan type's largest source and, in full, give all the shares."""
    if "share_own" not in conditions:  # The first release had one source for each type.
        whole = pl.col("borrowed").cast(pl.Float64)
        conditions = conditions.with_columns(
            share_own=1 - whole, share_national=0, share_whole=whole, share_prior=0
        )
    rows = conditions.select("category", *RESPONSE_SOURCES).drop_nulls().unique().sort("category")
    if rows.is_empty():
        return []
    largest = rows.drop("category").to_numpy().argmax(axis=1)
    clauses = [
        f"on {source} for {listed(types, len(types))}"
        for at, source in enumerate(RESPONSE_SOURCES.values())
        if (types := rows["category"].filter(largest == at).to_list())
    ]
    sentences = [f"Its response to the economy rests most {'; '.join(clauses)}."]
    if in_full:
        shares = (
            f"{name} {'/'.join(f'{100 * share:.0f}' for share in each)}"
            for name, *each in rows.rows()
        )
        sources = " / ".join(RESPONSE_SOURCES.values())
        sentences.append(f"In percent, {sources}: {', '.join(shares)}.")
    return sentences


def doubtful_fits(run: Run) -> pl.DataFrame:
    """Return the fits that failed, did not converge, or have a warning that the run lacks."""
    fits = run.all_fits
    if run.settings.origin and "doubts" in fits:
        fits = fits.with_columns(message="doubts")
    return fits.filter((pl.col("status") != "ok") | (pl.col("message") != ""))


def _newest(run: Run, table: str) -> pl.DataFrame:
    return run.of_all_scopes(table).filter(start=run.fits["start"].max()).collect()
