import html
import json
import re
import shutil
import sys
from dataclasses import dataclass

import cloudpickle
import numpy as np
import polars as pl
import pytest
from selenium.webdriver.common.by import By

import ffiec_tobit
from ffiec_tobit.api.monte_carlo import monte_carlo_grid
from ffiec_tobit.cli.app import main
from ffiec_tobit.core.wording import short_money
from ffiec_tobit.reports.html import plotting
from ffiec_tobit.reports.html.sections.county_map import load_outlines
from ffiec_tobit.runs.engine import run_grid
from tests.report import browser
from tests.report.panels import tobit_frame
from tests.runs.processes import wait_for

# The workers cannot import the tests.
cloudpickle.register_pickle_by_value(sys.modules[__name__])

HOSTILE = ["<script>alert(1)</script>", "</script><b>", "[red]", "=1+1", "$x^$", "銀行"]
PIPELINE = {
    "out": "unused",
    "simulate": {"first": "2015Q1", "last": "2018Q4", "n_banks": 120},
    "backtest": {"categories": "CON", "starts": "2015Q4:2016Q1"},
    "forecast": {"categories": "CON", "horizon": 2},
    "models": "linear-pooled,tobit",
    "draws": 50,
    "burn": 100,
    "checks": True,
    "report": True,
}


def write_pipeline(folder, **changes):
    (folder / "pipeline.yaml").write_text(json.dumps(PIPELINE | changes))
    return folder / "pipeline.yaml"


def answer(run):
    page = (run.path / "report.html").read_text(encoding="utf-8")
    opening = page[page.index('<ul class="answer">') : page.index("</header>")]
    return html.unescape(re.sub("<[^>]*>", "", opening))


def sections(run):
    return re.findall('<section id="(.*?)"', (run.path / "report.html").read_text("utf-8"))


@pytest.fixture(scope="module")
def banks(tmp_path_factory, client):
    folder = tmp_path_factory.mktemp("banks")
    return ffiec_tobit.run_pipeline(write_pipeline(folder), out=folder / "run", scheduler=client)


@pytest.fixture(scope="module")
def hostile(tmp_path_factory, client):
    """The hostile units have the highest forecasts, so they are charted too."""
    names = dict(enumerate(HOSTILE))
    frame = tobit_frame(0, n_units=40).select(
        pl.col("unit").replace_strict(names, default=pl.format("unit {}", "unit")),
        pl.format(
            "{}-{}-28", pl.lit(2020), (pl.col("period") + 1).cast(pl.String).str.zfill(2)
        ).alias("period"),
        pl.col("y") + 20 * (pl.col("unit") < len(names)),
        **{name: pl.col("x").shuffle(at) for at, name in enumerate(HOSTILE[:4])},
    )
    folder = tmp_path_factory.mktemp("hostile")
    frame.write_csv(folder / "[red].csv")
    settings = {"models": "tobit", "draws": 50, "burn": 50, "chains": 2, "checks": True}
    run = ffiec_tobit.fit(
        folder / "[red].csv", folder / "run", x=HOSTILE[:4], scheduler=client, **settings
    )
    ffiec_tobit.report(run)
    return run


@pytest.fixture(scope="module")
def driver():
    if not (browser.CHROMIUM and browser.DRIVER):
        pytest.skip("chromium and chromedriver are not on PATH")
    with browser.chromium() as driver:
        yield driver


def column(driver, at):
    return browser.texts(driver, f"#units td:nth-child({at})")


def wait_for_column(driver, at, cells, order=list):
    wait_for(lambda: order(column(driver, at)) == order(cells), seconds=60)


def search(driver, words):
    box = driver.find_element(By.CSS_SELECTOR, "#units input")
    box.clear()
    box.send_keys(words)


def test_the_answer_agrees_with_the_tables(banks):
    best, second = banks.summary().to_dicts()
    newest = banks.forecasts.filter(model=best["model"], target="2019Q1")
    riskiest = newest.sort(pl.col("expected_dollars") / pl.col("asset_dollars"))["name"][-1]
    text = answer(banks)
    assert f"The best model is {best['model']}" in text
    assert f"{best['lps']:.3f} over {best['n']:,} forecasts" in text
    assert f"{best['lps'] - second['lps']:.3f} above that of {second['model']}" in text
    assert f"held {best['coverage_average']:.1%}" in text
    total = short_money(newest["expected_dollars"].sum())
    assert f"{total} of charge-offs on CON loans in 2019Q1 (90%" in text
    assert f"Watch {riskiest}" in text
    assert "Do not trust 3 of 6 fits. 3 did not converge: tobit CON from 2018Q2" in text
    assert len(sections(banks)) == 8


def test_only_the_models_that_offer_checks_have_them(banks):
    assert set(banks.table("checks")["model"]) == {"tobit"}
    assert banks.table("effect_groups")["characteristic"].n_unique() == 8


