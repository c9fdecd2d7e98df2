"""A stress test's page and a bank's document, as an analyst uses them in a browser."""

import csv
import io
import re
from xml.etree import ElementTree

import polars as pl
import pytest
from selenium.webdriver import Keys
from selenium.webdriver.common.by import By

import ffiec_tobit as ft
from ffiec_tobit.cli.app import main
from ffiec_tobit.core.wording import chance, short_money
from ffiec_tobit.sources.states import STATES
from ffiec_tobit.synthetic import agency_files
from tests.report import browser
from tests.runs.processes import wait_for

NAMES = {
    9000001: "</script><b>",
    9000002: "=1+1",
    9000013: "TX BANK, INC.",
    9000004: "STATE BANK OF DE KALB",
    9000006: "CAISSE D'ÉPARGNE & TRUST, N.A.",
    9000007: "FIRST STATE BANK",
    9000008: "FIRST STATE BANK",
    9000009: "BANK OF TEXAS, THE",
    9000010: "1ST BANK",
    9000011: "TEXAS",
    9000014: "FIRSTSTATE BANK",
}
SLUMP = """quarter,d_ur,dlog_hpi
2012Q1,0.5,-0.02
2012Q2,0.5,-0.02
2012Q3,0.25,-0.01
"""
FIND_ALL = """
const box = document.querySelector("#search input");
return arguments[0].map((query) => {
  box.value = query;
  box.dispatchEvent(new Event("input"));
  return [...document.querySelectorAll("#found a")].map((link) => link.hash);
});
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory, client):
    """A forecast under a scenario, after an earlier one. The filings give banks awkward names."""
    folder, simulate = tmp_path_factory.mktemp("stress"), agency_files.simulate_banks
    renamed = pl.col("unit").replace_strict(NAMES, default=pl.col("name")).alias("name")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(agency_files, "simulate_banks", lambda *a: simulate(*a).with_columns(renamed))
        agency_files.write_agency_files(folder / "files", first="2007Q1", last="2011Q4", n_banks=90)
    ft.ingest(folder / "files", folder / "store")
    (folder / "Slump.csv").write_text(SLUMP)
    asked = {"scheduler": client, "notify": print}
    ft.forecast(folder / "store", folder / "run", origin="2011Q2", categories="ALL", **asked)
    asked |= {"categories": "ALL,CLD,CON", "scenario": folder / "Slump.csv"}
    run = ft.forecast(folder / "store", folder / "run", **asked)
    ft.report(run)
    assert set(NAMES) <= set(run.table("banks")["unit"])
    return run


@pytest.fixture(scope="module")
def banks(run):
    return run.table("banks").sort("rank")


@pytest.fixture
def page(driver, run):
    browser.open_page(driver, run.path / "report.html")
    return driver


def text_of(driver, selector):
    return driver.find_element(By.CSS_SELECTOR, selector).text


def wait_for_bank(driver, unit):
    view = browser.wait_for_text(driver, "#bank", f"RSSD {unit}")
    assert driver.current_url.endswith(f"report.html#bank={unit}")
    assert not driver.find_element(By.ID, "overview").is_displayed()
    return view


def press(driver, *keys):
    driver.switch_to.active_element.send_keys(*keys)


def rows_of(driver, selector):
    """A table's cells by the name of their row and their heading."""
    headers, cells = (browser.texts(driver, f"{selector} {tag}") for tag in ("thead th", "td"))
    rows = (cells[at : at + len(headers)] for at in range(0, len(cells), len(headers)))
    return {row[0]: dict(zip(headers, row, strict=True)) for row in rows}


def test_the_top_says_which_banks_date_scenario_and_totals(page, run, banks):
    top = text_of(page, "#overview header")
    assert "small US banks, 2012Q1 to 2012Q4" in top and "31 December 2011" in top
    assert f"The {banks.height} banks with average assets of up to $1B" in top
    assert (
        "Slump. At their farthest from 2011Q4: house prices -5%; unemployment +1.2 points." in top
    )
    assert browser.texts(page, ".key-figures strong")[:2] == [
        short_money(banks[name].sum()) for name in ("expected_dollars", "baseline_dollars")
    ]


