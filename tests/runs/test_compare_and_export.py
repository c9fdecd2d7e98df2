import datetime
import json

import numpy as np
import pandas as pd
import polars as pl
import pyarrow.parquet as pq
import pytest

import ffiec_tobit
from ffiec_tobit.api.fit import fit
from ffiec_tobit.cli.app import main
from ffiec_tobit.core.sampling import Sampling
from ffiec_tobit.reports.result_files import export
from ffiec_tobit.results.comparison import compare
from ffiec_tobit.runs.engine import run_grid
from tests.runs.toy import Toy, toy_grid

POOLED, INDIVIDUAL = "linear-pooled", "linear-individual"
QUARTERS = [f"{year}Q{quarter}" for year in (2016, 2017, 2018) for quarter in (1, 2, 3, 4)]


def fitted(out, client, models, periods=QUARTERS):
    units = [f"=shop {number}" for number in range(12) for _ in periods]
    y = np.random.default_rng(0).normal(1, 1, len(units)).clip(0)
    panel = pl.DataFrame({"unit": units, "period": list(periods) * 12, "y": y})
    return fit(panel, out, holdout=2, models=models, scheduler=client)


@pytest.fixture(scope="module")
def run(client, tmp_path_factory):
    return fitted(tmp_path_factory.mktemp("run"), client, [POOLED, INDIVIDUAL])


def test_compare_gives_the_difference_of_the_runs_own_scores(run, tmp_path, capsys):
    flags = "--baseline", POOLED, "--out", str(tmp_path / "compared.csv"), "--json"
    assert main(["compare", str(run.path), *flags]) == 0
    scores = run.scores.sort("horizon")
    expected = scores.filter(model=INDIVIDUAL)["lps"] - scores.filter(model=POOLED)["lps"]
    printed = [row["lps_difference"] for row in json.loads(capsys.readouterr().out)]
    assert printed == pytest.approx(expected.to_list())
    assert pl.read_csv(tmp_path / "compared.csv")["lps_difference"].to_list() == printed
    assert main(["compare", str(run.path)]) == 0
    assert "needs two target periods" in capsys.readouterr().out


def test_a_model_in_two_runs_is_named_by_its_folder(run, client, tmp_path, capsys):
    again = fitted(tmp_path, client, POOLED)
    differences = compare(again, run).filter(horizon=1)
    assert differences["baseline"].unique().to_list() == [f"{again.path}:{POOLED}"]
    assert differences.filter(model=f"{run.path}:{POOLED}")["lps_difference"].item() == 0
    assert main(["compare", str(again.path)]) == 2
    assert f"only {POOLED}" in capsys.readouterr().err


def test_every_table_exports_to_csv_with_ids_that_stay_text(run, tmp_path):
    for table in run.tables:
        assert (
            main(["export", str(run.path), "--table", table, "--out", str(tmp_path / table)]) == 0
        )
        assert pl.read_csv(tmp_path / table).height == run.table(table).height
    written = pl.read_csv(tmp_path / "forecasts")
    assert written["unit"].str.starts_with("'=shop").all()
    for row, original in zip(
        written.iter_rows(named=True), run.forecasts["set_average"], strict=True
    ):
        ends = [[part["lower"], part["upper"]] for part in original["intervals"]]
        assert json.loads(row["set_average_intervals"]) == ends
        assert row["set_average_upper"] == (ends[-1][1] if ends else None)


def test_every_table_exports_to_parquet_and_stata(run, tmp_path):
    for table in run.tables:
        for suffix in ("parquet", "dta"):
            out = f"--out={tmp_path / table}.{suffix}"
            assert main(["export", str(run.path), "--table", table, out]) == 0
        assert pl.read_parquet(tmp_path / f"{table}.parquet").equals(run.table(table))
        assert len(pd.read_stata(tmp_path / f"{table}.dta")) == run.table(table).height
    stored = pq.read_schema(run.path / "forecasts" / "schema.parquet").field("mean").metadata
    assert pq.read_schema(tmp_path / "forecasts.parquet").field("mean").metadata == stored
    with pd.read_stata(tmp_path / "forecasts.dta", iterator=True) as file:
        assert file.variable_labels()["set_average_upper"].startswith("upper: Set forecast")
        assert file.read()["unit"].tolist() == run.forecasts["unit"].to_list()
    export(run, layout="statsforecast", out=tmp_path / "wide.dta")
    assert "linear_pooled_lo_90" in pd.read_stata(tmp_path / "wide.dta")


