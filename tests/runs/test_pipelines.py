import json
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

import ffiec_tobit
from ffiec_tobit.api.monte_carlo import PREDICTORS, monte_carlo_grid
from ffiec_tobit.api.pipeline_file import load_pipeline, shipped_pipelines
from ffiec_tobit.api.pipeline_models import with_variants
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.runs.choosing_models import make_models

VALID = "store: s\nout: r\nbacktest:\n  selection: paper\n"


def test_the_shipped_pipelines_are_valid():
    assert list(shipped_pipelines()) == ["demo", "monte_carlo", "paper", "quarterly"]
    pipelines = {name: load_pipeline(name) for name in shipped_pipelines()}
    for pipeline in pipelines.values():
        make_models(with_variants(pipeline), ["tobit"], {})
    assert len(pipelines["paper"].models) == 12
    assert tuple(pipelines["monte_carlo"].models) == PREDICTORS


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (VALID + "drawz: 10\n", "line 5: there is no key drawz. Perhaps you mean draws"),
        (VALID + "  colour: red\n", "line 5: there is no key backtest.colour. The keys there are"),
        (VALID + "  periods: ten\n", "line 5: backtest.periods: .*integer"),
        (VALID + "  periods: 1\n", "line 5: backtest.periods: .*equal to 2. Correct"),
        (VALID + "dry_run: true\n", "line 5: there is no key dry_run"),
        (VALID + "forecast: {scenario: 3}\n", "line 5: forecast.scenario: .*path"),
        (VALID + "draws: 3\n", "line 5: draws: .*10"),
        (VALID + "models: {tobit: 1}\n", "line 5: models"),
        (VALID + "  selection: realtime\n", "line 5: the key selection comes twice"),
        (VALID + "forecast:\nexhibits: true\n", "exhibits are of a backtest or monte_carlo alone"),
        (VALID + "variants: {mine: {model: tobbit}}\n", "line 5: variants.mine: .* named 'tobbit'"),
        (VALID + "variants: {mine: {modle: tobit}}\n", "mine.modle. Perhaps you mean model"),
        (VALID + "variants: {hurdle: {model: tobit}}\n", "hurdle is a model's name"),
        (VALID + "monte_carlo:\n", "or else monte_carlo"),
        (VALID + "refresh: false\n", "line 5: refresh"),
        (VALID + "simulate:\n", "store of its own"),
        (VALID.replace("backtest", "backtests"), "line 3: there is no key backtests"),
        (VALID.replace("store: s\n", ""), "no store"),
        (VALID.replace("out: r\n", ""), "out: Field required"),
        (VALID + "\tdraws: 10\n", "line 5: it is not valid YAML"),
        ("", "holds no keys"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, content, cause):
    (tmp_path / "p.yaml").write_text(content)
    with pytest.raises(InputError, match=cause):
        load_pipeline(tmp_path / "p.yaml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_is_the_same_pipeline(tmp_path, encoding):
    (tmp_path / "plain.yaml").write_text(VALID)
    (tmp_path / "windows.yaml").write_text(VALID, encoding=encoding, newline="\r\n")
    assert load_pipeline(tmp_path / "windows.yaml") == load_pipeline(tmp_path / "plain.yaml")


def test_flags_replace_a_pipelines_settings(tmp_path):
    (tmp_path / "p.yaml").write_text(VALID + "workers: 4\ndraws: 50\noptions: {a: 1, b: 1}\n")
    pipeline = load_pipeline(tmp_path / "p.yaml", scheduler="s.json", options={"b": 2})
    assert (pipeline.workers, pipeline.draws, pipeline.options) == (None, 50, {"a": 1, "b": 2})


def test_a_key_without_a_value_takes_its_default(tmp_path):
    (tmp_path / "bare.yaml").write_text(VALID + "  periods:\n")
    (tmp_path / "plain.yaml").write_text(VALID)
    assert load_pipeline(tmp_path / "bare.yaml") == load_pipeline(tmp_path / "plain.yaml")


def test_a_dry_run_of_the_demo_simulates_out_of_the_way(command, tmp_path):
    code, stdout, stderr = command("demo", "--out", tmp_path / "demo", "--dry-run", "--json")
    assert (code, json.loads(stdout)["to_fit"]) == (0, 33)
    assert stderr.count("Simulated banks, from files") == 1
    assert not (tmp_path / "demo").exists()


def test_an_unknown_pipeline_is_refused(command):
    code, _, stderr = command("run", "papre")
    assert code == 2
    assert "demo, monte_carlo, paper, quarterly" in stderr


def test_the_demo_goes_from_agency_files_to_scores(command, tmp_path):
    code, stdout, _ = command("demo", "--out", tmp_path, "--model", "linear-pooled")
    assert code == 0
    assert stdout.startswith("Do not rely on linear-pooled under this scenario")
    assert "simulated data" in stdout
    assert stdout.endswith(f"The report is {tmp_path / 'report.html'}\n")
    assert set(pl.read_parquet(tmp_path / "scores")["category"]) == {"ALL", "RRE", "CC", "CON"}
    assert list((tmp_path / "agency_files" / "call").glob("*.zip"))
    assert len(ffiec_tobit.Store(tmp_path / "store").partitions("call_reports")) == 48


def test_the_demo_writes_nothing_into_a_folder_in_use(command, tmp_path):
    (tmp_path / "thesis.tex").touch()
    assert command("demo", "--out", tmp_path)[0] == 2
    assert [file.name for file in tmp_path.iterdir()] == ["thesis.tex"]


def test_a_quarterly_pipeline_fills_its_store_and_forecasts(agency_files, client, tmp_path):
    steps = {
        "store": str(tmp_path / "store"),
        "out": "unused",
        "ingest": str(agency_files),
        "forecast": {"categories": "CON", "horizon": 2},
        "models": "linear-pooled",
    }
    (tmp_path / "p.yaml").write_text(json.dumps(steps))
    run = ffiec_tobit.run_pipeline(tmp_path / "p.yaml", out=tmp_path / "run", scheduler=client)
    assert set(run.forecasts["target"]) == {"2019Q1", "2019Q2"}


def test_a_failed_refresh_still_forecasts_but_exits_with_1(
    command, small_store, tmp_path, monkeypatch
):
    failures = [SimpleNamespace(source="bls", message="BLS refused the download.")]
    monkeypatch.setattr(
        "ffiec_tobit.api.pipeline.refresh", lambda *_, **__: SimpleNamespace(failures=failures)
    )
    folders = ("--store", small_store, "--out", tmp_path)
    code, stdout, stderr = command("run", "quarterly", *folders, "--model=linear-pooled", "--json")
    result = json.loads(stdout)
    assert (code, result["error"]["kind"], result["failed"]) == (1, "download", 0)
    assert "BLS refused the download." in stderr
    assert ffiec_tobit.Run(tmp_path).forecasts["horizon"].max() == 4


def test_the_study_knows_the_initial_distribution_and_its_panels_follow_the_seed():
    def panels(repetitions, seed):
        grid = monte_carlo_grid(zeros=[45], repetitions=repetitions, units=20, seed=seed)
        return [sample.panel.y for sample in grid.samples]

    first, second = panels(2, seed=0)
    assert np.array_equal(first, panels(1, seed=0)[0])
    assert not np.array_equal(first, second)
    assert not np.array_equal(first, panels(1, seed=1)[0])
    grid = monte_carlo_grid(zeros=[45], repetitions=1, units=20, seed=0)
    models = make_models(load_pipeline("monte_carlo"), grid.default_models, grid.default_options)
    assert [model.initial for model in list(models.values())[:4]] == [(0, 1)] * 4


def test_a_comparison_pairs_the_studys_forecasts_within_each_repetition(command, tmp_path):
    study = "monte_carlo: {zeros: [60], repetitions: 3, units: 50}"
    (tmp_path / "p.yaml").write_text(f"out: x\n{study}\nmodels: linear-pooled,linear-bayes\n")
    assert command("run", tmp_path / "p.yaml", "--out", tmp_path / "run")[0] == 0
    assert ffiec_tobit.compare(tmp_path / "run").select("n", "n_targets").rows() == [(150, 3)]


def test_the_study_averages_each_repetitions_statistics(command, tmp_path):
    study = "monte_carlo: {zeros: [60], repetitions: 3, units: 50}"
    (tmp_path / "p.yaml").write_text(f"out: x\n{study}\nmodels: linear-pooled\n")
    code, stdout, _ = command("run", tmp_path / "p.yaml", "--out", tmp_path / "run", "--json")
    assert code == 0
    (row,) = json.loads(stdout)["point_forecasts"]
    run = ffiec_tobit.Run(tmp_path / "run")
    errors = (run.forecasts["observed"] - run.forecasts["mean"]).to_numpy().reshape(3, 50)
    rho = run.parameters.filter(name="rho")["mean"].to_numpy()
    expected = {
        "rmse": np.sqrt((errors**2).mean(axis=1)).mean(),
        "bias": errors.mean(),
        "sd": errors.std(axis=1).mean(),
        "rho_bias": rho.mean() - 0.8,
        "rho_sd": rho.std(ddof=1),
    }
    assert {name: row[name] for name in expected} == pytest.approx(expected)


def test_a_variant_has_its_models_options_and_then_its_own():
    asked = ["tobit-adjusted-prior", "pooled-*", "tobit-scaled-prior"]
    options = {"tobit.tau_phi": 7, "tau_nu": 2}
    models = with_variants(load_pipeline("paper", models=asked, options=options)).models
    assert list(models) == [asked[0], "pooled-tobit", "pooled-linear", asked[2]]
    constants = [(each.tau_phi, each.tau_nu, each.tau_sigma_y) for each in models.values()]
    assert constants == [(20, 2, 4), (5, 2, 1), (5, 2, 1), (7, 2, 1)]
    assert (models[asked[0]].scaled_prior, models[asked[2]].scaled_prior) == (False, True)
