import math

import polars as pl
import pytest

from ffiec_tobit.sources.catalog import load_catalog
from ffiec_tobit.store import regressors
from ffiec_tobit.store.ingest import ingest
from ffiec_tobit.store.reader import Store
from ffiec_tobit.store.schemas import table_schema
from ffiec_tobit.store.status import status
from tests.store.small_files import write_banks, write_deposits


def store_of(tmp_path, quarters):
    for quarter, banks in quarters.items():
        write_banks(tmp_path / "raw", quarter, banks)
    ingest(tmp_path / "raw", tmp_path / "store")
    return Store(tmp_path / "store")


def rates(store, category, quarter):
    rows = store.scan("rates", [quarter]).filter(category=category)
    return rows.select("rate", "status").collect().rows()


def test_each_kind_of_rate(tmp_path):
    cases = [  # year to date and loans before, year to date now, the rate
        (10, 1000, 15, (2.0, "valid")),
        (10, 1000, 10, (0.0, "valid")),
        (0, 8, 8, (400.0, "valid")),
        (0, 8, 9, (None, "above_400")),
        (10, 1000, 9, (None, "negative")),
        (0, 0, 0, (None, "missing")),
        (0, 0, 3, (None, "no_loans")),
        (None, 1000, 5, (None, "missing")),
        (0, 1000, None, (None, "missing")),
        (0, None, 0, (None, "missing")),
    ]
    before = {n: {"RIADB514": c[0], "RCONB561": c[1]} for n, c in enumerate(cases, start=1)}
    now = {n: {"RIADB514": c[2], "RCONB561": 77} for n, c in enumerate(cases, start=1)}
    store = store_of(tmp_path, {"2013Q2": before, "2013Q3": now})
    assert rates(store, "CC", "2013Q3") == [case[3] for case in cases]
    assert status(store).rates["CC"]["negative"] == 1


def test_the_first_quarter_stands_and_a_skipped_one_leaves_no_rate(tmp_path):
    cards = {"RCONB561": 100}
    quarters = {
        "2012Q4": {1: cards | {"RIADB514": 50}},
        "2013Q1": {1: cards | {"RIADB514": 2}},
        "2013Q2": {2: cards},
        "2013Q3": {1: cards | {"RIADB514": 3}},
    }
    store = store_of(tmp_path, quarters)
    assert rates(store, "CC", "2013Q1") == [(8.0, "valid")]
    assert rates(store, "CC", "2013Q3") == [(None, "missing")]


def test_a_blank_item_leaves_its_sum_blank(tmp_path):
    bank = {"RCON5367": 100, "RIADC234": 0, "RIADC235": None}
    store = store_of(tmp_path, {"2012Q4": {1: bank}, "2013Q1": {1: bank}})
    assert rates(store, "RRE", "2013Q1") == [(None, "missing")]


def test_2007_uses_totals_and_hands_over_to_the_splits(tmp_path):
    both = {"RCON1415": 100, "RCONF158": 60, "RCONF159": None, "RIADC891": 1, "RIADC893": 1}
    quarters = {
        "2007Q3": {1: both | {"RIAD3582": 2}},
        "2007Q4": {1: both | {"RIAD3582": 5}},
        "2008Q1": {1: both},
    }
    store = store_of(tmp_path, quarters)
    assert rates(store, "CLD", "2007Q4") == [(12.0, "valid")]
    assert rates(store, "CLD", "2008Q1") == [(8.0, "valid")]


def test_business_loans_follow_the_form(tmp_path):
    bank = {"RCON3387": 400, "RIAD4638": 3, "RIAD4645": 2, "RCON1606": 30, "RCFD1251": 20}
    banks = {1: bank, 2: bank | {"form": "031"}}
    store = store_of(tmp_path, {"2012Q4": banks, "2013Q1": banks})
    assert rates(store, "CI", "2013Q1") == [(3.0, "valid"), (2.0, "valid")]
    past_due = store.scan("delinquency", ["2013Q1"]).filter(category="CI").collect()
    assert past_due["past_due_30"].to_list() == [30, 20]


