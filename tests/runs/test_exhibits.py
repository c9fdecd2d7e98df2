"""The paper's tables and figures, from simulated files that hold its window of 2007Q2."""

import json
import re
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest

import ffiec_tobit as ft
from ffiec_tobit.api.pipeline_file import load_pipeline
from ffiec_tobit.api.pipeline_models import with_variants
from ffiec_tobit.cli.app import main
from ffiec_tobit.reports.html.report_data import ReportData
from ffiec_tobit.reports.html.sections import county_map
from ffiec_tobit.reports.paper.contents import EXHIBITS
from ffiec_tobit.reports.paper.evidence import Evidence, Lacking
from ffiec_tobit.synthetic.agency_files import write_agency_files

SHORT = {"draws": 40, "burn": 40}
HOMO = "tobit-flexible-cre-homo"
MODELS = ["tobit", HOMO, "pooled-tobit", "tobit-adjusted-prior"]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("crisis")
    write_agency_files(folder / "files", first="2007Q1", last="2010Q1", n_banks=150)
    ft.ingest(folder / "files", folder / "store")
    return folder / "store"


@pytest.fixture(scope="module")
def run(store, client):
    steps = load_pipeline("paper", store=store).model_dump(include={"variants", "checks"})
    backtest = {"selection": "paper", "categories": "RRE,CC,CLD", "starts": "2007Q2"}
    steps |= {"backtest": backtest, "models": MODELS, "exhibits": True, **SHORT}
    (file := store.parent / "paper.yaml").write_text(json.dumps(steps))
    options = {"tobit.components": 8}
    out = store.parent / "run"
    return ft.run_pipeline(file, store=store, out=out, options=options, scheduler=client)


def saved(run, stem):
    return pl.read_csv(run.path / "exhibits" / f"{stem}.csv")


def made(data, stem):
    (exhibit,) = (each for each in EXHIBITS[data.command] if each.stem == stem)
    return exhibit.make(Evidence(data, None))


def scored(run, model, category):
    return run.forecasts.filter(model=model, category=category)


def rmse(forecasts):
    return np.sqrt(np.mean((forecasts["observed"] - forecasts["mean"]).to_numpy() ** 2))


def test_each_exhibit_names_its_number_in_its_files_or_says_why_it_has_none(run):
    contents = saved(run, "contents")
    assert contents.filter(pl.col("files").is_null())["exhibit", "lacking"].rows() == [
        ("Figure A-2 of the 2019 paper", "The run does not fit tobit-scaled-prior."),
        (
            "Figure A-4 of the 2023 supplement",
            "The run does not fit tobit-normal-cre-hetero and tobit-flexible-re-hetero.",
        ),
    ]
    listed = set()
    for name, files in contents.drop_nulls("files")["exhibit", "files"].rows():
        listed |= set(files.split())
        for file in (run.path / "exhibits" / each for each in files.split()):
            assert name.encode() in file.read_bytes(), file
            if file.suffix == ".svg":
                ElementTree.parse(file)
    assert {file.name for file in (run.path / "exhibits").iterdir()} == {*listed, "contents.csv"}


def test_table_5_describes_the_windows_of_2007q2(run, store):
    rows = saved(run, "2019-paper-table-5").drop("exhibit").rows()
    for category, (window, *figures) in zip(("RRE", "CC"), rows, strict=True):
        sample = ft.build_sample(store, category, "2007Q2", selection="paper")
        y = np.c_[sample.panel.y, sample.observed]
        assert window == f"{category} 2007Q2"
        shares = np.mean(y == 0), np.mean(y.sum(axis=1) == 0)
        assert figures == pytest.approx([len(y), *shares, y.mean(), np.percentile(y, 75), y.max()])
    every = saved(run, "2019-paper-table-a-1")
    sample = ft.build_sample(store, "CLD", "2007Q2", selection="paper")
    assert every.filter(Window="CLD 2007Q2").row(0)[2:9] == tuple(n for _, n in sample.steps)
    assert "would leave out CC 2007Q2" in (run.path / "exhibits/2019-paper-table-5.tex").read_text()


