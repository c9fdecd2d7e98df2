"""The table `indicators`, on filings whose every value a test chooses and on real ones."""

import datetime
import random

import polars as pl
import pytest

from benchmarks.baselines.filings import by_quarter, read_filings
from ffiec_tobit import InputError, Store, build_sample, ingest, status
from ffiec_tobit.panels.financials import recent_financials
from ffiec_tobit.panels.provisions import read_provisions
from ffiec_tobit.sources import catalog as catalog_module
from ffiec_tobit.sources.catalog import load_catalog
from ffiec_tobit.sources.catalog_entries import Amount
from tests.store.small_files import schedule_texts, write_banks, write_quarter

CAPITAL = ("tier1", "average_assets", "risk_weighted_assets", "leverage_ratio")
# The schedule, prefix and way of writing ratios of each layout, as the agency's files have them.
LAYOUTS = {
    "2005Q1": ("RCR", "RCON", "A224", "RCR", "0.0972"),
    "2012Q1": ("RCR", "RCON", "L138", "RCR", "0.0972"),
    "2014Q1": ("RCRIA", "RCON", "L138", "RCRII", "0.0972"),
    "2014Q2": ("RCRIB", "RCFA", "A224", "RCRIB", "0.097200"),
    "2015Q1": ("RCRI", "RCOA", "A224", "RCRI", "9.72%"),
    "2024Q1": ("RCRI", "RCFA", "A224", "RCRI", "9.7200%"),
}
# A bank at FDIC in two quarters. Its flows are year to date.
EXTRACT = pl.DataFrame(
    {
        "RSSDID": 7,
        "CERT": 70,
        "REPDTE": ["20210331", "20210630"],
        "STALP": "TX",
        "NAME": "A BANK",
        "ASSET": [1800, 2200],
        "LNLSGR": [1000, 1250],
        "EQ": 110,
        "RBCT1J": 176,
        "LNATRES": 24,
        "NCLNLS": 30,
        "ORE": 20,
        "NTLNLS": [2, 7],
        "LNRECONS": 100,
        "LNREMULT": 60,
        "LNRENRES": 440,
        "LNRENROT": 200,
        "LNCOMRE": 20,
        "INTINC": [30, 64],
        "EINTEXP": [5, 11],
        "NONII": [4, 9],
        "NONIX": [15, 32],
        "ELNLOS": [3, 1],
        "ELNATR": [4, 9],
        "ITAX": [2, 5],
        "EQCDIV": [0, 6],
        "NETINC": [9, 24],
        "RBC1AAJ": [0.0, 8.8],
        "RBCRWAJ": [14.25, 0],
        "CBLRIND": [0, 1],
        "RWAJT": [1403.5, 0],
        "AVASSETJ": [0, 2000],
    }
)


def indicators(store, **where):
    return Store(store).scan("indicators").filter(True, **where).collect()


def schedule(items):
    rows = [['"IDRSSD"', *items], ["", *(["CAPTION"] * len(items))], [1, *items.values()]]
    return "".join("\t".join(map(str, row)) + "\t\r\n" for row in rows)


@pytest.mark.parametrize("all_items", [False, True])
@pytest.mark.parametrize("quarter", LAYOUTS)
def test_capital_is_read_in_every_layout(tmp_path, quarter, all_items):
    name, prefix, average, weighted_in, ratio = LAYOUTS[quarter]
    texts = {k: v for k, v in schedule_texts(quarter, {1: {}}).items() if not k.startswith("RCR")}
    items = {name: {f"{prefix}8274": 972, prefix + average: 10_000, f"{prefix}7204": ratio}}
    items.setdefault(weighted_in, {})[f"{prefix}A223"] = 6000
    texts |= {name: schedule(each) for name, each in items.items()}
    ingest(write_quarter(tmp_path, quarter, texts), tmp_path / "store", all_items=all_items)
    row = indicators(tmp_path / "store").select(*CAPITAL, "leverage_ratio_filed").row(0)
    assert row == (972, 10_000, 6000, 9.72, True)
    code = f"{prefix}7204"
    assert Store(tmp_path / "store").items(code).collect()[code].item() == pytest.approx(9.72)


