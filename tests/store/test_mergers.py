"""Bank 1 takes over bank 2 on 1 December 2013. Both earn 1% of their assets in a quarter."""

import polars as pl
import pytest

from ffiec_tobit import InputError, Store, build_sample, ingest, status
from tests.store.small_files import write_banks

HEADER = "#ID_RSSD_PREDECESSOR,ID_RSSD_SUCCESSOR,D_DT_TRANS,TRNSFM_CD,ACCT_METHOD,DT_TRANS\n"
MERGER = '2,1,"12/01/2013 00:00:00",1,2,20131201\n'


def filing(size, quarters_earned, **items):
    """Of a bank with `size` times 1,000 in card loans, of which it loses 0.5% in a quarter."""
    stocks = {"RCON2170": 10_000 * size, "RCON3210": 1000 * size, "RCONB561": 1000 * size}
    flows = {"RIAD4107": 100, "RIAD4093": 60, "RIAD4340": 10, "RIADB514": 5, "RIADB515": 1}
    return stocks | {code: each * quarters_earned for code, each in flows.items()} | items


def store_with(tmp_path, fourth_quarter, events=""):
    files = [write_banks(tmp_path, "2012Q4", {1: filing(1, 4), 2: filing(2, 8), 3: filing(1, 4)})]
    for n in (1, 2, 3):
        banks = {1: filing(1, n), 2: filing(2, 2 * n), 3: filing(1, n)}
        files.append(write_banks(tmp_path, f"2013Q{n}", banks))
    files.append(write_banks(tmp_path, "2013Q4", {1: fourth_quarter, 3: filing(1, 4)}))
    if events:
        files.append(tmp_path / "events.csv")
        files[-1].write_text(HEADER + events)
    ingest(files, tmp_path / "store")
    return Store(tmp_path / "store")


def last_row(store, table="rates"):
    rows = store.scan(table, ["2013Q4"]).filter(unit=1)
    return (rows.filter(category="CC") if table == "rates" else rows).collect().row(0, named=True)


@pytest.mark.parametrize(
    ("fourth_quarter", "events", "merger", "rate"),
    [
        (filing(3, 12), "", "restated", None),
        (filing(3, 12), MERGER, "combined", 2.0),
        (filing(3, 5), "", None, 4.0),
        (filing(3, 5), MERGER, "acquired", 4.0),
        (filing(1, 4, RIAD9106=20131001), "", "restarted", None),
        (filing(1, 1, RIADB514=16), "", "restarted", None),
        (filing(1, 4, RIAD9106=20130101), "", None, 2.0),
        (filing(2, 4, RIAD4107=900), "", None, 2.0),
        (filing(1, 4, RIAD4107=301), "", None, 2.0),
    ],
    ids=[
        "restated",
        "combined",
        "bought",
        "known",
        "dated",
        "undated",
        "on 1 January",
        "windfall",
        "rate cut",
    ],
)
def test_a_broken_year_gives_no_rate_unless_both_books_are_known(
    tmp_path, fourth_quarter, events, merger, rate
):
    store = store_with(tmp_path, fourth_quarter, events)
    row = last_row(store)
    assert (row["merger"], row["rate"]) == (merger, rate)
    assert row["net_rate"] == (rate and pytest.approx(0.8 * rate))
    assert row["status"] == row["net_status"] == ("valid" if rate else merger)
    ppnr = {"combined": -180, "restated": None, "restarted": None}
    assert last_row(store, "indicators")["ppnr"] == ppnr.get(
        merger, 180 - fourth_quarter["RIAD4093"]
    )
    if merger == "combined":  # Both banks' profit, on both banks' assets.
        assert last_row(store, "indicators")["return_on_assets"] == 400 * 30 / 30_000
    is_broken = merger in ("restated", "restarted", "combined")
    assert (last_row(store, "characteristics")["overhead_to_assets"] is None) == is_broken
    by_quarter = store.items("RIAD4093", "2013Q4", by_quarter=True).collect()["RIAD4093"]
    assert (by_quarter[0] is None, by_quarter[1]) == (is_broken, 60)
    assert {kind for kind, n in status(store).mergers.items() if n} == {merger} - {None}


@pytest.mark.parametrize("events", ["", MERGER])
def test_the_papers_selection_reads_the_filings_as_they_are(tmp_path, events):
    store = store_with(tmp_path, filing(3, 12), events)
    window = {"periods": 2, "regressors": "none"}
    steps = dict(build_sample(store, "CC", "2013Q1", selection="paper", **window).steps)
    assert steps["4. no rate is invalid"] == 2
    realtime = build_sample(store, "CC", "2013Q1", **window)
    assert pl.Series(realtime.observed[:, 0]).fill_nan(None)[0] == (2.0 if events else None)


def test_a_list_of_mergers_that_comes_later_rebuilds_the_rates(tmp_path):
    store = store_with(tmp_path, filing(3, 12))
    (tmp_path / "events.csv").write_text(HEADER + MERGER)
    assert ingest(tmp_path / "events.csv", store.path).changes["rates"].revised == ("2013Q4",)
    (tmp_path / "events.csv").write_text(HEADER + MERGER.replace("2,1,", "two,1,"))
    with pytest.raises(InputError, match=r"events\.csv"):
        ingest(tmp_path / "events.csv", store.path)


def test_a_real_restated_acquirer(real_store, long_store):
    def card_rate(store):
        sample = build_sample(store, "CC", "2016Q2", size_limit=1e9)
        return sample.panel.y[sample.units["unit"].index_of(944355), -1]

    assert card_rate(real_store) != card_rate(real_store)  # NaN
    assert card_rate(long_store) == pytest.approx(29.2, abs=0.05)


def test_no_real_flow_spans_a_restart(real_store):
    store = Store(real_store)
    date = pl.col("RIAD9106")
    quarter = pl.format("{}Q{}", date // 10_000, (date // 100 % 100 + 2) // 3)
    restarts = store.items("RIAD9106").filter(quarter == pl.col("quarter"), date % 10_000 > 331)
    flows = restarts.join(store.scan("characteristics"), on=["unit", "quarter"]).collect()
    assert flows.height > 150
    for name in ("overhead_to_assets", "return_on_assets", "diversification"):
        assert flows[name].count() == 0