def test_loan_types_and_states_are_ranked_and_add_up(page, run, banks):
    files = dict(browser.every_saved_file(page))
    types = pl.read_csv(files["losses-by-loan-type-2012q1-to-2012q4.csv"].encode())
    states = pl.read_csv(files["losses-by-state-2012q1-to-2012q4.csv"].encode())
    for rows in (types[:-1], types[-1], states):
        assert rows["Expected losses"].is_sorted(descending=True)
        for header, name in (("Expected", "expected_dollars"), ("Baseline", "baseline_dollars")):
            assert rows[f"{header} losses"].sum() == pytest.approx(banks[name].sum(), rel=1e-4)
    gross = run.forecasts.filter(category="CLD")["expected_dollars"].sum()
    construction = types.filter(pl.col("Loan type") == "Construction and land development (CLD)")
    assert construction["Gross, before recoveries"].item() == pytest.approx(gross)
    texas = banks.filter(state="TX").select(pl.sum("expected_dollars") / pl.sum("loan_dollars"))
    assert states.filter(State="Texas")["Share of loans"].item() == pytest.approx(texas.item())
    path = pl.read_csv(files["the-scenario-slump-unemployment.csv"].encode())
    assert path.filter(series="the nation")["Points"].to_list() == [0, 0.5, 1, 1.25]


def test_every_bank_is_found_by_its_own_name(page, run, banks):
    for form in (str, str.title, lambda name: f" {name.lower()}, "):
        found = page.execute_script(FIND_ALL, [*map(form, banks["name"])])
        for (unit, name), links in zip(banks["unit", "name"].rows(), found, strict=True):
            assert f"#bank={unit}" in links[: (banks["name"] == name).sum()], name
    for unit, name in banks.filter(pl.col("name").is_unique())["unit", "name"].rows():
        assert ft.bank(run, name).summary["unit"] == unit


def test_a_search_ignores_case_punctuation_and_accents(page, run, banks):
    state = banks.filter(unit=9000008)["state"].item()
    assert state != banks.filter(unit=9000007)["state"].item()
    asked = {
        "tx bank inc": 9000013,
        "State Bank of DeKalb": 9000004,
        "caisse depargne and trust na": 9000006,
        "Caisse d\N{RIGHT SINGLE QUOTATION MARK}Épargne": 9000006,
        f"First State Bank, {state}": 9000008,
        f"first state bank {STATES[state].name}": 9000008,
        "The Bank of Texas": 9000009,
        "The State Bank of De Kalb": 9000004,
        "RSSD 9000012": 9000012,
        "9000012": 9000012,
    }
    found = page.execute_script(FIND_ALL, list(asked))
    assert [links[0] for links in found] == [f"#bank={unit}" for unit in asked.values()]
    assert [ft.bank(run, query).summary["unit"] for query in asked] == list(asked.values())


def test_a_state_gives_its_banks_or_says_that_it_has_none(page, banks):
    state = banks.filter(pl.col("state") != "TX")["state"].mode().min()
    own, name = banks.filter(state=state), STATES[state].name
    for links in page.execute_script(FIND_ALL, [state.lower(), name, f"banks in {name}"]):
        assert links[1:] == [f"#bank={unit}" for unit in own["unit"]]
    page.find_element(By.CSS_SELECTOR, "#search input").send_keys(Keys.ENTER)
    browser.wait_for_text(page, "#units output", f"of {own.height} for")
    assert set(browser.texts(page, "#units .pane:not([hidden]) td:nth-child(3)")) == {state}
    lacking = min(set(STATES) - set(banks["state"]))
    assert page.execute_script(FIND_ALL, [lacking]) == [[]]
    assert text_of(page, "[role=status]").startswith(f"No banks in {STATES[lacking].name}.")


def test_a_bank_that_is_too_large_is_not_taken_for_another(page, run):
    unit, name = run.table("bank_left_out")["unit", "name"].row(0)
    page.find_element(By.CSS_SELECTOR, "#search input").send_keys(name, Keys.ENTER)
    browser.wait_for_text(page, "[role=status]", "is left out: its assets averaged")
    assert "#" not in page.current_url
    for asked, cause in ((unit, "is left out"), ("1", "no such bank"), ("<b>", "no such bank")):
        browser.open_page(page, run.path / "report.html", address=f"#bank={asked}")
        assert cause in text_of(page, "#bank") and "Capital" not in text_of(page, "#bank")


def test_a_bank_has_an_address_that_survives_reload_and_back(page, banks):
    first, other = banks["unit"][[0, 20]]
    link = page.find_element(By.CSS_SELECTOR, "#outlook td a")
    page.execute_script("arguments[0].scrollIntoView({block: 'center'})", link)
    place = page.execute_script("return scrollY")
    link.click()
    wait_for_bank(page, first)
    page.find_element(By.CSS_SELECTOR, "#search input").send_keys(str(other), Keys.ENTER)
    wait_for_bank(page, other)
    page.back()
    wait_for_bank(page, first)
    page.back()
    wait_for(link.is_displayed, 60)
    wait_for(lambda: page.execute_script("return scrollY") == pytest.approx(place, abs=2), 60)
    assert page.switch_to.active_element == link
    page.forward()
    wait_for_bank(page, first)
    browser.load(page, page.refresh)
    wait_for_bank(page, first)
    assert page.title.startswith(banks["name"][0])
    page.find_element(By.LINK_TEXT, "All banks").click()
    browser.wait_for_text(page, "h1", "small US banks")