@pytest.mark.parametrize("written", ["9.72%", "9,72 %", "0.0972", "0,0972", "9.72", "9.72E-02"])
def test_a_ratio_that_was_saved_another_way_is_the_same(tmp_path, written):
    banks = {unit: {"RCOA7204": written} for unit in range(1, 13)}
    ingest(write_banks(tmp_path, "2020Q1", banks), tmp_path / "store")
    assert indicators(tmp_path / "store")["leverage_ratio"].to_list() == [9.72] * 12


@pytest.mark.parametrize(("code", "cell"), [("RCOA7204", "high"), ("RCOALE74", 2)])
def test_a_wrong_ratio_or_answer_is_refused_with_its_line(tmp_path, code, cell):
    with pytest.raises(InputError, match=f"RCRI .* line 4: {code} is '{cell}'"):
        ingest(write_banks(tmp_path, "2020Q1", {1: {}, 2: {code: cell}}), tmp_path / "store")


def test_fdics_figures_give_the_ratios_worked_by_hand(tmp_path):
    EXTRACT.write_csv(tmp_path / "fdic.csv")
    ingest(tmp_path / "fdic.csv", tmp_path / "store")
    first, second = indicators(tmp_path / "store").to_dicts()
    expected = {
        "date": datetime.date(2021, 6, 30),
        "state": "TX",
        "source": "financials",
        "ppnr": 16,
        "provisions": -2,
        "net_charge_offs": 5,
        "taxes": 3,
        "dividends": 6,
        "net_income": 15,
        "return_on_assets": 3.0,
        "net_charge_off_rate": 2.0,
        "aoci": None,
        "equity_ratio": 5.0,
        "noncurrent_ratio": 2.4,
        "allowance_ratio": 1.92,
        "texas_ratio": 25.0,
        "cre_concentration": 300.0,
        "construction_concentration": 50.0,
        "non_owner_cre_concentration": 190.0,
        "leverage_ratio": 8.8,
        "uses_cblr": True,
        "leverage_ratio_filed": True,
        "total_capital_ratio": None,
        "risk_weighted_assets": None,
    }
    assert {name: second[name] for name in expected} == expected
    assert first["leverage_ratio"] == pytest.approx(100 * 176 / 1800)
    assert (first["leverage_ratio_filed"], first["average_assets"]) == (False, None)
    assert (first["total_capital_ratio"], first["risk_weighted_assets"]) == (14.25, 1404)


@pytest.mark.parametrize("order", [("a", "b"), ("b", "a"), ("ab",)])
def test_the_provision_for_loans_wins_from_any_file(tmp_path, order):
    EXTRACT.drop("ELNLOS").write_csv(tmp_path / "a")
    EXTRACT.select("RSSDID", "REPDTE", "ASSET", "LNLSGR", "NTLNLS", "ELNLOS").write_csv(
        tmp_path / "b"
    )
    for names in order:
        ingest([tmp_path / name for name in names], tmp_path / "store")
    assert indicators(tmp_path / "store")["provisions"].to_list() == [3, -2]


@pytest.mark.parametrize("order", [("a", "b"), ("ba",)])
def test_added_fields_go_to_the_certificate_that_is_kept(tmp_path, order):
    both = pl.concat(
        [EXTRACT, EXTRACT.with_columns(CERT=80, ASSET=5, RBCT1J=1)], how="vertical_relaxed"
    )
    both.drop("RBCT1J").write_csv(tmp_path / "a")
    both.select("RSSDID", "CERT", "REPDTE", "RBCT1J").write_csv(tmp_path / "b")
    for names in order:
        ingest([tmp_path / name for name in names], tmp_path / "store")
    assert indicators(tmp_path / "store")["cert", "tier1"].rows() == [(70, 176)] * 2