def test_characteristics_put_flows_over_last_quarters_stocks(tmp_path):
    stocks = {"RCON2170": None, "RCFD2170": 2000, "RCON3210": 200, "RCON3360": 1000}
    stocks |= {"RCON3123": 15, "RCONB561": 100, "RCON1460": 300}
    flows = {"RIAD4079": 1, "RIAD4107": 9, "RIAD4340": 6, "RIAD4093": 16}
    doubled = {code: 2 * amount for code, amount in flows.items()}
    store = store_of(tmp_path, {"2013Q1": {1: stocks | flows}, "2013Q2": {1: doubled}})
    found = (
        store.scan("characteristics", ["2013Q2"]).drop("unit", "quarter").collect().to_dicts()[0]
    )
    assert found.pop("loan_fraction")["CC"] == 0.25
    assert found == pytest.approx(
        {
            "log_assets": math.log(2000),
            "capital_to_assets": 0.1,
            "loans_to_assets": 0.5,
            "allowance_to_loans": 0.015,
            "diversification": 0.1,
            "return_on_assets": 0.003,
            "overhead_to_assets": 0.008,
        }
    )


@pytest.mark.parametrize("has_rssd", [True, False])
def test_the_home_market_follows_deposits_from_30_june(tmp_path, has_rssd):
    banks = {1: {"state": "IL"}, 2: {"state": "OH"}, 3: {"state": "0 "}}
    store_of(tmp_path, {"2013Q1": banks, "2013Q2": banks})
    branches = [(2013, 1, 101, state, 1001, n) for state, n in [("IL", 5), ("WI", 3), ("WI", 4)]]
    header = f"YEAR,{'RSSDID' if has_rssd else 'OTHER'},CERT,STALPBR,STCNTY,DEPSUMBR"
    ingest(write_deposits(tmp_path / "sod.csv", branches, header), tmp_path / "store")
    found = Store(tmp_path / "store").scan("banks").select("state", "county", "market_source")
    others = [("OH", None, "head_office"), (None, None, None)]
    assert found.collect().rows() == [
        ("IL", None, "head_office"),
        *others,
        ("WI", "01001", "deposits"),
        *others,
    ]
    assert status(tmp_path / "store").markets.no_market == (3,)


def regressors_of(**rows):
    tables = {
        name: pl.DataFrame(rows.get(name, []), table_schema(name, load_catalog()), orient="row")
        for name in regressors.INPUTS
    }
    return regressors.regressors(tables, load_catalog()).collect()


def test_a_quarter_does_without_one_month_but_waits_for_its_last():
    months = {7: 4.0, 8: 4.5, 9: 5.0, 10: None, 11: 5.0, 12: 6.0}
    rows = [("OH", 2025, month, rate) for month, rate in months.items()]
    found = regressors_of(unemployment=[*rows, ("OH", 2026, 1, 9.0), ("OH", 2026, 2, 9.0)])
    assert found.select("quarter", "ur", "d_ur").rows() == [
        ("2025Q3", 4.5, None),
        ("2025Q4", 5.5, 1.0),
    ]


def test_a_change_never_spans_a_gap():
    prices = [("OH", "2012Q4", 100.0), ("OH", "2013Q1", 110.0), ("OH", "2013Q3", 120.0)]
    found = regressors_of(house_prices=prices)["dlog_hpi"].to_list()
    assert found == [None, pytest.approx(math.log(1.1)), None]


def test_income_is_real_and_per_head_with_population_interpolated_before_2010():
    found = regressors_of(
        income=[
            ("OH", "2009Q3", 50.0, None),
            ("OH", "2009Q4", 50.0, None),
            ("OH", "2010Q1", 50.0, 2e3),
        ],
        population=[("OH", 2009, 1000.0), ("OH", 2010, 1000.0 * 1.01**8)],
        price_index=[(year, month, 50.0) for year in (2009, 2010) for month in range(1, 13)],
    )
    assert found["income"].to_list() == pytest.approx([1e5 / 1.01, 1e5 / 1.01**3, 5e4])
    assert found["dlog_income"][1] == pytest.approx(-2 * math.log(1.01))
