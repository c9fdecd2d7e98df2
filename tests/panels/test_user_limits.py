"""Limits, codes, totals and lags in a user's panel: refused by default, and right once named."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats

import ffiec_tobit as ft
from ffiec_tobit.cli.app import main

SLOPE = 0.8


def simulated(seed=0, n_units=60):
    rng = np.random.default_rng(seed)
    unit, period = np.indices((n_units, 12)).reshape(2, -1)
    x = rng.normal(size=len(unit))
    y = np.maximum(0.8 + SLOPE * x + 0.6 * rng.normal(size=len(unit)), 0)
    return pl.DataFrame({"unit": unit, "period": period, "y": y.round(2), "x": x.round(2)})


PANEL, Y = simulated(), pl.col("y")
EVERY_TENTH = pl.int_range(pl.len()) % 10 == 3


def with_unit(name, y):
    rows = PANEL.group_by("period").agg(y, pl.col("x").mean(), unit=pl.lit(name))
    return pl.concat([PANEL.cast({"unit": pl.String}), rows], how="diagonal")


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (PANEL.with_columns(Y + 5), r"is 5\.0 in \d+ rows.*--lower 5\.0"),
        (PANEL.with_columns(Y.replace(0, 5.4e-79)), r"--lower 5\.4e-79"),
        (PANEL.with_columns(Y + 1e-17 * pl.col("x").abs()), "far below all ordinary values"),
        (PANEL.with_columns(Y.clip(0, 1.5)), r"outcomes are 1\.5.*--upper 1\.5"),
        (PANEL.with_columns(y=pl.when(EVERY_TENTH).then(9999).otherwise(Y)), "--missing 9999"),
        (PANEL.with_columns(x=pl.when(EVERY_TENTH).then(-999).otherwise("x")), "--missing -999"),
        (PANEL.with_columns(x=pl.when(EVERY_TENTH).then(pl.lit("-")).otherwise("period")), "x is"),
        (with_unit("Total", Y.sum()), "'Total' sums up"),
        (with_unit("US", Y.sum().round(1)), "'US' sums up"),
        (with_unit("US", Y.sum()).remove(pl.int_range(pl.len()).is_in(range(3, 700, 31))), "'US'"),
        (with_unit("Total East", Y.filter(pl.col("unit") < 30).sum()), "'Total East' sums up"),
        (with_unit("All", (Y * pl.col("unit").sqrt()).mean() / 5), "'All' sums up"),
        (PANEL.with_columns(y=pl.when(EVERY_TENTH).then(9999).otherwise(1200 * Y)), "ing 9999"),
        (PANEL.with_columns(y=pl.when(EVERY_TENTH).then(-999).otherwise(1200 * Y)), "ing -999"),
        (with_unit("Average", Y.mean()), "'Average' sums up"),
        (PANEL.with_columns(x=Y.shift().over("unit")), "x is y's own lag 1, which the model"),
        (PANEL.with_columns(x=Y.log1p().shift().over("unit")), "own lag 1"),
        (PANEL.with_columns(x=Y.shift(2).over("unit")), "own lag 2.*held-out outcomes"),
    ],
)
def test_what_would_give_a_wrong_fit_is_refused(frame, cause):
    if frame["x"].dtype == pl.String:
        frame = frame.with_columns(pl.col("x").replace("0", "12"))
    with pytest.raises(ft.InputError, match=cause):
        ft.user_sample(frame, x="x", holdout=3, notify=len)


@pytest.mark.parametrize("seed", range(20))
def test_ordinary_panels_are_not_refused(seed):
    frame = simulated(seed, n_units=4 + 5 * seed)
    counts = np.random.default_rng(seed).poisson(1 + seed / 4, frame.height)
    firms = pl.col("unit").cast(pl.String).replace("1", "Total")
    for each in (frame, frame.with_columns(y=counts), frame.with_columns(firms)):
        assert ft.user_sample(each, x="x", holdout=3, notify=len).panel.n_units == 4 + 5 * seed
    second_lag = frame.with_columns(x=Y.shift(2).over("unit"))
    assert ft.user_sample(second_lag, x="x", holdout=2, notify=len).panel.horizon == 2


def test_a_code_gives_what_blanks_give_and_none_overrules_a_refusal():
    coded = PANEL.with_columns(y=pl.when(EVERY_TENTH).then(9999).otherwise(Y))
    blank = PANEL.with_columns(y=pl.when(~EVERY_TENTH).then(Y))
    samples = ft.user_sample(coded, missing=9999), ft.user_sample(blank)
    assert_frame_equal(*map(ft.panel_frame, samples))
    assert ft.user_sample(coded, missing="none", upper="none").panel.y.max() == 9999
    assert ft.user_sample(PANEL.with_columns(Y + 5), lower=0).panel.y.min() == 5


def test_a_lower_limit_shifts_the_data_and_the_forecasts_come_back(client, tmp_path):
    asked = {"x": "x", "models": "linear-pooled", "scheduler": client}
    plain = ft.fit(PANEL, tmp_path / "plain", **asked)
    raised = ft.fit(PANEL.with_columns(Y + 5), tmp_path / "raised", lower=5, **asked)
    levels = pl.col("observed", "mean", "^q.*$", "^set_.*_(lower|upper)$")
    ours, theirs = (ft.export(run).drop("^.*intervals$") for run in (raised, plain))
    assert_frame_equal(ours, theirs.with_columns(levels + 5), rel_tol=1e-4)
    assert_frame_equal(raised.scores, plain.scores, rel_tol=1e-4)
    assert raised.table("history")["y"].min() == 5
    assert "Chance of 5" in ft.report(raised).read_text()


def test_an_upper_limit_is_used_or_refused(cluster, client, tmp_path, capsys):
    simulated(n_units=400).with_columns(Y.clip(0, 1.5)).write_csv(tmp_path / "capped.csv")
    command = ["fit", str(tmp_path / "capped.csv"), "--x", "x", "--out", str(tmp_path / "run")]
    command += ["--scheduler", cluster.address]
    assert main([*command, "--upper", "1.5", "--model", "hurdle"]) == 2
    assert "--model score-tobit" in capsys.readouterr().err
    assert main([*command, "--upper", "none", "--dry-run"]) == 0
    assert main([*command, "--upper", "1.5", "--model", "score-tobit"]) == 0
    run = ft.Run(tmp_path / "run")
    assert run.parameters.filter(name="beta[x]")["mean"].item() == pytest.approx(SLOPE, abs=0.05)
    assert run.scores["coverage_average"].item() == pytest.approx(0.9, abs=0.04)
    assert stats.kstest(run.forecasts["pit"], "uniform").pvalue > 0.01
    capped = run.forecasts.filter(observed=1.5).join(
        pl.read_csv(tmp_path / "capped.csv").filter(period=11), on="unit"
    )
    truth = stats.norm(0.8 + SLOPE * capped["x"].to_numpy(), 0.6).logsf(1.5)
    assert capped["log_score"].mean() == pytest.approx(truth.mean(), abs=0.05)


@pytest.mark.parametrize("name", ["^GSPC$", "*"])
@pytest.mark.parametrize("role", ["x", "y", "unit", "period"])
@pytest.mark.parametrize("kind", ["frame", "csv", "parquet"])
def test_a_columns_name_is_never_a_pattern(tmp_path, name, role, kind):
    data = PANEL.clone()
    data.columns = [name if each == role else each for each in PANEL.columns]
    if kind != "frame":
        getattr(data, f"write_{kind}")(data := tmp_path / f"panel.{kind}")
    ours, theirs = ft.user_sample(data, **{"x": "x", role: name}), ft.user_sample(PANEL, x="x")
    np.testing.assert_array_equal(ours.panel.y, theirs.panel.y)
    np.testing.assert_array_equal(ours.panel.x, theirs.panel.x)


@pytest.mark.parametrize("by_period", [False, True])
def test_a_folder_of_parts_is_one_table(tmp_path, by_period):
    folder = tmp_path / "panel.parquet"
    for (period,), rows in PANEL.partition_by("period", as_dict=True).items():
        part = folder / (f"period={period}/0.parquet" if by_period else f"part-{period}.parquet")
        part.parent.mkdir(parents=True, exist_ok=True)
        (rows.drop("period") if by_period else rows).write_parquet(part)
    (folder / "_SUCCESS").touch()
    assert_frame_equal(*(ft.panel_frame(ft.user_sample(each, x="x")) for each in (folder, PANEL)))
    assert ft.fit(folder, tmp_path / "run", dry_run=True)["category"].item() == "panel"
    (folder / "notes.csv").write_text("a,b\n1,2\n")
    with pytest.raises(ft.InputError, match=r"notes\.csv is no Parquet file"):
        ft.user_sample(folder)