def test_checks_change_no_forecast(client, tmp_path):
    frame, settings = tobit_frame(0, 30), {"draws": 20, "burn": 0, "scheduler": client}
    settings["models"] = "pooled-tobit,linear-pooled"
    plain = ffiec_tobit.fit(frame, tmp_path, **settings).forecasts
    checked = ffiec_tobit.fit(frame, tmp_path, checks=True, **settings)
    assert checked.forecasts.equals(plain)
    assert checked.record["counts"]["reused"] == 1


def test_history_is_the_panel_up_to_the_origin(banks):
    sample = ffiec_tobit.build_sample(banks.path / "store", "CON")
    history = banks.table("history").filter(model="tobit", start=sample.start)
    assert history.filter(horizon=0)["period"].unique().item() == "2018Q4"
    wide = history.sort("unit", "horizon")["y"].to_numpy().reshape(sample.panel.y.shape)
    np.testing.assert_array_equal(wide, sample.panel.y)


@pytest.mark.parametrize(
    ("forecast", "cause"),
    [({"periods": 8}, "differ in periods"), ({"origin": "2018Q3"}, "earlier starts")],
)
def test_a_backtest_must_suit_its_forecast(banks, tmp_path, forecast, cause):
    file = write_pipeline(
        tmp_path, simulate=None, store=str(banks.path / "store"), forecast=forecast
    )
    file.write_text(file.read_text().replace('"simulate": null, ', ""))
    with pytest.raises(ffiec_tobit.InputError, match=cause):
        ffiec_tobit.run_pipeline(file, out=tmp_path / "run")


@dataclass(frozen=True)
class Broken:
    def fit(self, panel, rng):
        raise ValueError("<planted>")


def test_a_run_whose_fits_all_failed_says_so(client, tmp_path):
    run = ffiec_tobit.fit(tobit_frame(0, 20), tmp_path, models={"bad": Broken()}, scheduler=client)
    assert ffiec_tobit.report(tmp_path) == tmp_path / "report.html"
    assert "Do not trust the fit. 1 failed: bad." in answer(run)
    assert sections(run) == ["fits"]


def test_a_forecast_without_outcomes_has_no_scores(client, tmp_path, capsys):
    frame, settings = tobit_frame(0, 2, censored=False), {"holdout": 0, "censored": False}
    run = ffiec_tobit.fit(frame, tmp_path, models="linear-pooled", scheduler=client, **settings)
    assert main(["report", str(tmp_path)]) == 0
    assert capsys.readouterr().out == f"The report is {tmp_path / 'report.html'}\n"
    assert sections(run) == ["outlook", "units", "parameters", "fits"]


def test_a_monte_carlo_study_pairs_its_models_by_repetition(client, tmp_path):
    grid = monte_carlo_grid(zeros=[45], repetitions=3, units=200, seed=0)
    run = run_grid(grid, tmp_path, models="linear-individual,linear-pooled", scheduler=client)
    page = ffiec_tobit.report(run).read_text(encoding="utf-8")
    assert "That lead" in answer(run)
    assert "of 3 repetitions" in page
    assert "Simulated data" in page


def test_a_run_that_has_only_begun_says_so(hostile, tmp_path):
    shutil.copytree(hostile.path, tmp_path, dirs_exist_ok=True)
    for file in tmp_path.glob("*/*.*.parquet"):
        file.unlink()
    kept = {
        name: hostile.record[name] for name in ("format", "format_version", "command", "simulated")
    }
    (tmp_path / "run.json").write_text(json.dumps(kept | {"status": "running"}))
    ffiec_tobit.report(tmp_path)
    assert "This run is not finished." in answer(ffiec_tobit.Run(tmp_path))


def test_bad_folders_are_refused_and_the_old_report_stays(hostile, tmp_path, capsys):
    assert main(["report", str(tmp_path)]) == 2
    assert "not a run folder" in capsys.readouterr().err
    shutil.copytree(hostile.path, tmp_path, dirs_exist_ok=True)
    next(tmp_path.glob("forecasts/*.*.parquet")).write_bytes(b"PAR1")
    assert main(["report", str(tmp_path)]) == 2
    assert "damaged" in capsys.readouterr().err
    assert (tmp_path / "report.html").read_bytes() == (hostile.path / "report.html").read_bytes()


def test_hostile_names_are_text_on_the_console_and_inert_in_csv(hostile, cluster, tmp_path, capsys):
    panel, run = hostile.path.with_name("[red].csv"), tmp_path / "run"
    flags = [
        "--x",
        ",".join(HOSTILE[:4]),
        "--model",
        "linear-pooled",
        "--scheduler",
        cluster.address,
    ]
    assert main(["fit", str(panel), "--out", str(run), *flags]) == 0
    printed = capsys.readouterr().out
    assert all(f"beta[{name}]" in printed for name in HOSTILE[:4])
    assert main(["export", str(run), "--out", str(tmp_path / "all.csv")]) == 0
    assert set(pl.read_csv(tmp_path / "all.csv")["unit"]) >= {"'=1+1", "[red]", HOSTILE[0]}


