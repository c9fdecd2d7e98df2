"""What a reader must know before relying on a run: its economy, and its doubtful fits."""

import re
from collections.abc import Iterator, Sequence

import polars as pl

from ffiec_tobit.core.wording import lacking_states, listed
from ffiec_tobit.evaluation.extrapolation import Swing
from ffiec_tobit.models.registry import SCENARIO_MODEL
from ffiec_tobit.panels.scenario import REGRESSORS
from ffiec_tobit.results.reader import Run
from ffiec_tobit.results.schema import ALL_STATES

USE_CYCLE = f"use --model {SCENARIO_MODEL}"
# Older releases recorded a scenario's whole path, and with it the user's folders.
_FOLDERS = re.compile(r"^.*[/\\](?=.* (begins in|is newer than) )")


def unseen_caution(models: Sequence[str], swings: Sequence[Swing], advice: str) -> str:
    changes = "; ".join(
        f"{REGRESSORS[name].noun} {REGRESSORS[name].write(ahead)}, against at most "
        f"{REGRESSORS[name].write(seen, '')}"
        for name, ahead, seen in swings
    )
    return (
        f"Do not rely on {listed(models)} under this scenario, as the data hold nothing like it "
        f"({changes}): {advice}."
    )


def cautions(run: Run, among: Sequence[str | None] = ()) -> list[str]:
    """Why not to rely on the run, or on these of its models. It precedes any figure."""
    settings = run.record.get("settings", {})
    by_model = settings.get("cautions", {})
    unseen = dict.fromkeys(by_model[name] for name in among or by_model if name in by_model)
    return [*filter(None, [settings.get("partial_origin")]), *unseen, *_wrong_signs(run, among)]


def coverage(run: Run) -> str:
    """The states that a total leaves out, as a sentence to go with it. Empty if it has them all."""
    return lacking_states(run.record.get("settings", {}).get("states_lacking", ()))


def shareable_warnings(run: Run) -> list[str]:
    """The run's warnings without any folder's name, for a file that may be sent to others."""
    settings = run.record.get("settings", {})
    store = f"store {settings.get('store')}"
    return [_FOLDERS.sub("", each.replace(store, "store")) for each in settings.get("warnings", ())]


def _wrong_signs(run: Run, among: Sequence[str | None]) -> Iterator[str]:
    settings = run.record.get("settings", {})
    if not (direction := settings.get("scenario_direction")) or "conditions" not in run.tables:
        return
    totals = [_newest(run, "totals").filter(state=ALL_STATES)]
    if "bank_totals" in run.tables:
        totals.append(_newest(run, "bank_totals").with_columns(category=pl.lit("whole banks")))
    # Against a baseline that moves, even a mild recession can be good news.
    is_flat = (pl.col("q05") == 0).all() & (pl.col("q95") == 0).all()
    baselines = _newest(run, "conditions").group_by("model").agg(is_flat=is_flat)
    change = direction * pl.col("expected_dollars_change")
    wrong = (
        pl.concat(totals, how="diagonal")
        .group_by("model", "category")
        .agg(pl.col("expected_dollars_change").sum())
        .join(baselines, on="model")
        .filter((change == 0) | (pl.col("is_flat") & (change < 0)))
        .filter(pl.col("model").is_in(among) if among else True)
        .sort("model", "category")
    )
    moves = "rise in a worse" if direction > 0 else "fall in a better"
    for (model,), rows in wrong.partition_by("model", as_dict=True).items():
        advice = settings.get("advice", {}).get(model, USE_CYCLE)
        yield (
            f"The response of {model} has the wrong sign, as losses in "
            f"{listed(rows['category'].to_list(), rows.height)} do not {moves} economy: {advice}."
        )


def assumptions(run: Run) -> list[str]:
    """The baseline of `cycle`, which has its own, and where it borrowed its response."""
    tables = [
        _newest(run, name) for name in ("conditions", "bank_conditions") if name in run.tables
    ]
    if not tables:
        return []
    rows = pl.concat(tables).filter(pl.col("q05") < pl.col("q95"), model=SCENARIO_MODEL)
    if rows.is_empty():
        return []
    means = rows.group_by("regressor", maintain_order=True).agg(pl.col("mean", "q05", "q95").mean())
    changes = [
        f"{each.noun} {each.write(mean)} ({each.write(low, '')} to {each.write(high, '')})"
        for name, mean, low, high in means.rows()
        for each in [REGRESSORS[name]]
    ]
    sentences = [f"The baseline of {SCENARIO_MODEL} is {listed(changes)} by {rows['quarter'][0]}."]
    if borrowers := rows.filter("borrowed")["category"].unique().sort().to_list():
        sentences.append(
            f"For want of a downturn in their own history, {listed(borrowers, 12)} loans have a "
            "response that is borrowed from the whole book's net losses."
        )
    return sentences


def doubtful_fits(run: Run) -> pl.DataFrame:
    """Those that failed, did not converge or have a warning that the run does not state itself."""
    message, is_ok = pl.col("message"), pl.col("status") == "ok"
    if "origin" in run.record.get("settings", {}):
        stated = r"Extrapolation for .*? far off\.|The response to the economy is borrowed.*?\."
        message = message.str.replace_all(stated, "").str.strip_chars()
    fits = run.all_fits.with_columns(message)
    return fits.filter(~is_ok | (pl.col("message") != ""))


def _newest(run: Run, table: str) -> pl.DataFrame:
    return run.scan(table).filter(start=run.fits["start"].max()).collect()
