"""Runs whose models read the store's history, or are given a scenario."""

import html
import shutil
import zipfile
from dataclasses import dataclass

import numpy as np
import polars as pl
import pytest

import ffiec_tobit as ft
from ffiec_tobit.cli.app import main
from ffiec_tobit.cluster.dispatch import Dispatcher
from ffiec_tobit.models.normal_mixture import NormalMixture
from ffiec_tobit.results.cautions import cautions
from ffiec_tobit.synthetic.agency_files import write_agency_files

SLUMP = {"quarter": ["2013Q1", "2013Q2", "2013Q3"], "d_ur": [0.4] * 3, "dlog_hpi": [-0.01] * 3}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recession")
    write_agency_files(folder, first="2007Q1", last="2012Q4", n_banks=80)
    return folder


@pytest.fixture(scope="module")
def store(files, tmp_path_factory):
    ft.ingest(files, path := tmp_path_factory.mktemp("store"))
    return path


def test_a_scenario_is_answered_by_cycle_which_states_its_baseline(store, client, tmp_path):
    run = ft.forecast(store, tmp_path, categories="ALL,CON", scenario=SLUMP, scheduler=client)
    assert run.fits.select("model", "status").unique().rows() == [("cycle", "ok")]
    totals = run.table("totals").filter(state="all")
    assert (totals["expected_dollars_change"] > 0).equals(totals["horizon"] > 1)
    conditions = run.table("conditions")
    assert (conditions["q05"] < conditions["q95"]).all()
    assert conditions["borrowed"].equals(conditions["share_own"] < 0.5)
    assert "The baseline of cycle is house prices" in ft.report(run).read_text()
    plain = ft.forecast(store, tmp_path / "plain", categories="CON", dry_run=True)
    assert plain["model"].to_list() == ["cycle"]


def test_a_backtest_sends_the_history_once_and_each_fit_sees_its_own_part(
    store, client, tmp_path, monkeypatch
):
    sent, send = [], Dispatcher._send

    def counting(self, function, *arguments, **keywords):
        sent.extend(each for each in arguments if function is bytes and len(each) > 10_000)
        return send(self, function, *arguments, **keywords)

    monkeypatch.setattr(Dispatcher, "_send", counting)
    asked = {"categories": "CON", "models": "cycle", "scheduler": client}
    means = []
    for starts in ("2009Q2", "2009Q2:2009Q4"):
        run = ft.backtest(store, tmp_path / starts[-9:-7], starts=starts, **asked)
        assert len(set(sent)) == len(sent) > 0
        means.append(run.forecasts.filter(start="2009Q2")["mean"])
        sent.clear()
    assert means[0].equals(means[1])


def test_a_key_follows_the_history_up_to_its_origin_alone(files, store, tmp_path):
    def keys(without):
        shutil.copytree(files, tmp_path / without, ignore=shutil.ignore_patterns(f"*{without}.zip"))
        ft.ingest(tmp_path / without, source := tmp_path / f"store-{without}")
        asked = {"categories": "CON", "starts": "2009Q1", "models": "cycle,hurdle"}
        plan = ft.backtest(source, tmp_path / "run", dry_run=True, **asked)
        return plan.sort("model")["key"].to_numpy()

    whole = keys("nothing")
    assert (keys("12312012") == whole).all()
    assert (keys("03312007") == whole).tolist() == [False, True]


@dataclass(frozen=True)
class Echo:
    """Its forecast is 5, plus a multiple of the change in unemployment."""

    slope: float
    x: object = None
    parameters = property(lambda _: {})
    warnings = ()

    def fit(self, panel, rng):
        return Echo(self.slope, panel.x_future)

    def predictive(self, horizon=1, x_future=None):
        x = self.x if x_future is None else x_future
        means = 5 + self.slope * x[None, :, horizon - 1, 1]
        return NormalMixture(means, np.full_like(means, 0.01))


def test_the_realised_scenario_is_the_path_that_came(store, client, tmp_path):
    asked = {"categories": "CON", "starts": "2007Q2", "horizon": 3, "scheduler": client}
    run = ft.backtest(store, tmp_path, scenario="realised", models={"echo": Echo(1)}, **asked)
    came = ft.Store(store).scan("regressors", ["2010Q2"]).collect()
    third = run.forecasts.filter(target="2010Q3").join(came, on="state")
    assert third.height and (third["mean"] - 5).to_numpy() == pytest.approx(third["d_ur"], abs=1e-4)
    assert run.table("scored_totals").filter(state="all").height == 3
    assert "Every loan book in 2010Q3" in ft.report(run).read_text()
    for wrong, cause in ({"horizon": 1}, "horizon of 2"), ({"scenario": "a.csv"}, "realised"):
        with pytest.raises(ft.InputError, match=cause):
            ft.backtest(store, tmp_path, **asked | {"scenario": "realised"} | wrong)