def test_a_zero_from_before_fdic_had_a_field_is_null(tmp_path):
    dates = pl.Series(["20071231", "20080331"])
    EXTRACT.with_columns(REPDTE=dates, LNRENROT=0).write_csv(tmp_path / "fdic.csv")
    ingest(tmp_path / "fdic.csv", tmp_path / "store")
    assert indicators(tmp_path / "store")["non_owner_cre_concentration"].to_list() == [None, 90]


def test_a_users_entries_of_items_that_are_now_shipped_lose_nothing(tmp_path, monkeypatch):
    """The store is written as if the shipped catalog had neither item."""
    (tmp_path / "mine.yaml").write_text(
        "items: {RCOALE74: {schedule: RCRI}, RIAD4230: {schedule: RI}}"
    )
    reports = write_banks(tmp_path, "2024Q1", {1: {"RCOALE74": 1, "RIAD4230": 5}})
    older = load_catalog().model_copy(deep=True)
    for name in ("uses_cblr", "provisions"):
        older.amounts[name] = Amount(about=name, year_to_date=name == "provisions")
    del older.items["RCOALE74"], older.items["RIAD4230"]
    with monkeypatch.context() as patch:
        patch.setattr(catalog_module, "_shipped_catalog", lambda: older)
        ingest(reports, tmp_path / "store", catalog=tmp_path / "mine.yaml")
    assert pl.read_parquet(tmp_path / "store/tables/call_reports").schema["RCOALE74"] == pl.Int64
    upgraded = Store(tmp_path / "store")
    upgraded.catalog = load_catalog(tmp_path / "mine.yaml")
    assert upgraded.scan("call_reports").collect()["RCOALE74"].item() is True
    ingest([], tmp_path / "store", catalog=tmp_path / "mine.yaml")
    assert indicators(tmp_path / "store")["uses_cblr", "provisions"].row(0) == (True, None)
    ingest(reports, tmp_path / "store")
    assert indicators(tmp_path / "store")["uses_cblr", "provisions"].row(0) == (True, 5)


def test_what_is_unknown_is_null(tmp_path):
    rows = EXTRACT.with_columns(RBCT1J=pl.Series([None, -30])).drop("RBC1AAJ", "NONIX", "ITAX")
    rows.write_parquet(tmp_path / "fdic.parquet")
    ingest(tmp_path / "fdic.parquet", tmp_path / "store")
    table = indicators(tmp_path / "store")
    assert table["leverage_ratio_filed"].to_list() == [None, False]
    assert table["leverage_ratio"][1] < 0
    assert table.select("ppnr", "taxes", "texas_ratio", "cre_concentration").count().row(0) == (
        (0,) * 4
    )


def test_a_call_report_wins_and_fdic_fills_a_schedule_that_it_lacks(tmp_path):
    EXTRACT.write_csv(tmp_path / "fdic.csv")
    for quarter, taxes in (("2021Q1", 10), ("2021Q2", 30)):
        texts = schedule_texts(quarter, {7: {"RIAD4302": taxes, "RCON2170": 2000}})
        del texts["RCRI"], texts["RIA"]
        write_quarter(tmp_path / "call", quarter, texts)
    ingest([tmp_path / "call", tmp_path / "fdic.csv"], tmp_path / "store")
    row = indicators(tmp_path / "store").select("taxes", "dividends", "tier1", "source").row(1)
    assert row == (20, 6, 176, "call_report")
    report = status(tmp_path / "store")
    assert report.absent_schedules == dict.fromkeys(("RCRI", "RIA"), "2021Q1 to 2021Q2")
    assert "RCOA8274" not in report.empty_items and not report.files_to_read_again


@pytest.mark.parametrize("seed", range(3))
def test_the_quarters_of_a_year_add_up_to_the_filed_year(tmp_path, seed):
    rng, codes = random.Random(seed), ("4074", "4079", "4230", "4302", "4460", "4470", "4340")
    for quarter in ("2019Q1", "2019Q2", "2019Q3", "2019Q4"):
        banks = {u: {f"RIAD{code}": rng.randint(-99, 99) for code in codes} for u in range(1, 5)}
        write_banks(tmp_path / "call", quarter, banks)
    ingest(tmp_path / "call", tmp_path / "store")
    flows = pl.col("ppnr", "provisions", "taxes", "dividends", "net_income")
    for unit, filed in banks.items():
        interest, fees, provisions, taxes, common, preferred, profit = filed.values()
        year = indicators(tmp_path / "store", unit=unit).select(flows.sum()).row(0)
        assert year == (interest + fees, provisions, taxes, common + preferred, profit)


