"""The table of whole banks, and the ways to read it."""

import json
import shutil
import zipfile

import numpy as np
import polars as pl
import pytest
from rich.console import Console
from scipy import stats

import ffiec_tobit as ft
from ffiec_tobit.cli.app import main
from ffiec_tobit.core.wording import short_money
from ffiec_tobit.fitting.outlook import Outlook
from ffiec_tobit.fitting.scoring import Scoring
from ffiec_tobit.fitting.whole_banks import WholeBanks
from ffiec_tobit.panels.financials import recent_financials
from ffiec_tobit.reports import console, screen
from ffiec_tobit.reports.run_summary import print_run
from tests.runs.toy import ToyFit, forget_hashes, through

MILD = {"quarter": ["2019Q1", "2019Q2", "2019Q3"], "d_ur": [0.1] * 3}
NAMES = {9000001: "=1+1", 9000012: "FIRST [red] BANK", 9000003: "FIRST [red] BANK"}


@pytest.fixture(scope="module")
def run(small_store, client, tmp_path_factory):
    """Two forecasts into one folder. A few banks are then given awkward names."""
    out, quick = tmp_path_factory.mktemp("banks"), {"models": "linear-pooled", "scheduler": client}
    ft.forecast(small_store, out, origin="2018Q3", **quick)
    ft.forecast(small_store, out, scenario=MILD, notify=print, **quick)
    forget_hashes(out)
    for file in out.glob("banks/banks.*.parquet"):
        name = pl.col("unit").replace_strict(NAMES, default=pl.col("name"))
        city = pl.format("TOWN {}", pl.col("unit") % 100)
        pl.read_parquet(file).with_columns(name=name, city=city).write_parquet(file)
    return ft.Run(out)


def test_sums_chances_peers_and_ranks_of_a_known_distribution(small_store):
    sample = ft.build_sample(small_store, "ALL", measure="net", horizon=4)
    financials, n = recent_financials(ft.Store(small_store), sample), sample.panel.n_units
    financials.tier1[-1, :2] = -(10**12), np.nan
    means = np.linspace(5, 6, n)[None, :]
    fit = ToyFit({}, means, spread=0.5)
    stages = Scoring(0.9), Outlook(), WholeBanks(financials, 5, pl.DataFrame())
    # With no equations of capital, the threat alone ranks the banks.
    banks = through(sample, fit, *stages, learnt={"horizons": np.empty(0)})["banks"]

    loans = 1000 * sample.units["loans"].to_numpy()
    truth = stats.norm(means[0] * loans / 100, 0.5 * np.sqrt(4 + 12 * 0.2) * loans / 400)
    assert banks["expected_dollars"].to_numpy() == pytest.approx(truth.mean(), rel=1e-5)
    assert banks["q95_dollars"].to_numpy() == pytest.approx(truth.ppf(0.95), rel=0.02)
    assert banks["p_over_allowance"].to_numpy() == pytest.approx(
        truth.sf(banks["allowance_dollars"])
    )
    for peers in banks.partition_by("peers"):
        middles = 100 * (np.arange(peers.height) + 0.5) / peers.height
        assert peers["peer_percentile"].to_numpy() == pytest.approx(middles)
    assert banks["rank"][:2].to_list() == [1, n]
    assert banks.sort("rank")["threat"].drop_nulls().is_sorted(descending=True)


def test_the_banks_are_from_cycle_and_leave_the_categories_alone(small_store, client, tmp_path):
    plan = ft.forecast(small_store, tmp_path, dry_run=True)
    assert set(plan["model"]) == {"cycle"} and "banks" in plan["category"]
    assert (
        "banks" not in ft.forecast(small_store, tmp_path, categories="CC", dry_run=True)["category"]
    )
    asked = {"categories": "ALL", "measure": "net", "models": "cycle", "scheduler": client}
    run = ft.forecast(small_store, tmp_path, **asked)
    banks, summed = (
        run.table("banks"),
        run.forecasts.group_by("unit").agg(pl.col("expected_dollars", "q95").sum()).sort("unit"),
    )
    assert banks["expected_dollars"].to_numpy() == pytest.approx(summed["expected_dollars"])
    assert (banks["q95_dollars"] < summed["q95"] / 400 * banks["loan_dollars"]).mean() > 0.5
    assert ft.forecast(small_store, tmp_path, **asked).record["counts"]["reused"] == 2


def test_under_a_scenario_a_bank_has_its_baseline_too(run):
    banks = run.table("banks")
    assert (banks["expected_dollars_change"] != 0).any()
    total = banks["baseline_dollars"] + banks["expected_dollars_change"]
    assert total.to_numpy() == pytest.approx(banks["expected_dollars"])


