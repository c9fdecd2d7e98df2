"""The quarterly job, over three quarters: what it has issued stays, and is scored."""

import os
import shutil
import signal
import subprocess
import sys

import polars as pl
import pytest
import yaml

import ffiec_tobit as ft
from ffiec_tobit.api.pipeline_file import shipped_pipelines
from ffiec_tobit.results.layout import read_record
from ffiec_tobit.sources.catalog import load_catalog
from tests.runs.processes import wait_for
from tests.sources.agencies import Agencies


@pytest.fixture
def agencies(agency_files, tmp_path):
    """Those of 2018Q3 and 2018Q4 are not out yet."""
    late = shutil.ignore_patterns("*09302018.zip", "*12312018.zip")
    server = Agencies(shutil.copytree(agency_files, tmp_path / "served", ignore=late))
    yield server
    server.close()


def contents(folder):
    return {file.relative_to(folder): file.read_bytes() for file in folder.rglob("*.*")}


def test_every_issued_forecast_stays_to_the_bit_and_is_scored(
    agencies, agency_files, command, cluster, tmp_path
):
    out, store, file = tmp_path / "run", tmp_path / "store", tmp_path / "quarterly.yaml"
    steps = yaml.safe_load(shipped_pipelines()["quarterly"].read_text())
    steps["refresh"] |= {"sources": "cdr,fhfa,bls", "since": "2015Q1", "email": "a@example.org"}
    steps["forecast"]["categories"] = "ALL"
    catalog = agencies.write_catalog(tmp_path / "catalog.yaml", load_catalog())
    file.write_text(yaml.safe_dump(steps | {"catalog": str(catalog)}))
    quarterly, issued = ["run", file, "--store", store, "--out", out], {}

    def publish(date):
        shutil.copy(next(agency_files.glob(f"call/*{date}.zip")), agencies.folder / "call")

    def issue(origin):
        code, printed, _ = command(*quarterly)
        assert code == 0 and set(ft.Run(out).forecasts["origin"]) == {origin}
        tables = {name: ft.Run(out).table(name) for name in ("forecasts", "banks")}
        issued[origin] = tables, (out / "report.html").read_bytes()
        return printed

    assert "Record" not in issue("2018Q2")
    publish("09302018")
    program = [sys.executable, "-m", "ffiec_tobit.cli.app", *map(str, quarterly)]
    with subprocess.Popen([*program, "--scheduler", cluster.address]) as killed:
        wait_for(lambda: read_record(out).settings.origin == "2018Q3")
        os.kill(killed.pid, signal.SIGKILL)
    assert list(ft.Run(out).issued) == ["2018Q2"]
    printed = issue("2018Q3")
    assert (
        printed.startswith("Track record: ")
        and "Since 2018Q2: 2018Q4 to 2019Q2 is revised" in printed
    )

    before = contents(out / "issued/2018Q2")
    again = ["--origin", "2018Q2", "--model", "linear-pooled", "--category", "CON"]
    assert command("forecast", "--store", store, "--out", out, *again)[0] == 0
    assert contents(out / "issued/2018Q2") == before
    publish("12312018")
    issue("2018Q4")
    assert command(*quarterly)[0] == 0

    run = ft.Run(out)
    assert list(run.issued) == list(issued)
    for origin, (tables, report) in issued.items():
        assert (out / "issued" / origin / "report.html").read_bytes() == report
        for name, rows in tables.items():
            assert run.issued[origin].table(name).equals(rows)
            assert pl.read_parquet(out / "issued" / origin / name).height == rows.height

    record = run.table("track_record").filter(category="ALL")
    scored = [("2018Q2", "2018Q3"), ("2018Q2", "2018Q4"), ("2018Q3", "2018Q4")]
    assert record.select("origin", "target").rows() == scored
    came = ft.Store(store).scan("whole_book", "2018Q4").filter(status="valid").collect()
    then = issued["2018Q2"][0]["forecasts"].filter(target="2018Q4")
    same = then.join(came, on="unit")
    row = record.row(1, named=True)
    assert row["n_banks"] == same.height
    assert row["expected_dollars"] == pytest.approx(same["expected_dollars"].sum())
    assert row["observed_dollars"] == pytest.approx(
        (same["rate"] * same["loan_dollars"]).sum() / 400
    )
    assert "Expected against realised losses" in (out / "report.html").read_text()
