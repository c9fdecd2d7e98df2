"""A forecast's capital: its tables, the watch list, what-ifs, peers and the track record."""

import json
import re
import shutil

import numpy as np
import polars as pl
import pytest
from scipy import stats

import ffiec_tobit as ft
from ffiec_tobit.cli.app import main
from ffiec_tobit.core.wording import chance
from ffiec_tobit.panels.capital_outcomes import capital_outcomes
from ffiec_tobit.panels.capital_training import read_past
from ffiec_tobit.panels.financials import recent_financials
from ffiec_tobit.results.capital_record import capital_record
from tests.runs.toy import forget_hashes

MINIMUM, BANK = 8, 9000012
RISK = ["leverage_q05", "leverage_q50", "leverage_q95", "p_breach", "p_breach_unaided"]
ASKED = {"categories": "ALL", "minimum_leverage": MINIMUM}


@pytest.fixture(scope="module")
def run(small_store, client, tmp_path_factory):
    out = tmp_path_factory.mktemp("capital")
    ft.forecast(
        small_store, out, origin="2018Q2", models="linear-pooled", scheduler=client, **ASKED
    )
    return ft.forecast(small_store, out, scheduler=client, **ASKED)


def printed(capsys, *arguments, code=0):
    assert main([str(each) for each in arguments]) == code
    output = capsys.readouterr()
    return output.err if code else output.out


def test_the_tables_start_from_the_filings_and_agree_with_each_other(run, small_store):
    banks, capital = run.table("banks").sort("unit"), run.table("bank_capital")
    filed = (
        banks.select("unit")
        .join(ft.Store(small_store).scan("indicators", ["2018Q4"]).collect(), "unit")
        .sort("unit")
    )
    assert banks["leverage"].to_list() == filed["leverage_ratio"].to_list()
    assert capital.filter(horizon=4).sort("unit")[RISK].equals(banks[RISK])
    kept = pl.sum_horizontal("ppnr_dollars", "other_capital_dollars") - pl.sum_horizontal(
        "provision_dollars", "tax_dollars", "dividend_dollars"
    )
    sums = (
        capital.sort("horizon")
        .group_by("unit")
        .agg(
            pl.col("net_charge_off_dollars", "tax_dollars").sum(),
            pl.col("tier1_dollars").last(),
            kept=kept.sum(),
        )
        .sort("unit")
    )
    np.testing.assert_allclose(sums["tier1_dollars"] - sums["kept"], 1000 * filed["tier1"], 1e-5)
    np.testing.assert_allclose(sums["net_charge_off_dollars"], banks["expected_dollars"], 1e-4, 1)
    assert ((sums["tax_dollars"] == 0) == filed["subchapter_s"]).mean() > 0.9
    types = run.table("bank_loan_types").group_by("unit").agg(pl.col("expected_dollars").sum())
    np.testing.assert_allclose(
        types.sort("unit")["expected_dollars"], banks["expected_dollars"], 1e-4
    )


def test_the_list_is_by_chance_and_then_by_the_low_quantile(run, capsys):
    banks = ft.watch(run, top=None)
    assert banks["p_breach"].n_unique() > 2
    assert banks[RISK].equals(banks.sort(-pl.col("p_breach"), "leverage_q05")[RISK])
    assert re.fullmatch(
        r"leverage ratio \d\.\d% \(peers \d+\.\d%\)",
        next(r for r in banks["reasons"][0] if "leverage" in r),
    )
    texas = banks.filter(state="TX").head(2)
    for state in ("TX", "texas", " Tx "):
        assert ft.watch(run, state, 2).equals(texas)
    listed = json.loads(
        printed(capsys, "watch", run.path, "--state", "Texas", "--top", 2, "--json")
    )
    assert [bank["unit"] for bank in listed["watch_list"]] == texas["unit"].to_list()
    text = printed(capsys, "watch", run.path, "--top", 1)
    assert banks["name"][0] in text and "under 8%" in text and "neither liquidity nor fraud" in text
    assert "no bank in Alaska" in printed(capsys, "watch", run.path, "--state", "AK")
    assert "Is it Texas?" in printed(capsys, "watch", run.path, "--state", "Texsa", code=2)


