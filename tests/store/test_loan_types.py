"""Rates by loan type from FDIC's fields. Only the last test has real figures."""

import numpy as np
import polars as pl
import pytest

from ffiec_tobit import InputError, Store, build_sample, ingest
from ffiec_tobit.core.quarters import last_day, parse_quarter
from ffiec_tobit.store.coverage import Coverage
from tests.store.small_files import tables_of, write_banks

DATES = ["20071231", "20080331", "20080630"]
BANK = pl.DataFrame(
    {"RSSDID": 1, "REPDTE": DATES, "ASSET": 9000, "EQ": 900, "LNLSGR": 5000, "NTLNLSQ": 1}
).with_columns(LNRECONS=pl.Series([1000, 800, 700]), LNRERES=2500, LNCON=600, LNCRCD=200)
TYPES = BANK.select("RSSDID", "REPDTE").with_columns(
    DRRECONS=pl.Series([90, 10, 30]),
    CRRECONS=pl.Series([9, 0, 24]),
    LNRELOC=500,
    DRRERES=pl.Series([50, 7, 18]),
    DRRELOC=pl.Series([20, 2, 3]),
    NARECONS=40,
    DRCON=pl.Series([0, 5, 9]),
    DRCRCD=pl.Series([0, 4, 5]),
    NARERES=9,
    NARELOC=4,
)


def store_of(folder, *frames, **options):
    for number, frame in enumerate(frames):
        frame.write_csv(folder / f"{number}.csv")
        ingest(folder / f"{number}.csv", folder / "store", **options)
    return Store(folder / "store")


def rates(store, category, column="rate"):
    return store.scan("rates").filter(category=category).collect()[column].to_list()


def test_each_category_is_fdics_type_or_a_difference_of_two(tmp_path):
    store = store_of(tmp_path, BANK, TYPES)
    assert rates(store, "CLD") == [None, 4.0, 10.0]
    assert rates(store, "CLD", "net_rate") == [None, 4.0, -2.0]
    assert rates(store, "RRE") == [None, 1.0, 2.0] and rates(store, "HLC") == [None, 1.6, 0.8]
    assert rates(store, "CON") == [None, 1.0, 3.0] and rates(store, "CC") == [None, 8.0, 2.0]
    assert rates(store, "RRE", "net_rate") == [None] * 3 and rates(store, "CI") == []
    late = store.scan("delinquency", ["2008Q1"]).select("category", "nonaccrual", "past_due_90")
    assert late.collect().rows() == [("CLD", 40, None), ("HLC", 4, None), ("RRE", 5, None)]


@pytest.mark.parametrize(
    ("fields", "gross", "net"),
    [
        ({"DRRECONQ": [9, 10, 20], "CRRECONQ": [0, 0, 24]}, [None, 4.0, 10.0], [None, 4.0, -2.0]),
        ({"NTRECONS": [81, 10, 6]}, [None] * 3, [None, 4.0, -2.0]),
    ],
)
def test_quarterly_and_net_fields_serve_too(tmp_path, fields, gross, net):
    store = store_of(tmp_path, BANK.hstack(pl.DataFrame(fields)))
    assert (rates(store, "CLD"), rates(store, "CLD", "net_rate")) == (gross, net)


def test_added_fields_need_their_quarters_and_give_what_one_file_gives(tmp_path):
    for name in ("alone", "apart", "together"):
        (tmp_path / name).mkdir()
    with pytest.raises(InputError, match=r"0\.csv .* lacks ASSET.* store lacks that for 2007Q4"):
        store_of(tmp_path / "alone", TYPES)
    apart = store_of(tmp_path / "apart", BANK, TYPES[:, :5], TYPES.drop(TYPES.columns[2:5]))
    together = store_of(tmp_path / "together", BANK.join(TYPES, on=["RSSDID", "REPDTE"]))
    assert tables_of(apart.path) == tables_of(together.path)


def test_added_fields_make_no_bank_of_an_unknown_id(tmp_path):
    stranger = TYPES.with_columns(RSSDID=2, RBCT1J=5)
    store = store_of(tmp_path, BANK, stranger)
    assert set(store.scan("indicators").collect()["unit"]) == {1} and rates(store, "CLD") == []
    store = store_of(tmp_path, BANK.with_columns(RSSDID=2))
    assert rates(store, "CLD") == [None, 4.0, 10.0]


@pytest.mark.parametrize("field", ["RBCT1J", "DRCI"])
def test_added_fields_in_dollars_fail_a_check(tmp_path, field):
    banks = pl.concat(BANK.with_columns(RSSDID=pl.lit(unit)) for unit in range(1, 61))
    added = banks.select("RSSDID", "REPDTE", pl.lit(40_000).alias(field))
    with pytest.raises(InputError, match=r"1\.csv.* in dollars"):
        store_of(tmp_path, banks, added)


def test_a_zero_from_before_a_field_was_collected_is_missing(tmp_path):
    rows = BANK.with_columns(REPDTE=pl.Series(["19900930", "19901231", "19910331"]))
    store = store_of(tmp_path, rows.with_columns(DRRECONS=0, P3RECONS=0, DRCRCD=1))
    assert store.scan("rates").filter(category="CLD").collect()["quarter"].to_list() == ["1991Q1"]
    assert rates(store, "CC") == [None, 0.0, 2.0]
    assert store.scan("delinquency").collect().is_empty()


