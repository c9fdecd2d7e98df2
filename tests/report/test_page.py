import csv
import html
import io
import json
import re
import shutil
import sys
from dataclasses import dataclass
from xml.etree import ElementTree

import cloudpickle
import numpy as np
import polars as pl
import pytest
from selenium.webdriver.common.by import By

import ffiec_tobit
from ffiec_tobit.api.monte_carlo import monte_carlo_grid
from ffiec_tobit.cli.app import main
from ffiec_tobit.core.wording import short_money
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
    assert {"types", "states", "winners", "coverage", "map", "checks"} <= set(sections(banks))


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


@pytest.mark.parametrize("width", [browser.LAPTOP, browser.PHONE])
def test_no_clipped_label_empty_chart_script_error_or_request(driver, banks, hostile, width):
    for run in (banks, hostile):
        browser.open_page(driver, run.path / "report.html", width)
        assert len(driver.find_elements(By.CSS_SELECTOR, "figure svg")) > 20
        assert browser.faults(driver) == []


def test_the_bank_table_searches_sorts_and_pages(driver, banks):
    best = banks.summary()["model"][0]
    ahead = banks.forecasts.filter(model=best, origin="2018Q4")
    rows = ahead.group_by("unit", "name", "state").agg(pl.sum("expected_dollars"))
    rows = rows.sort("expected_dollars")
    dollars = [*map(short_money, rows["expected_dollars"])]
    browser.open_page(driver, banks.path / "report.html")
    wait_for_column(driver, 5, dollars[::-1][:15])

    heading = driver.find_element(By.XPATH, "//*[@id='units']//button[.='Expected losses']")
    heading.click()
    heading.click()
    wait_for_column(driver, 5, dollars[:15])
    driver.find_element(By.CSS_SELECTOR, "#units .next").click()
    wait_for_column(driver, 5, dollars[15:30])

    state = rows["state"].mode().min()
    search(driver, f"simul {state.lower()}")
    wait_for_column(driver, 1, rows.filter(state=state)["name"].head(15), sorted)
    search(driver, str(rows["unit"][0]))
    wait_for_column(driver, 1, [rows["name"][0]])
    search(driver, "no such bank")
    browser.wait_for_text(driver, "#units output", "Nothing matches")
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
    assert len(driver.find_elements(By.CSS_SELECTOR, "script:not(#data)")) == 1
    search(driver, "<script>alert")
    wait_for_column(driver, 1, [HOSTILE[0]])


def test_hostile_names_stay_text_in_every_saved_file(driver, hostile):
    browser.open_page(driver, hostile.path / "report.html")
    words = {"svg": set(), "csv": set(), "tex": set()}
    for name, text in browser.every_saved_file(driver):
        assert re.fullmatch(r"[\w-]+\.(svg|csv|tex)", name)
        if name.endswith(".svg"):
            tree = ElementTree.fromstring(text)
            assert not [each for each in tree.iter() if each.tag.endswith(("}script", "}b"))]
            words["svg"].add(" ".join(tree.itertext()))
        elif name.endswith(".csv"):
            words["csv"].update(cell for row in csv.reader(io.StringIO(text)) for cell in row)
        else:
            words["tex"].update(re.split(r" & |\n", text))
    assert all(name in " ".join(words["svg"]) for name in HOSTILE)
    assert words["csv"] >= {*HOSTILE, "'=1+1"} - {"=1+1"} and "=1+1" not in words["csv"]
    assert words["tex"] >= {"=1+1", "{[}red{]}", r"\$x\textasciicircum{}\$"}
    assert r"\textless{}/script\textgreater{}\textless{}b\textgreater{}" in words["tex"]


@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e14, 0), (1, 1e9), (-1e-3, -5)])
def test_very_large_and_very_small_numbers_are_legible(driver, client, tmp_path, scale, shift):
    frame = tobit_frame(0, 30, censored=False).with_columns(pl.col("y") * scale + shift)
    asked = {"models": "linear-pooled,linear-bayes", "censored": False, "scheduler": client}
    run = ffiec_tobit.fit(frame, tmp_path, notify=print, **asked)
    browser.open_page(driver, ffiec_tobit.report(run), browser.PHONE)
    assert browser.faults(driver) == []
    means = run.forecasts.filter(model=run.summary()["model"][0])["mean"].sort(descending=True)
    shown = [float(cell.replace(",", "")) for cell in column(driver, 2)]
    assert shown == pytest.approx(means[:15].to_list(), rel=0.005, abs=0)
    files = dict(browser.every_saved_file(driver))
    units = next(text for name, text in files.items() if re.fullmatch(r"every-unit.*csv", name))
    saved = pl.read_csv(units.encode(), infer_schema=False)["Expected"].cast(float)
    assert saved.to_list() == pytest.approx(means.to_list(), rel=1e-12, abs=0)