def test_the_bridge_adds_up_and_each_what_if_moves_its_own_step(run):
    def steps(**what_if):
        view = ft.bank(run, BANK, **what_if)
        points, last = dict(view.bridge["step", "points"].rows()), view.capital.row(-1, named=True)
        assert points["today"] == view.summary["leverage"]
        assert points["end"] == pytest.approx(100 * last["tier1_dollars"] / last["asset_dollars"])
        assert sum(points.values()) == pytest.approx(2 * points["end"])
        assert view.summary["leverage_q50"] == last["leverage_q50"]
        return points

    usual, stopped, half = steps(), steps(payout=0), steps(payout=0.5)
    assert steps(loans={"CLD": 0}) == pytest.approx(usual, abs=1e-4)
    assert stopped["dividends"] == 0 and stopped["end"] > half["end"]
    assert steps(growth=0)["growth"] == pytest.approx(0, abs=1e-4)
    lent = steps(loans="cld=+5,000,000,CRE=1e6")
    assert lent == steps(loans={"CLD": 5e6, "CRE": 1e6})
    assert lent["provisions"] < usual["provisions"] and lent["end"] < usual["end"]


def test_the_command_shows_a_what_if_beside_the_run(run, capsys):
    arguments = "bank", run.path, BANK, "--growth", 30, "--loans", "CLD=+5000000"
    text, view = printed(capsys, *arguments), json.loads(printed(capsys, *arguments, "--json"))
    assert "If it grows by 30% a year and adds $5M of CLD loans" in text and "AOCI" in text
    assert view["without_what_if"] == run.table("banks").filter(unit=BANK)[RISK].row(0, named=True)
    assert view["p_breach"] > view["without_what_if"]["p_breach"] and len(view["capital"]) == 4


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"payout": 50}, "such as 0.5 for half"),
        ({"growth": float("nan")}, "out of range"),
        ({"loans": "CLD=50M"}, "cannot read 'CLD=50M'"),
        ({"loans": {"BOATS": 1}}, "no losses of 'BOATS' loans. Choose from AG"),
        ({"loans": "CLD=-900000000"}, "cannot shed"),
        ({"loans": "CLD=9e15"}, "over 10 times"),
        ({"peers": [BANK]}, "no other bank"),
        ({"peers": "9000001,123"}, "has no bank '123'"),
    ],
)
def test_what_cannot_be_meant_is_refused(run, asked, message):
    with pytest.raises(ft.InputError, match=message):
        ft.bank(run, BANK, **asked)


def test_chosen_peers_replace_the_size_class(run):
    banks = run.table("banks")
    peers = banks.filter(pl.col("unit") != BANK).head(5)
    summary = ft.bank(run, BANK, peers=peers["unit"].to_list()).summary
    assert summary["leverage_of_peers"] == peers["leverage"].median()
    expected = stats.percentileofscore(peers["late_share"], summary["late_share"], "mean")
    assert summary["late_share_percentile"] == pytest.approx(expected)


def test_the_limit_in_the_message_includes_a_large_bank(run, small_store):
    large = run.table("bank_left_out").sort("mean_asset_dollars")["unit"][0]
    with pytest.raises(ft.InputError, match="--size-limit") as refusal:
        ft.bank(run, f"simulated bank {large % 1000}")
    limit = int(re.search(r"--size-limit (\d+)", str(refusal.value))[1])
    assert large in ft.build_sample(small_store, "ALL", "2016Q2", size_limit=limit).units["unit"]


def test_the_record_scores_the_issued_capital(run, small_store):
    scored, issued = run.table("scored_capital"), run.issued["2018Q2"]
    assert scored.join(issued.table("bank_capital"), ["unit", "horizon", *RISK]).height == len(
        scored
    )
    came = ft.Store(small_store).scan("indicators", ["2018Q3", "2018Q4"]).collect()
    lowest = came.group_by("unit").agg(pl.col("leverage_ratio").min())
    last = scored.filter(horizon=2).join(lowest, "unit")
    assert (last["breached"] == (last["leverage_ratio"] < MINIMUM)).all() and last["breached"].any()
    record = run.table("capital_record").row(by_predicate=pl.col("horizon") == 2, named=True)
    p, breached = last["p_breach"].to_numpy(), last["breached"].to_numpy()
    wins = stats.mannwhitneyu(p[breached], p[~breached]).statistic
    assert record["auc"] == pytest.approx(wins / breached.sum() / (~breached).sum())
    assert record["brier"] == pytest.approx(np.mean((p - breached) ** 2))
    assert capital_record(scored.with_columns(breached=False))["auc"].count() == 0
    assert ft.bank(run, BANK).capital_record["horizon"].to_list() == [1, 2]
    with pytest.raises(ft.InputError, match="keeps no draws"):
        ft.bank(issued, BANK, payout=0)