def test_a_wrong_sign_is_the_first_thing_in_the_report(store, client, tmp_path):
    models = {"right": Echo(1), "wrong": Echo(-1)}
    run = ft.forecast(
        store, tmp_path, categories="CON", scenario=SLUMP, models=models, scheduler=client
    )
    first = ft.report(run).read_text().partition('class="answer"')[2].partition("</li>")[0]
    assert "The response of wrong has the wrong sign, as losses in CON do not rise" in first


SEVERE = SLUMP | {"d_ur": [9] * 3}


def test_no_other_caution_hides_a_wrong_sign(store, client, tmp_path):
    asked = {"scenario": SEVERE, "models": {"wrong": Echo(-0.1)}, "notify": len}
    run = ft.forecast(store, tmp_path, scheduler=client, **asked)
    unseen, wrong = cautions(run)
    assert unseen.startswith("Do not rely on wrong")
    assert all(name in wrong for name in ("wrong sign", "whole banks", *run.fits["category"]))


@pytest.mark.parametrize(
    ("model", "advice"), [("hurdle", "use --model cycle."), ("cycle", "try a milder scenario.")]
)
def test_a_store_that_holds_the_recession_is_not_told_to_ingest_it(store, tmp_path, model, advice):
    notes, asked = [], {"categories": "CON", "scenario": SEVERE, "models": model}
    ft.forecast(store, tmp_path, dry_run=True, notify=notes.append, **asked)
    assert notes[0].endswith(f"): {advice}")


def test_a_path_that_cycle_would_ignore_is_refused(store, tmp_path):
    asked = {"scenario": SLUMP | {"dlog_income": [-0.02] * 3}, "categories": "CON"}
    with pytest.raises(ft.InputError, match="income, which cycle does not respond to"):
        ft.forecast(store, tmp_path, regressors="dlog_hpi,d_ur,dlog_income", **asked)


def test_what_is_mailed_names_the_scenario_and_no_folder(store, client, tmp_path):
    (home := tmp_path / "ana lopez").mkdir()
    header = "Scenario Name,Date,Unemployment rate,House Price Index (Level)\n"
    rows = "Actual,2030 Q4,4,200\nActual,2031 Q1,4,200\n", "Deep slump,2031 Q1,5,190\n"
    files = [home / "past.csv", home / "slump.csv"]
    for file, text in zip(files, rows, strict=True):
        file.write_text(header + text)
    asked = {"categories": "CON", "horizon": 2, "models": "linear-pooled", "notify": len}
    run = ft.forecast(store, home / "run", scenario=files, scheduler=client, **asked)
    with zipfile.ZipFile(ft.workbook(run, home / "banks.xlsx")) as book:
        cells = book.read("xl/sharedStrings.xml").decode()
    for text in (ft.report(run).read_text(), cells):
        assert "Deep slump" in text and "slump.csv begins in 2031Q1" in text
        assert "ana lopez" not in text and str(store) not in text


def test_a_short_store_says_first_that_it_has_seen_no_recession(
    small_store, cluster, tmp_path, capsys
):
    (scenario := tmp_path / "a,b.csv").write_text("quarter,ur\n2018Q4,4\n2019Q1,6\n2019Q2,10\n")
    flags = ["--category", "CON", "--horizon", "3", "--scheduler", cluster.address]
    flags += ["--store", small_store, "--out", tmp_path / "run", "--scenario", scenario]
    assert main(["forecast", *map(str, flags)]) == 0
    printed = capsys.readouterr()
    sentence = printed.out.splitlines()[0]
    assert sentence.startswith("Do not rely on cycle under this scenario")
    assert "unemployment +6.0 points" in sentence and "ingest a recession" in sentence
    assert printed.err.startswith(f"WARNING {sentence}")
    assert "rests most on whole books and their loan mix for CON" in printed.out
    page = html.unescape(ft.report(tmp_path / "run").read_text())
    assert sentence in page.partition('class="answer"')[2].partition("</li>")[0]
    assert pl.read_parquet(tmp_path / "run/conditions")["borrowed"].all()