@pytest.mark.parametrize("paper", browser.PAPERS)
def test_every_tab_column_and_legend_is_printed_once(driver, banks, paper):
    browser.open_page(driver, banks.path / "report.html")
    pages = browser.printed(driver, paper)
    assert browser.lost_in_print(driver, pages) == []
    for heading in ("Log score of each window", "CRPS of each window", "Estimates of tobit in"):
        assert "".join(pages).count(browser.squeezed(heading)) == 1
    # A table of a few pages has all its rows, and afterwards its first ones again.
    names = banks.table("units").filter(start="2016Q2")["unit"]
    assert all(str(unit) in "".join(pages) for unit in names)
    assert len(column(driver, 1)) == 15


def test_a_row_keeps_its_name_in_sight_on_a_phone(driver, banks):
    browser.open_page(driver, banks.path / "report.html", browser.PHONE)
    table = driver.find_element(By.CSS_SELECTOR, "#scores .scroll")
    driver.execute_script("arguments[0].scrollLeft = 1000", table)
    group, name, score = table.find_elements(By.CSS_SELECTOR, ".group span, td")[:3]
    assert (name.text, group.text[-5:]) == (banks.summary()["model"][0], "(CON)")
    assert score.rect["x"] < table.rect["x"] == pytest.approx(name.rect["x"], abs=1)
    assert group.rect["x"] == pytest.approx(table.rect["x"], abs=1)


def test_the_saved_winners_coverage_and_estimates_are_those_of_the_tables(driver, banks):
    browser.open_page(driver, banks.path / "report.html")
    files = dict(browser.every_saved_file(driver))

    def read(name):
        return pl.read_csv(files[f"{name}.csv"].encode())

    best = banks.summary()["model"][0]
    contest = read("the-winner-by-log-score-in-each-loan-type").row(0, named=True)
    compared = ffiec_tobit.compare(banks, baseline=best).row(0, named=True)
    assert (contest["Winner"], contest["Runner-up"]) == (best, compared["model"])
    assert contest["Margin"] == pytest.approx(-compared["lps_difference"])
    assert contest["p-value"] == pytest.approx(compared["lps_p"])

    scores = banks.scores.filter(pl.col("n") > 0).sort("model", "start")
    coverage = read("coverage-of-every-fit")
    assert coverage["1 quarter ahead"].to_list() == pytest.approx(scores["coverage_average"])
    assert coverage["Fit"][-1] == "tobit CON from 2018Q3"

    beta = read("estimates-of-tobit-in-each-window-beta-d-ur")
    line, crosses = (beta.filter(pl.col("series").str.contains(each)) for each in ("CON", "not"))
    estimates = banks.parameters.filter(model="tobit", name="beta[d_ur]").sort("start")
    assert line["Estimate"].to_list() == pytest.approx(estimates["mean"])
    assert line["Origin"].to_list() == crosses["Origin"].to_list() == ["2018Q2", "2018Q3", "2018Q4"]
    assert beta.filter(series="zero")["Estimate"].item() == 0
    picture = " ".join(
        ElementTree.fromstring(files["estimates-of-tobit-in-each-window-beta-d-ur.svg"]).itertext()
    )
    assert "did not converge" in picture and "per standard deviation" in " ".join(picture.split())


def test_equal_models_tie_and_one_period_is_not_tested(client, tmp_path):
    def said(folder, **models):
        run = ffiec_tobit.fit(
            tobit_frame(0, 40), tmp_path / folder, models=models, scheduler=client
        )
        return html.unescape(ffiec_tobit.report(run).read_text("utf-8"))

    pooled, own = map(ffiec_tobit.make_model, ("linear-pooled", "linear-individual"))
    tie = said("tie", a=pooled, b=pooled)
    assert "The models a and b tie for the best." in tie and "the two score the same" in tie
    assert "one period" not in tie
    assert "That lead cannot be tested on one period." in said("one", a=pooled, b=own)