def test_tables_6_to_9_agree_with_the_banks_forecasts(run):
    banks, homo = scored(run, HOMO, "CC"), {"Specification": "Flexible CRE, homo"}
    density, point = (saved(run, f"2019-paper-table-{number}") for number in (6, 9))
    assert density.filter(**homo)["CC 2007Q2 LPS", "CC 2007Q2 CRPS"].row(0) == pytest.approx(
        banks["log_score", "crps"].mean().row(0)
    )
    assert point.filter(**homo)["CC 2007Q2 RMSE"].item() == pytest.approx(rmse(banks))
    assert density["RRE 2007Q2 LPS"].null_count() == 7  # Models that were not fitted.
    by_window = saved(run, "2019-paper-table-9-by-window").filter(Window="CLD 2007Q2", **homo)
    assert by_window["RMSE"].item() == pytest.approx(rmse(scored(run, HOMO, "CLD")))

    sets = saved(run, "2019-paper-table-8")
    row = sets.filter(Window="CC 2007Q2", Shocks="Homoskedastic", Target="Pointwise")
    lengths = [
        sum(ends["upper"] - ends["lower"] for ends in each["intervals"])
        for each in banks["set_pointwise"]
    ]
    assert row["Mean length"].item() == pytest.approx(np.mean(lengths))
    assert sets[:, -4:].sum_horizontal().to_list() == pytest.approx([1] * 8)

    rho = run.table("traces").filter(model="tobit", category="CC", start="2007Q2", name="rho")
    estimate = saved(run, "2019-paper-table-7").filter(Window="CC 2007Q2")["Mean"][0]
    assert estimate == pytest.approx(rho["value"].mean(), abs=1e-6)


def test_figures_2_5_and_6_set_the_papers_pairs_against_each_other(run):
    fits = [scored(run, model, "CLD") for model in (HOMO, "tobit", "pooled-tobit")]
    logs = np.array([[each["log_score"].mean(), np.log(rmse(each))] for each in fits])
    window = {"category": "CLD", "start": "2007Q2"}
    for number, expected in zip((2, 6), (logs[:2] - logs[2]).T, strict=True):
        dot = saved(run, f"2019-paper-figure-{number}").filter(**window)
        assert dot["x_axis", "y_axis"].rows() == [("Homoskedastic", "Heteroskedastic")]
        assert dot["x", "y"].row(0) == pytest.approx(expected)
    lines = saved(run, "2019-paper-figure-5").filter(pl.col("series") != "CLD", **window)
    homo, hetero = (run.scores.filter(model=model, **window) for model in (HOMO, "tobit"))
    ends = [(homo, "average"), (hetero, "average"), (hetero, "pointwise"), (hetero, "average")]
    points = [scores[f"length_{kind}", f"coverage_{kind}"].row(0) for scores, kind in ends]
    assert lines["x", "y"].to_numpy() == pytest.approx(np.array(points))
    is_closer = abs(points[1][1] - 0.9) < abs(points[0][1] - 0.9)
    assert (lines["series"][0] == "coverage comes closer") == is_closer


def test_the_supplements_groups_priors_and_map_follow_from_the_runs_tables(run):
    fit = {"model": "tobit", "category": "CC", "start": "2007Q2"}
    units = run.table("units").filter(category="CC", start="2007Q2")
    banks = units.join(run.table("effects").filter(**fit), "unit").drop_nulls(pl.selectors.float())
    high = banks.filter(pl.col("lambda_over_sigma") > -1)["log_assets"]
    row = saved(run, "2023-supplement-table-a-3").filter(Window="CC 2007Q2")[0]
    assert row["High mean", "High N", "All SD"].row(0) == pytest.approx(
        (high.mean(), len(high), banks["log_assets"].std())
    )
    assert saved(run, "2023-supplement-table-a-4").drop("exhibit").rows() == [
        ("Initial", 5, 1, 5, 1, 1),
        ("Adjusted", 5, 1, 20, 1, 4),
    ]
    modes = run.table("effect_shapes").filter(**fit, source="prior")["modes"]
    bars = saved(run, "2023-supplement-figure-a-3").filter(chart="Initial prior", x_axis="Modes")
    assert bars["x"].dot(bars["y"]) == pytest.approx(modes.mean())

    chances = units.join(run.table("tail_probabilities").filter(**fit), "unit")
    means = chances.group_by(pl.col("county").cast(int)).agg(pl.mean("p_exceed"))
    drawn = dict(saved(run, "2023-supplement-figure-a-5")["x", "y"].rows())
    assert len(drawn) > 5
    assert drawn == pytest.approx({code: p for code, p in means.rows() if code in drawn})
    (tabs,) = county_map.section(ReportData(run))
    assert tabs.panes["CC"][0].title == "Chance of a rate over 5% a year in 2010Q1"


def test_without_2007q2_the_earliest_window_is_taken_and_named(run):
    data = ReportData(run)
    fits = data.fits.filter(category="CC")

    def taken(starts, asked=None):
        data.fits = pl.concat(fits.with_columns(start=pl.lit(start)) for start in starts)
        evidence = Evidence(data, asked)
        return evidence.baselines(), evidence.note()

    assert taken(["2007Q1", "2007Q2"])[0] == [("CC", "2007Q2")]
    assert taken(["2007Q1", "2007Q2"], "2007Q1")[0] == [("CC", "2007Q1")]
    windows, note = taken(["2012Q1", "2011Q3"])
    assert windows == [("CC", "2011Q3")]
    assert "no CC 2007Q2, so its earliest window, 2011Q3, is shown" in note
    assert "The models were given tobit.components=8." in note
    with pytest.raises(Lacking, match="no window of RRE"):
        made(data, "2023-supplement-figure-a-7")