def test_the_banks_on_fdic_s_list_of_failures_count_with_a_ratio_of_zero(long_store, shared_data):
    store, closed = ft.Store(long_store), pl.read_csv(shared_data / "history" / "failed_banks.csv")
    certs = closed.filter(pl.col("closing_date").str.starts_with("2009"))["cert"]
    filers = store.scan("indicators", ["2008Q4"]).collect()
    came = capital_outcomes(store, ["2009Q4"]).join(filers, "unit")
    counted = set(came.filter(observed=0)["cert"])
    failed = set(certs) & set(filers["cert"])
    assert len(counted ^ failed) <= 0.03 * len(failed) and len(failed) > 50


def test_unknown_capital_is_listed_as_unknown(run, tmp_path, capsys):
    folder = shutil.copytree(run.path, tmp_path / "run", ignore=shutil.ignore_patterns("issued"))
    forget_hashes(folder)
    (file,) = folder.glob("banks/banks.*.parquet")
    banks = pl.read_parquet(file)
    last = banks.filter(rank=banks.height).row(0, named=True)
    is_known = pl.col("rank") < banks.height
    banks.with_columns(pl.when(is_known).then(pl.col(*RISK, "leverage"))).write_parquet(file)
    text = printed(capsys, "watch", folder, "--top", 1)
    assert "The capital of 1 bank is unknown" in text and last["name"] in text
    assert "may not be safe" in printed(capsys, "bank", folder, last["unit"])
    assert "Ingest" in printed(capsys, "bank", folder, last["unit"], "--payout", 0, code=2)
    sheet = pl.read_excel(ft.workbook(folder, tmp_path / "a.xlsx"), infer_schema_length=0)
    assert sheet["Chance of a breach"][-1] == "unknown"

    # The first release wrote none of these columns, and none of these tables.
    for each in folder.glob("banks/*.parquet"):
        rows, metadata = pl.read_parquet(each), {"table": "banks"}
        new = "^(leverage|p_breach|tier1|aoci|earnings_share|asset_growth).*$"
        rows.drop(new).write_parquet(each, metadata=metadata)
    for table in ("bank_capital", "bank_capital_inputs", "bank_loan_types", "bank_left_out"):
        shutil.rmtree(folder / table)
    assert "by the threat to their capital" in printed(capsys, "watch", folder)
    assert "unknown, threat" in printed(capsys, "bank", folder, BANK)


@pytest.mark.parametrize(
    ("probability", "text"), [(0, "<0.1%"), (0.042, "4.2%"), (0.0999, "10%"), (0.996, ">99%")]
)
def test_a_chance_is_never_written_as_none_or_certain(probability, text):
    assert chance(probability) == text


def test_a_store_of_the_first_release_has_equity_to_rank_by_but_no_leverage_ratio(tmp_path):
    shutil.unpack_archive(
        f"{ft.__path__[0]}/../tests/released/format-2.tar.xz", tmp_path, filter="data"
    )
    store = ft.Store(tmp_path / "store")
    now = recent_financials(store, ft.build_sample(store, "ALL", periods=6, measure="net")).latest
    assert np.isnan(now.leverage).all() and (now.tier1 == now.equity).all()


def test_another_minimum_reuses_the_equations_and_no_later_filing_enters_them(
    run, small_store, client, tmp_path
):
    folder = shutil.copytree(run.path, tmp_path / "run")
    (file,) = folder.glob("estimates/capital.*")
    written = file.stat().st_mtime_ns
    again = ft.forecast(small_store, folder, categories="ALL", scheduler=client)
    assert file.stat().st_mtime_ns == written
    assert again.table("banks")["p_breach"].sum() < run.table("banks")["p_breach"].sum()
    filings, _ = read_past(ft.Store(small_store), "2017Q4", 1e6)
    last = max(rows["quarter"].max() for rows in filings.tables.values())
    assert filings.quarters[last:] == ["2017Q4"]