def test_a_users_amount_is_a_column(tmp_path):
    (tmp_path / "mine.yaml").write_text(
        "amounts:\n"
        "  cet1_ratio: {about: CET1, type: percent, fdic: [IDT1CER], calculated: true}\n"
        "  retained: {about: Kept, year_to_date: true, formula: net_income - dividends}\n"
    )
    EXTRACT.with_columns(IDT1CER=pl.Series([12.5, 0])).write_csv(tmp_path / "fdic.csv")
    ingest(tmp_path / "fdic.csv", tmp_path / "store", catalog=tmp_path / "mine.yaml")
    rows = indicators(tmp_path / "store").select("cet1_ratio", "retained").rows()
    assert rows == [(12.5, 9), (None, 9)]


@pytest.mark.parametrize(("schedule_name", "provision"), [("RIA", 0), ("RIBII", 334)])
def test_a_provision_is_inferred_only_where_none_was_filed(tmp_path, schedule_name, provision):
    for quarter, allowance in (("2023Q2", 1000), ("2023Q3", 1334)):
        texts = schedule_texts(quarter, {1: {"RCON3123": allowance}})
        del texts[schedule_name]
        write_quarter(tmp_path / "call", quarter, texts)
    ingest(tmp_path / "call", tmp_path / "store")
    found = read_provisions(Store(tmp_path / "store"), ["2023Q2", "2023Q3"], pl.Series([1]))
    assert found[1, 0] == provision


@pytest.fixture(scope="module")
def recent(shared_data, tmp_path_factory):
    """The zips of the newest quarters and of the four layouts of capital, and their store."""
    zips = [*shared_data.glob("recent/call/*.zip"), *shared_data.glob("other/capital/*.zip")]
    for date in ("12312012", "12312014", "12312015", "03312020"):
        zips += shared_data.glob(f"*/call/*{date}.zip")
    store = tmp_path_factory.mktemp("recent") / "store"
    ingest([*zips, shared_data / "history" / "CSV_TRANSFORMATIONS.CSV.xz"], store)
    return zips, store


def test_real_ratios_and_provisions_equal_a_plain_reading(recent):
    leverage, provisions = read_filings(recent[0])
    assert len(leverage) == 18
    table = indicators(recent[1])
    for quarter, filed in leverage.items():
        ours = dict(table.filter(quarter=quarter).select("unit", "leverage_ratio").rows())
        assert {unit: ours[unit] for unit in filed} == pytest.approx(filed)
    for quarter, filed in by_quarter(provisions).items():
        rows = table.filter(quarter=quarter).select("unit", "provisions", "merger").rows()
        others = [merger for unit, ours, merger in rows if ours != filed.get(unit)]
        assert len(others) < 0.01 * len(filed) and all(others), quarter


def test_real_banks_whose_equity_or_allowance_misleads(recent):
    store = recent[1]
    bank = indicators(store, unit=3042234, quarter="2024Q2").row(0, named=True)
    assert (round(bank["equity"], -2), round(bank["tier1"], -2)) == (-20_900, 76_100)
    assert round(bank["leverage_ratio"], 2) == 9.72 and bank["aoci"] < -90_000
    assert indicators(store, quarter="2024Q2")["uses_cblr"].mean() == pytest.approx(0.37, abs=0.01)

    # It adopted CECL in 2023Q3, which added $334,000 to its allowance.
    sample = build_sample(store, "ALL", "2021Q4", measure="net", regressors=[])
    place = sample.units["unit"].index_of(229070)
    assert recent_financials(Store(store), sample).provisions[-4, place] == 0
