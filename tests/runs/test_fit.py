import hashlib
import json

import numpy as np
import polars as pl
import pytest

import ffiec_tobit


@pytest.fixture(scope="module")
def hours():
    rng = np.random.default_rng(0)
    wage = rng.standard_normal(30 * 8)
    return pl.DataFrame(
        {
            "worker": np.repeat([f"w{number:02}" for number in range(30)], 8),
            "year": np.tile(np.arange(2001, 2009), 30),
            "hours": np.maximum(1000 + 300 * wage + 50 * rng.standard_normal(wage.size), 0),
            "wage": wage,
        }
    )


@pytest.fixture
def fit(command, hours, tmp_path):
    hours.write_csv(tmp_path / "hours.csv")
    columns = ("--unit", "worker", "--period", "year", "--y", "hours", "--x", "wage")
    return lambda *flags: command(
        "fit", tmp_path / "hours.csv", "--out", tmp_path / "file", *columns, *flags
    )


def test_a_file_and_a_frame_give_the_same_forecasts(fit, hours, client, tmp_path):
    code, stdout, _ = fit("--model", "linear-pooled", "--holdout", "2")
    assert code == 0
    assert "beta[wage]" in stdout
    columns = {"unit": "worker", "period": "year", "y": "hours", "x": "wage"}
    settings = {"models": "linear-pooled", "scheduler": client}
    from_frame = ffiec_tobit.fit(hours, tmp_path / "frame", holdout=2, **columns, **settings)
    from_file = ffiec_tobit.Run(tmp_path / "file")
    assert from_file.forecasts["mean"].equals(from_frame.forecasts["mean"])
    assert from_file.forecasts.select("unit", "target").row(-1) == ("w29", "2008")
    assert from_file.parameters.filter(name="beta[wage]")["mean"].item() > 0
    digest = hashlib.sha256((tmp_path / "hours.csv").read_bytes()).hexdigest()
    assert from_file.record["inputs"] == {"hours.csv": digest}


def test_without_a_holdout_there_are_forecasts_and_no_scores(fit, tmp_path):
    code, stdout, _ = fit("--model", "linear-pooled", "--holdout", "0", "--json")
    assert (code, json.loads(stdout)["scores"]) == (0, [])
    forecasts = pl.read_parquet(tmp_path / "file" / "forecasts")
    assert set(forecasts["target"]) == {"2009"}
    assert forecasts["observed"].null_count() == 30


def test_options_reach_the_model_and_draws_are_kept(fit, tmp_path):
    options = ("--option", "components=3", "--keep-draws", "--draws", "20", "--burn", "5")
    assert fit(*options)[0] == 0
    run = ffiec_tobit.Run(tmp_path / "file")
    assert "components=3" in run.record["models"]["tobit"]["settings"]
    assert run.fits["status"].to_list() == ["unconverged"]
    assert run.draws_file("tobit", "hours", "2001").read_bytes().startswith(b"\x89HDF")


def test_a_failed_fit_gives_exit_code_1_and_the_others_go_on(command, hours, tmp_path):
    two = hours.head(16).select(unit="worker", period="year", y="hours", x="wage")
    two.write_csv(tmp_path / "two.csv")
    flags = ("--x", "x", "--model", "linear-pooled,linear-bayes")
    code, stdout, _ = command("fit", tmp_path / "two.csv", "--out", tmp_path / "run", *flags)
    assert code == 1
    assert "linear-bayes two 2001 failed: " in stdout
    assert pl.read_parquet(tmp_path / "run" / "scores")["model"].to_list() == ["linear-pooled"]
    stdout = command("fit", tmp_path / "two.csv", "--out", tmp_path / "run", *flags, "--json")[1]
    assert (json.loads(stdout)["failed"], json.loads(stdout)["error"]["kind"]) == (1, "failed_fit")


def test_steps_a_constant_unit_and_an_unconverged_fit_are_all_told(command, hours, tmp_path):
    y = pl.when(worker="w07").then(40).otherwise(pl.col("hours").round())
    hours.select(unit="worker", period="year", y=y).write_csv(tmp_path / "whole.csv")
    flags = ("--out", tmp_path / "run", "--draws", "20", "--burn", "5")
    code, stdout, stderr = command("fit", tmp_path / "whole.csv", *flags)
    assert code == 0
    assert "whole numbers" in stderr
    assert "Scores, but the fit of tobit did not converge" in stdout
    page = ffiec_tobit.report(tmp_path / "run").read_text()
    assert "is tobit, but the fit of tobit did not converge.</a>" in page
    for shown in (stdout, page):
        assert "left out of the estimation and forecast to stay so: unit w07." in shown
        assert "log probability" in shown
    forecasts = ffiec_tobit.Run(tmp_path / "run").forecasts
    assert forecasts.filter(unit="w07")["q50"].item() == pytest.approx(40, abs=1)