def test_the_outlines_put_counties_in_their_states():
    counties, states = load_outlines("counties"), load_outlines("states")
    assert (len(counties), len(states)) == (3142, 51)
    for code in ("17113", "48453", "08031", "36067"):
        assert states[code[:2]].contains_point(counties[code].vertices.mean(axis=0))
    assert counties["06037"].vertices[:, 0].max() < counties["17031"].vertices[:, 0].min()


def test_limits_leave_out_only_what_is_far_out():
    low, high = plotting.bulk_range([*range(20), 1e6, np.nan, -np.inf])
    assert -5 < low < 0 < 19 < high < 25
    assert plotting.bulk_range([0, 0]) == pytest.approx((-0.07, 0.07))


@pytest.mark.parametrize("width", [browser.LAPTOP, browser.PHONE])
def test_no_clipped_label_empty_chart_script_error_or_request(driver, banks, hostile, width):
    for run in (banks, hostile):
        browser.open_page(driver, run.path / "report.html", width)
        assert len(driver.find_elements(By.CSS_SELECTOR, "figure svg")) > 20
        assert browser.faults(driver) == []


def test_the_bank_table_searches_sorts_and_pages(driver, banks):
    best = banks.summary()["model"][0]
    rows = banks.forecasts.filter(model=best, target="2019Q1").sort("expected_dollars")
    dollars = [f"{value:,.0f}" for value in rows["expected_dollars"]]
    browser.open_page(driver, banks.path / "report.html")
    wait_for_column(driver, 4, dollars[::-1][:15])

    heading = driver.find_element(By.XPATH, "//*[@id='units']//button[.='Expected dollars']")
    heading.click()
    heading.click()
    wait_for_column(driver, 4, dollars[:15])
    driver.find_element(By.CSS_SELECTOR, "#units .next").click()
    wait_for_column(driver, 4, dollars[15:30])

    state = rows["state"].mode().min()
    search(driver, f"simul {state.lower()}")
    wait_for_column(driver, 1, rows.filter(state=state)["name"].head(15), sorted)
    search(driver, str(rows["unit"][0]))
    wait_for_column(driver, 1, [rows["name"][0]])
    search(driver, "no such bank")
    browser.wait_for_text(driver, "#units output", "Nothing matches")
    assert browser.faults(driver) == []


@pytest.mark.parametrize("width", [browser.LAPTOP, browser.PHONE])
def test_a_click_opens_a_bank(driver, banks, client, width):
    asked = {"categories": "ALL,CON", "models": "linear-pooled", "scheduler": client}
    run = ffiec_tobit.forecast(banks.path / "store", banks.path.with_name("whole"), **asked)
    browser.open_page(driver, ffiec_tobit.report(run), width)
    ranked = run.table("banks").sort("rank")
    for place, row in (("#outlook td", 0), ("#units tr:nth-child(7)", 6)):
        driver.find_element(By.CSS_SELECTOR, f"{place} [data-bank]").click()
        view = browser.wait_for_text(driver, "#bank", f"RSSD {ranked['unit'][row]}")
        assert view.find_element(By.TAG_NAME, "h2").text == ranked["name"][row]
        assert f"{short_money(ranked['expected_dollars'][row])} (90%" in view.text
        assert "CON" in view.text and view.find_elements(By.CSS_SELECTOR, "svg .band")
        assert view.get_property("scrollWidth") <= view.get_property("clientWidth")
        view.find_element(By.TAG_NAME, "button").click()
        wait_for(lambda view=view: not view.is_displayed(), seconds=60)
    for table in driver.find_elements(By.CSS_SELECTOR, ".cards .scroll"):
        assert table.get_property("scrollWidth") <= table.get_property("clientWidth")
    assert browser.faults(driver) == []


def test_a_tab_shows_its_pane_alone(driver, banks):
    browser.open_page(driver, banks.path / "report.html")
    driver.find_element(By.XPATH, "//button[.='CRPS']").click()
    shown = browser.wait_for_text(driver, "#scores", "CRPS of each window").text
    assert "Log score of each window" not in shown


def test_hostile_names_show_as_text(driver, hostile):
    browser.open_page(driver, hostile.path / "report.html")
    assert driver.find_element(By.TAG_NAME, "h1").text == "Forecasts for [red]"
    assert set(column(driver, 1)) >= set(HOSTILE)
    fans = driver.find_elements(By.CSS_SELECTOR, "#outlook figcaption")
    assert {fan.text for fan in fans} >= set(HOSTILE)
    parameters = driver.find_element(By.ID, "parameters").text
    assert all(f"beta[{name}]" in parameters for name in HOSTILE[:4])
    assert not driver.find_elements(By.CSS_SELECTOR, "b")
    assert len(driver.find_elements(By.CSS_SELECTOR, "script:not([type])")) == 1
    search(driver, "<script>")
    wait_for_column(driver, 1, [HOSTILE[0]])