def test_a_bank_is_found_by_id_or_words_and_namesakes_are_listed(run, capsys):
    for asked in (9000012, "9000012", "First [red] Bank, Town 12", "bank town 12"):
        assert ft.bank(run, asked).summary["unit"] == 9000012
    assert ft.bank(run, "first red, town 3").summary["unit"] == 9000003
    assert main(["bank", str(run.path), "first", "[red]"]) == 2
    printed = capsys.readouterr()
    assert "TOWN 12" in printed.out and "TOWN 3" in printed.out and "2 banks fit" in printed.err
    assert main(["bank", str(run.path), "first", "[red]", "--json"]) == 2
    refusal = json.loads(capsys.readouterr().out)
    assert (len(refusal["matches"]), refusal["error"]["kind"]) == (2, "ambiguous")
    for asked in ("no such", "", "123"):
        with pytest.raises(ft.InputError, match="has no bank"):
            ft.bank(run, asked)


def test_the_json_of_a_bank_has_its_row_its_books_and_its_record(run, capsys):
    assert main(["bank", str(run.path), "9000012", "--json"]) == 0
    view, row = json.loads(capsys.readouterr().out), run.table("banks").filter(unit=9000012)
    assert view["q95_dollars"] == row["q95_dollars"].item() and view["reasons"]
    assert len(view["quarters"]) == 11 + 4 and len(view["categories"]) > 3
    assert [(each["origin"], each["target"]) for each in view["record"]] == [("2018Q3", "2018Q4")]


@pytest.fixture
def terminal(monkeypatch):
    narrow = Console(width=80, force_terminal=True, record=True, markup=False)
    for module in (console, screen):
        monkeypatch.setattr(module, "stdout", narrow)
    return lambda: narrow.export_text().splitlines()


def test_a_forecast_fits_on_one_screen_and_a_bank_in_its_width(run, terminal, monkeypatch):
    monkeypatch.chdir(run.path)
    print_run(ft.Run("."), as_json=False)
    forecast = terminal()
    assert main(["bank", ".", "9000012"]) == 0
    bank = terminal()
    for lines, first in ((forecast, "Track record: "), (bank, "FIRST [red] BANK")):
        assert max(map(len, lines)) <= 80 and any(line.startswith(first) for line in lines)
    assert len(forecast) <= 23 and any(line.startswith(" 1. ") for line in forecast)
    expected = run.table("banks").filter(unit=9000012)["expected_dollars"].item()
    assert any(f"{short_money(expected)} (90%: " in line for line in bank)


@pytest.mark.parametrize(
    ("dollars", "text"),
    [(0.2, "$0"), (950, "$950"), (999_600, "$1M"), (12_345, "$12.3k"), (-1.05e9, "-$1.05B")],
)
def test_short_amounts(dollars, text):
    assert short_money(dollars) == text


def test_the_workbook_holds_the_tables_and_no_formula(run, tmp_path):
    assert main(["export", str(run.path), "--out", str(tmp_path / "a.XLSX")]) == 0
    sheets = pl.read_excel(tmp_path / "a.XLSX", sheet_id=0)
    assert list(sheets) == [
        *("Banks", "Watch list", "Capital", "Totals", "Track record", "Capital record", "Notes")
    ]
    path = run.table("bank_capital").filter(unit=9000012)["tier1_dollars"].to_numpy()
    in_book = sheets["Capital"].filter(pl.col("RSSD id") == 9000012)["Tier 1 capital"]
    assert in_book.to_numpy() == pytest.approx(path)
    banks = run.table("banks").sort("rank")
    assert sheets["Banks"]["Name"].to_list() == banks["name"].to_list()
    assert sheets["Banks"]["Expected losses"].to_numpy() == pytest.approx(banks["expected_dollars"])
    assert sheets["Notes"]["Note"].str.contains("no prediction of failure").any()
    with zipfile.ZipFile(tmp_path / "a.XLSX") as book:
        assert not any(b"<f>" in book.read(name) for name in book.namelist())


def test_a_store_without_the_whole_book_says_what_to_ingest(client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.unpack_archive(f"{ft.__path__[0]}/../tests/released/format-1.tar.xz", filter="data")
    with pytest.warns(UserWarning, match="no table of banks.*Ingest the call reports again"):
        run = ft.forecast(
            "store", "forecast", periods=6, models="cycle", horizon=2, scheduler=client
        )
    assert "banks" not in run.tables and "failed" not in run.fits["status"]
    view = ft.bank(run, run.forecasts["unit"][0])
    assert "rank" not in view.summary and view.categories.height
    assert ft.workbook(run, "a.xlsx").exists() and ft.report(run).exists()


def test_help_lists_the_models_and_the_categories(capsys):
    assert main(["forecast", "--help"]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "cycle losses through booms" in printed and "CC Credit cards" in printed