def test_fdic_bridges_the_first_call_report_and_changes_no_other(tmp_path):
    for quarter, loss in (("2008Q1", 100), ("2008Q2", 150)):
        filed = {"RIAD3582": None, "RCON1415": None, "RCONF158": 2000, "RIADC891": loss}
        write_banks(tmp_path / "call", quarter, {1: filed | {"RIADB514": None, "RCON2170": 9000}})
    ingest(tmp_path / "call", tmp_path / "store")
    assert rates(Store(tmp_path / "store"), "CLD") == [None, 10.0]
    store = store_of(tmp_path, BANK, TYPES.with_columns(DRRECONS=pl.Series([90, 10, 99])))
    assert rates(store, "CLD") == [None, 4.0, 10.0]
    assert rates(store, "CLD", "source") == ["financials", "financials", "call_report"]
    assert rates(store, "CC")[2] is None  # A blank in a call report stays blank.


def test_a_window_can_be_cut_from_fdics_loan_types_alone(tmp_path):
    quarters = range(parse_quarter("1991Q1"), parse_quarter("1994Q2"))
    rows = pl.DataFrame(
        {"RSSDID": unit, "REPDTE": f"{last_day(q):%Y%m%d}", "DRRENRES": unit * (q % 4 + 1)}
        for q in quarters
        for unit in (1, 2, 3)
    )
    store = store_of(tmp_path, rows.with_columns(ASSET=9000, LNLSGR=900, LNRENRES=400, NTLNLSQ=1))
    sample = build_sample(store, "CRE", regressors=[])
    assert sample.origin == "1994Q1" and sample.panel.y.tolist() == [[n] * 11 for n in (1, 2, 3)]
    with pytest.raises(InputError, match=r"no net charge-offs of CRE.* DRRENRES and CRRENRES"):
        build_sample(store, "CRE", regressors=[], measure="net")


def test_a_window_needs_rates_in_only_one_quarter_of_four(tmp_path):
    quarters = range(parse_quarter("2003Q1"), parse_quarter("2008Q2"))
    rows = pl.DataFrame(
        {"RSSDID": unit, "REPDTE": f"{last_day(q):%Y%m%d}", "DRRENRES": unit * (q % 4 + 1)}
        for q in quarters
        for unit in (1, 2, 3)
        if q % 4 != 1 and q != parse_quarter("2005Q1")
    )
    store = store_of(tmp_path, rows.with_columns(ASSET=9000, LNLSGR=900, LNRENRES=400, NTLNLSQ=1))
    with pytest.warns(UserWarning, match="no filings for 2005Q1 to 2005Q2, 2006Q2"):
        sample = build_sample(store, "CRE", "2004Q4", periods=8, horizon=4, regressors=[])
    np.testing.assert_equal(sample.panel.y[1], [2, *[np.nan] * 3, 2, 2, np.nan, np.nan, 2])
    np.testing.assert_equal(sample.observed[1], [2, np.nan, np.nan, 2])
    with pytest.raises(InputError, match="lacks call reports for 2005Q1 to 2005Q2"):
        build_sample(store, "CRE", "2005Q1", periods=3, regressors=[])


def test_a_quarter_at_which_the_sources_do_not_meet_is_no_target(tmp_path):
    first = parse_quarter("2009Q1")
    rows = pl.DataFrame(
        {"RSSDID": unit, "REPDTE": f"{last_day(q):%Y%m%d}", "DRREMULT": q % 4}
        for q in range(first - 12, first)
        for unit in (1, 2)
    )
    for quarter in ("2009Q1", "2009Q2"):
        filed = {"RCON1460": 400, "RCON2170": 9000}
        write_banks(tmp_path / "call", quarter, {1: filed, 2: filed})
    store_of(tmp_path, rows.with_columns(ASSET=9000, LNLSGR=900, LNREMULT=400, NTLNLSQ=1))
    ingest(tmp_path / "call", tmp_path / "store")
    coverage = Coverage(Store(tmp_path / "store"), [], "MF")
    assert coverage.starts(10, n_targets=1) == [first - 10]
    assert coverage.changes_of_source([first - 10], 10, 1) == {first}


def test_real_loan_types_are_added_to_the_history(shared_data, tmp_path):
    names = "history/fdic_financials_1995_2020", "loan_types/four_loan_types_2001_2020"
    dates = pl.col("REPDTE").is_in(["20090930", "20091231"])
    whole, types = (pl.read_parquet(shared_data / f"{n}.parquet").filter(dates) for n in names)
    store = store_of(tmp_path, whole, types)
    both = types.join(whole, on=["RSSDID", "REPDTE"]).sort("RSSDID", "REPDTE")
    loss, loans = pl.col("DRCI").diff().over("RSSDID"), pl.col("LNCI").shift().over("RSSDID")
    expected = both.select(unit="RSSDID", plain=400 * loss / loans).drop_nulls()
    ours = store.scan("rates").filter(category="CI").drop_nulls("rate").collect()
    found = ours.join(expected, on="unit")
    assert found.height == ours.height > 0.9 * expected.height > 4000
    assert (found["rate"] - found["plain"]).abs().max() < 1e-9