def test_an_export_cannot_join_a_runs_table(run):
    with pytest.raises(ffiec_tobit.InputError, match="among the files of a store or a run"):
        export(run, out=run.path / "forecasts" / "all.parquet")
    assert export(run, out=run.path / "all.parquet") == run.forecasts.height


def test_the_statsforecast_layout(run):
    wide = export(run, layout="statsforecast")
    columns = [model + end for model in (INDIVIDUAL, POOLED) for end in ("", "-lo-90", "-hi-90")]
    assert wide.columns == ["unique_id", "ds", "cutoff", "y", *columns]
    assert wide.height == 12 * 2
    ours = run.forecasts.filter(model=POOLED, unit="=shop 0", horizon=2)
    assert wide.row(1)[:3] == ("=shop 0", datetime.date(2018, 10, 1), datetime.date(2018, 4, 1))
    assert wide.select("y", *columns[3:]).row(1) == ours.select(
        "observed", "mean", "q05", "q95"
    ).row(0)


def test_numbered_periods_stay_numbers_for_statsforecast(client, tmp_path):
    wide = export(fitted(tmp_path, client, POOLED, range(11)), layout="statsforecast")
    assert wide.select("ds", "cutoff").head(2).rows() == [(9, 8), (10, 8)]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("compare --baseline tobit", "'tobit' has no scored forecasts"),
        ("export --out a.csv --table totals", "no table 'totals'"),
        ("export --out a.csv --layout wide", "not a layout"),
        ("export --out a.csv --layout statsforecast --table scores", "Only forecasts"),
        ("export --out a.csv --as-of 1", "is a run. Drop --as-of"),
        ("export --out a.xlsx --bank 1", "is a run. Drop --as-of"),
        ("export --out a.xls", "End the name with .csv"),
    ],
)
def test_bad_usage_exits_with_2(arguments, cause, run, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main([*arguments.split(), str(run.path)]) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_utilsforecast_scores_the_export_as_we_do(run):
    from utilsforecast.evaluation import evaluate
    from utilsforecast.losses import coverage, mse

    wide = export(run, layout="statsforecast")
    for frame in (wide, wide.to_pandas()):
        theirs = pl.DataFrame(evaluate(frame, [mse, coverage], level=[90], agg_fn="mean"))
        for model in (INDIVIDUAL, POOLED):
            ours = run.forecasts.filter(model=model).select(
                mse=(pl.col("observed") - pl.col("mean")).pow(2).mean(),
                coverage_level90=pl.col("observed").is_between(pl.col("q05"), pl.col("q95")).mean(),
            )
            assert dict(theirs["metric", model].rows()) == pytest.approx(ours.row(0, named=True))


def test_a_comparison_marks_the_fits_that_did_not_converge(client, tmp_path, capsys):
    models = {"long": Toy(), "short": Toy(sampling=Sampling(draws=12)), "wide": Toy(spread=2)}
    run = run_grid(toy_grid([20]), tmp_path, models=models, scheduler=client)
    counts = ffiec_tobit.compare(run, baseline="long").select("model", "^.*unconverged$")
    assert counts.rows() == [("short", 1, 0), ("wide", 0, 0)]
    assert main(["compare", str(tmp_path), "--baseline", "short"]) == 0
    printed = capsys.readouterr().out
    assert "wide *" in printed and "rests on 1 unconverged fit of short" in printed


@pytest.mark.parametrize("name", ["x.tex", "x.csv.gz", "x.sav"])
def test_a_suffix_that_is_not_written_is_refused(small_store, client, tmp_path, capsys, name):
    models = {"narrow": Toy(), "wide": Toy(spread=2)}
    run = str(run_grid(toy_grid([20]), tmp_path / "run", models=models, scheduler=client).path)
    panel = ["panel", "--store", str(small_store), "--category", "CON"]
    for command in (["export", run], ["compare", run], panel):
        assert main([*command, "--out", str(tmp_path / name)]) == 2
        assert "End the name with .csv" in capsys.readouterr().err
    with pytest.raises(ffiec_tobit.InputError, match=r"End the name with \.xlsx"):
        ffiec_tobit.workbook(run, tmp_path / name)
    assert not (tmp_path / name).exists()
