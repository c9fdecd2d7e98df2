import json

import polars as pl
import pytest

from ffiec_tobit.cli.app import main
from ffiec_tobit.synthetic.agency_files import write_agency_files
from tests.store.small_files import every_byte, write_card_year, write_deposits


def run(*arguments):
    return main([str(argument) for argument in arguments])


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("commands")
    rates = write_agency_files(folder / "raw", first="2015Q4", last="2018Q4", n_banks=30)
    assert run("ingest", folder / "raw", "--store", folder / "store") == 0
    return folder / "store", rates


def test_the_panel_file(simulated, tmp_path, capsys):
    store, rates = simulated
    out = tmp_path / "panel.csv"
    assert (
        run("panel", "--store", store, "--category", "CON", "--start", "2016Q1", "--out", out) == 0
    )
    assert "under the size limit" in capsys.readouterr().out
    panel = pl.read_csv(out)
    assert panel.columns == ["unit", "period", "y", "dlog_hpi", "d_ur", "state"]
    assert panel.equals(panel.sort("unit", "period"))
    assert panel.height == 12 * panel["unit"].n_unique() > 0
    known = rates.filter(category="CON").rename({"quarter": "period"})
    both = panel.join(known, on=["unit", "period"], how="left")
    assert both["y"].to_list() == pytest.approx(both["rate"].to_list())


def test_a_panel_takes_the_settings_of_a_backtest(simulated, tmp_path):
    out = tmp_path / "new" / "panel.parquet"
    flags = ("--category", "CON", "--regressors", "none", "--periods", 4, "--out", out)
    assert run("panel", "--store", simulated[0], *flags) == 0
    panel = pl.read_parquet(out)
    assert (panel.columns, panel["period"].n_unique()) == (["unit", "period", "y", "state"], 6)


def test_status_as_text_and_as_json(simulated, capsys):
    assert run("status", "--store", simulated[0]) == 0
    assert "starts in 2016Q2 and forecasts 2019Q1" in capsys.readouterr().out
    assert run("status", "--store", simulated[0], "--json") == 0
    report = json.loads(capsys.readouterr().out)
    assert report["sources"]["call_reports"]["first"] == "2015Q4"
    assert len(report["changes"]["rates"]["added"]) == 13


def test_status_of_a_store_in_the_making(tmp_path, capsys):
    store = tmp_path / "store"
    run(
        "ingest", write_deposits(tmp_path / "sod.csv", [(2013, 1, 1, "IL", 1, 1)]), "--store", store
    )
    assert run("status", "--store", store) == 0
    assert "has no call reports" in capsys.readouterr().out
    first, _, third, _ = write_card_year(tmp_path / "raw")
    run("ingest", first, third, "--store", store)
    capsys.readouterr()
    run("status", "--store", store, "--json")
    report = json.loads(capsys.readouterr().out)
    assert report["sources"]["call_reports"]["gaps"] == ["2013Q2"]
    assert "no FHFA house prices and no BLS unemployment" in report["no_window_because"]


def test_skipped_files_are_listed_as_they_are_named(tmp_path, capsys):
    write_card_year(tmp_path / "raw")
    (tmp_path / "raw" / "[red]notes.txt").write_text("hello")
    assert run("ingest", tmp_path / "raw", "--store", tmp_path / "store") == 0
    assert "[red]notes.txt: no reader knows it" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["ingest", "absent.zip"], "absent.zip does not exist"),
        (["panel", "--category", "AUTO", "--out", "p.csv"], "'AUTO' is not a loan category"),
        (["panel", "--category", "CC", "--start", "2009Q1", "--out", "p.csv"], "does not cover"),
    ],
)
def test_bad_input_gets_one_paragraph_and_exit_2(
    simulated, tmp_path, monkeypatch, capsys, arguments, cause
):
    monkeypatch.chdir(tmp_path)
    before = every_byte(simulated[0])
    assert run(*arguments, "--store", simulated[0]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert cause in err
    assert every_byte(simulated[0]) == before
    assert not list(tmp_path.iterdir())