@pytest.mark.parametrize("width", [browser.LAPTOP, browser.PHONE])
def test_the_keyboard_alone_opens_a_bank(driver, run, banks, width):
    browser.open_page(driver, run.path / "report.html", width, 700)
    assert browser.faults(driver) == []
    press(driver, Keys.TAB)
    box = driver.switch_to.active_element
    assert box.get_attribute("role") == "combobox" and box.rect["y"] < 100
    namesakes = banks.filter(name="FIRST STATE BANK")["unit"]
    press(driver, "first state bank", Keys.ENTER)
    wait_for_bank(driver, namesakes[0])
    press(driver, "/")
    press(driver, "first state bank", Keys.ARROW_DOWN, Keys.ENTER)
    wait_for_bank(driver, namesakes[1])
    assert driver.switch_to.active_element.text == "FIRST STATE BANK"
    assert browser.faults(driver) == []


def test_the_table_and_a_banks_view_give_the_same_figures(page, run, banks):
    table = rows_of(page, "#units .pane:not([hidden])")
    for bank in banks.head(15).filter(pl.col("name").is_unique()).iter_rows(named=True):
        row = table[bank["name"]]
        page.execute_script(f"location.hash = 'bank={bank['unit']}'")
        view = wait_for_bank(page, bank["unit"]).text
        assert row["Chance of a breach by 2012Q4"] == chance(bank["p_breach"])
        assert f"by 2012Q4: {chance(bank['p_breach'])}." in view
        assert f"2012Q1 to 2012Q4 {row['Net losses, 2012Q1 to 2012Q4']} (90%" in view
        assert f"; {row['Chance of over the allowance']} chance of more" in view
        peers = rows_of(page, "#bank [aria-label='Beside its peers']")["Forecast losses / loans"]
        assert peers["Percentile"] == row["Its percentile among peers"]
        assert peers["This bank"] == row["Net losses / loans"]
    assert "Consumer loans, without credit cards (CON)" in view and "the minimum of 5%" in view


@pytest.mark.parametrize("paper", browser.PAPERS)
def test_a_bank_and_the_page_are_printed_whole_and_once(driver, run, banks, paper):
    browser.open_page(driver, run.path / "report.html", address="#bank=9000004")
    pages = browser.printed(driver, paper)
    assert len(pages) <= 2 and browser.lost_in_print(driver, pages) == []
    for words in ("STATE BANK OF DE KALB", "no prediction of failure", "Slump"):
        assert "".join(pages).count(browser.squeezed(words)) == 1
    browser.open_page(driver, run.path / "report.html")
    pages = browser.printed(driver, paper)
    assert browser.lost_in_print(driver, pages) == []
    assert all(str(unit) in "".join(pages) for unit in banks["unit"])


@pytest.mark.parametrize("paper", browser.PAPERS)
def test_a_banks_document_prints_on_two_to_four_pages(driver, run, tmp_path, paper, capsys):
    asked = ["--growth", "12", "--payout", "0", "--loans", "CLD=+5000000"]
    asked += ["--peers", "9000002,9000011"]
    assert main(["bank", str(run.path), "de kalb", *asked, "--out", str(tmp_path / "a.html")]) == 0
    assert "a.html" in capsys.readouterr().err
    browser.open_page(driver, tmp_path / "a.html", browser.PHONE)
    assert browser.faults(driver) == []
    pages = browser.printed(driver, paper)
    assert 2 <= len(pages) <= 4 and browser.lost_in_print(driver, pages) == []
    view = ft.bank(run, 9000004, growth=12, payout=0, loans={"CLD": 5e6})
    came = (view.record["observed"] * view.record["loan_dollars"]).sum() / 400
    for words in (
        *("The scenario: Slump", "Construction and land development", "Baseline losses"),
        *("the minimum of 5%", "The bridge", f"{view.bridge['points'][-1]:.2f}%"),
        *("Beside its peers", "adds $5M of CLD loans", "Its track record", short_money(came)),
        f"from {chance(view.without_what_if['p_breach'])} to {chance(view.summary['p_breach'])}",
        *("Method", "Limits", "Its peers were chosen: =1+1 and TEXAS."),
    ):
        assert browser.squeezed(words) in "".join(pages), words
    assert str(run.path.parent) not in (tmp_path / "a.html").read_text("utf-8")


