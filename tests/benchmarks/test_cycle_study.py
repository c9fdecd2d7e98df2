"""The studies of the cycle model: their arithmetic, and that they measure what a run gives."""

import argparse
import sys

import numpy as np
import polars as pl
import pytest
from scipy import optimize

import ffiec_tobit as ft
from benchmarks.baselines import cycle_regression
from benchmarks.cycle_study import cost, record, severe
from benchmarks.cycle_study.__main__ import main
from benchmarks.cycle_study.origins import SUM, totals
from ffiec_tobit.synthetic.agency_files import write_agency_files


def test_totals_are_signed_and_pass_over_a_quarter_without_outcomes():
    realised = np.array([[4, -2], [np.nan, np.nan], [8, np.nan]])
    weights = np.array([[0.25, 0.75], [0, 0], [1, 0]])
    draws = np.array([np.arange(101), np.full(101, 1000), 100 - np.arange(101)])
    rows = totals(weights, realised, np.array([[1, 1], [9, 9], [3, 9]]), draws)
    names = "horizon", "quarters", "expected", "realised", "low", "high"
    assert np.allclose(
        [[row[name] for name in names] for row in rows],
        [[1, 1, 1, -0.5, 5, 95], [3, 1, 3, 8, 5, 95], [SUM, 2, 1, 1.875, 25, 25]],
    )


def test_the_regression_solves_the_poisson_equations_on_signed_outcomes():
    rng = np.random.default_rng(0)
    x = np.c_[np.eye(4)[rng.integers(4, size=4000)], rng.normal(size=(4000, 2))]
    y = np.exp(x[:, 4] - 1) + rng.normal(size=4000)

    def loss(beta):
        return (np.exp(x @ beta) - y * (x @ beta)).sum() + 2.5 * beta[4:] @ beta[4:]

    best = optimize.minimize(loss, np.zeros(6)).x
    assert cycle_regression.poisson(x, y, np.ones(4000)) == pytest.approx(best, abs=1e-3)


def test_the_record_has_the_totals_of_a_backtest_on_the_true_path(tmp_path, client):
    write_agency_files(tmp_path / "files", first="2013Q1", last="2018Q4", n_banks=120)
    ft.ingest(tmp_path / "files", store := tmp_path / "store")
    arguments = argparse.Namespace(seed=0, without_national=False, without_regression=True)
    rows = pl.DataFrame(record.from_origin(store, arguments, "2016Q2"))
    rows = rows.filter("path", pl.col("horizon") != SUM, banks="All states")

    asked = {"categories": "ALL", "measure": "net", "starts": "2013Q4", "horizon": 8}
    run = ft.backtest(store, tmp_path / "run", scenario="realised", scheduler=client, **asked)
    theirs = run.table("scored_totals").filter(state="all").sort("horizon")
    realised = 400 * theirs["observed_dollars"] / theirs["loan_dollars"]
    assert rows["expected"].to_list() == pytest.approx(theirs["mean"].to_list(), rel=1e-4)
    assert rows["realised"].to_list() == pytest.approx(realised.to_list())


def test_kept_rows_are_printed_and_drawn_without_a_store(tmp_path, capsys):
    # The logs of expected over realised are 0.1, -0.3, 0.5 and 1. The last origin counts apart.
    rows = pl.DataFrame(
        {
            "origin": ["2006Q4", "2015Q4", "2007Q2", "2019Q4"],
            "expected": np.exp([0.1, -0.3, 0.5, 1]),
            "low": [0.5, 0.5, 1.1, 2],
        }
    )
    same = {"study": "record", "model": "cycle", "category": "ALL", "banks": "All states"}
    same |= {"path": True, "horizon": SUM, "quarters": 8, "realised": 1.0, "high": 3.0}
    rows.with_columns(**{k: pl.lit(v) for k, v in same.items()}).write_parquet(tmp_path / "rows")

    main([str(tmp_path / "rows"), "show", "--figure", str(tmp_path / "chart.png")])
    assert {
        "| Year ends | 2 | 0.200 |",
        "| Second quarters | 1 | 0.500 |",
        "| Both, to 2012Q4 | 2 | 0.300 |",
        "| Year ends from 2018 | 1 | 1.000 |",
        "| All states | Given | 3 |  |  |  |  | 67 |",
    } <= set(capsys.readouterr().out.splitlines())
    assert (tmp_path / "chart.png").read_bytes().startswith(b"\x89PNG")


def test_twice_the_shocks_doubles_changes_in_points_and_in_logs():
    names = [severe.UNEMPLOYMENT, *severe.INDEXES]
    historic = pl.DataFrame([(9.0, 1.0, 1.0), (4.0, 200.0, 300.0)], names, orient="row")
    scenario = pl.DataFrame([(7.0, 180.0, 150.0)], names, orient="row")
    assert severe.twice_the_shocks(historic, scenario).rows() == [(10, 162, 75)]


def test_the_cost_counts_a_child_process_and_stops_at_a_failure(tmp_path):
    child = "import time; held = b'x' * 200_000_000; time.sleep(2)"
    parent = f"import subprocess, sys; subprocess.run([sys.executable, '-c', {child!r}])"
    used = cost.usage([sys.executable, "-c", parent], tmp_path)
    assert 2e8 < used["pss"] <= used["rss"]
    with pytest.raises(SystemExit, match="ZeroDivisionError"):
        cost.usage([sys.executable, "-c", "1 / 0"], tmp_path)