def test_a_repeat_has_the_variants_and_their_options(run, tmp_path):
    steps = load_pipeline(run.path, out=tmp_path)
    models = {name: repr(model) for name, model in with_variants(steps).models.items()}
    assert models == {name: each["settings"] for name, each in run.info.models.items()}
    assert "components=8" in models["tobit-adjusted-prior"]
    assert steps.exhibits


def test_a_plain_backtest_gives_what_it_can_and_no_older_file_stays(
    run, store, client, tmp_path, capsys
):
    window = {"categories": "CC", "starts": "2007Q2", "models": "tobit-flexible-cre-hetero"}
    plain = ft.backtest(store, tmp_path / "run", scheduler=client, **window, **SHORT)
    out = shutil.copytree(run.path / "exhibits", tmp_path / "files")
    assert main(["exhibits", str(plain.path), "--out", str(out)]) == 0
    said = capsys.readouterr().out
    assert "Table 7 of the 2019 paper (CC 2007Q2): 2019-paper-table-7.tex, .csv" in said
    assert re.search("Figure 4 of the 2019 paper is not written.* with --checks", said)
    assert not list(out.glob("*figure-4*"))
    assert "the run has selection realtime" in (out / "2019-paper-table-7.tex").read_text()
    assert main(["exhibits", str(plain.path), "--start", "2007Q1"]) == 2
    assert "Choose from 2007Q2" in capsys.readouterr().err


class Failing:
    def fit(self, panel, rng):
        raise ValueError("It never fits.")


def test_a_failed_fit_is_the_reason_and_gives_no_numbers(store, client, tmp_path):
    window = {"categories": "CC", "starts": "2007Q2", "selection": "paper"}
    failed = ft.backtest(store, tmp_path, models={"tobit": Failing()}, scheduler=client, **window)
    contents = ft.exhibits(failed)
    reasons = dict(contents.filter(pl.col("files").is_null())["exhibit", "lacking"].rows())
    assert reasons["Table 7 of the 2019 paper, by window"] == "The fit failed for tobit CC 2007Q2."
    assert reasons["Table A-1 of the 2019 paper"] == "Every fit failed for CC 2007Q2."


def test_the_study_writes_its_tables_as_simulated(command, tmp_path):
    study = {"monte_carlo": {"zeros": [45], "repetitions": 2, "units": 60}, "exhibits": True}
    study |= {"out": str(tmp_path / "run"), "models": "tobit-flexible-re-hetero", **SHORT}
    (tmp_path / "p.yaml").write_text(json.dumps(study))
    code, said, _ = command("run", tmp_path / "p.yaml")
    assert (code, "Wrote 7 of 7 exhibits" in said) == (0, True)
    assert "The run has no design with 60% zeros." in said
    run = ft.Run(tmp_path / "run")
    row = saved(run, "2019-paper-table-3").row(0)
    rho = run.parameters.filter(name="rho")["mean"]
    assert row[0] == "Table 3 of the 2019 paper (simulated data)"
    assert row[3] == pytest.approx(np.mean([*map(rmse, run.forecasts.partition_by("start"))]))
    assert row[-2:] == pytest.approx((rho.mean() - 0.8, rho.std()))
    assert "Simulated" in (run.path / "exhibits/2019-paper-figure-1.svg").read_text()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not on PATH")
def test_the_tables_typeset_under_the_papers_numbers(run, tmp_path):
    inputs = "".join(file.read_text() for file in sorted(run.path.glob("exhibits/*.tex")))
    (tmp_path / "all.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{array,booktabs,longtable}}\begin{{document}}"
        f"\n{inputs}\\begin{{table}}\\caption{{Mine}}\\end{{table}}\\end{{document}}"
    )
    subprocess.run(["pdflatex", "-halt-on-error", "all"], cwd=tmp_path, check=True, timeout=120)
    numbers = re.findall(r"numberline \{(.*?)\}", (tmp_path / "all.aux").read_text())
    assert set(numbers) == {*"156789", "A-1", "A-2", "A-3", "A-4"}


def test_the_manual_lists_every_exhibit():
    page = (Path(__file__).parents[2] / "docs" / "papers.md").read_text()
    parts = dict(re.findall(r"^### The (.*)\n((?:(?!#).*\n)*)", page, re.MULTILINE))
    for exhibit in (each for kind in EXHIBITS.values() for each in kind):
        assert f"| {exhibit.label} |" in parts[exhibit.text]