def test_a_document_of_loan_books_gives_the_worst_of_its_own_states_path(
    driver, run, banks, client, tmp_path
):
    shock = {"quarter": ["2012Q1", "2012Q2", "2012Q3"], "d_ur": [2.0, 1.0, -2.5]}
    asked = {"categories": "CON", "models": "linear-pooled", "scheduler": client, "notify": print}
    scenario = pl.DataFrame(shock).with_columns(state=pl.lit("TX"))
    books = ft.forecast(run.path.parent / "store", tmp_path / "run", scenario=scenario, **asked)
    held = banks.join(books.forecasts, "unit", "semi")
    for is_texan in (True, False):
        unit = held.filter((pl.col("state") == "TX") == is_texan)["unit"][0]
        ft.bank(books, unit, out=tmp_path / "bank.html")
        browser.open_page(driver, tmp_path / "bank.html")
        text = text_of(driver, "article")
        assert "unemployment +3.0 points in Texas." in text and "banks with CON loans" in text
        assert ("The scenario has no path for" not in text) == is_texan
        assert "Each loan book by quarter" in text and browser.faults(driver) == []


def test_a_saved_file_stands_alone_and_follows_the_filter(page, banks):
    page.find_element(By.CSS_SELECTOR, "#units input").send_keys("first state bank")
    browser.wait_for_text(page, "#units output", "1 to 3 of 3")
    files = dict(browser.every_saved_file(page))
    source = "A forecast from 2011Q4, under the scenario Slump."
    table = next(text for name, text in files.items() if name.endswith("every-bank.tex"))
    assert set(re.findall(r"9000\d{3}", table)) == {"9000007", "9000008", "9000014"}
    assert source in table
    picture = " ".join(ElementTree.fromstring(files["states-ranked-in-dollars.svg"]).itertext())
    assert "Expected net charge-offs in 2012Q1 to 2012Q4." in picture and source in picture


def test_a_document_needs_its_suffix_and_replaces_nothing_on_an_error(run, tmp_path):
    with pytest.raises(ft.InputError, match=r"End the name with \.html"):
        ft.bank(run, 9000004, out=tmp_path / "board.pdf")
    (old := tmp_path / "board.html").write_text("old")
    with pytest.raises(ft.InputError, match="2 banks fit"):
        ft.bank(run, "first state bank", out=old)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("unit", [9000001, 9000002])
def test_a_hostile_name_stays_text_in_the_page_the_document_and_the_files(
    driver, run, tmp_path, unit
):
    name, report = NAMES[unit], run.path / "report.html"
    ft.bank(run, unit, out=tmp_path / "bank.html")
    for file, address in ((tmp_path / "bank.html", ""), (report, f"#bank={unit}")):
        browser.open_page(driver, file, address=address)
        assert text_of(driver, "article :is(h1, h2)") == name and driver.title.startswith(name)
        assert not driver.find_elements(By.CSS_SELECTOR, "b") and browser.faults(driver) == []
        button = driver.find_element(By.CSS_SELECTOR, "article [data-save=SVG]")
        picture = browser.saved(driver, button, tmp_path / "saved")
        assert re.fullmatch(r"[\w-]+\.svg", picture.name)
        assert next(ElementTree.parse(picture).getroot().itertext()).startswith(f"{name}: ")

    browser.open_page(driver, report)
    button = driver.find_element(By.CSS_SELECTOR, "#units [data-save=CSV]")
    table = browser.saved(driver, button, tmp_path / "saved").read_text("utf-8-sig")
    names = {int(row["RSSD id"]): row["Bank"] for row in csv.DictReader(io.StringIO(table))}
    assert names.items() >= (NAMES | {9000002: "'=1+1"}).items()
    for saved, text in browser.every_saved_file(driver):
        if saved.endswith(".csv"):
            assert not any(cell[:1] == "=" for row in csv.reader(io.StringIO(text)) for cell in row)
        elif saved.endswith(".svg"):
            assert ElementTree.fromstring(text).find(".//{*}path").get("d")
        else:
            assert "<" not in text


def test_a_banks_charts_hold_its_own_rows_on_the_page_and_in_the_document(driver, run, tmp_path):
    view, found = ft.bank(run, 9000004, out=tmp_path / "bank.html"), []
    for file, address in (
        (tmp_path / "bank.html", ""),
        (run.path / "report.html", "#bank=9000004"),
    ):
        browser.open_page(driver, file, address=address)
        files = dict(browser.every_saved_file(driver))
        found.append(pl.read_csv(files["state-bank-of-de-kalb-capital-by-quarter.csv"].encode()))
    assert found[0].drop("unit").equals(found[1])
    median = found[1].filter(series="median")["Leverage ratio, %"].to_list()
    assert median == pytest.approx([view.summary["leverage"], *view.capital["leverage_q50"]])
